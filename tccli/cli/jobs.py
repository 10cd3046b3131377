"""The commands that calculate: `run`, `som`, `scan`, `reaction`, `geometry` and `thermo`."""

import json
import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tccli.cli.request import Request
from tccli.cli.terminal import Terminal
from tccli.deck.recipes import LOCAL
from tccli.errors import STOPPED, InputError, Stopped
from tccli.executor.executor import Executor
from tccli.executor.workers import Workers, local_workers, mpi_workers
from tccli.passing_faults import exists
from tccli.store.files import check_output
from tccli.text import duration

if TYPE_CHECKING:  # a deck's own faults are reported before PySCF loads
    from tccli.deck.job import Job
    from tccli.pipeline.record import Record
    from tccli.steps.costs.estimate import Memory
    from tccli.store.scan_output import ScanOutput
    from tccli.structure.search_file import SearchFile
    from tccli.structure.searches import Searches


def run_command(
    command: str, request: Request, jobs: int = 1, mpi: bool = False, shard: tuple[int, int] = (1, 1)
) -> int:
    if mpi and jobs > 1:
        raise InputError("--jobs and --mpi contradict each other", "Under MPI each rank is a worker.")
    manager: AbstractContextManager[Workers | None] = (
        mpi_workers() if mpi else local_workers(jobs) if jobs > 1 else nullcontext()
    )
    with manager as workers:
        if mpi and workers is None:  # this rank has been a worker
            return os.EX_OK
        executor = Executor(request.stop, workers)
        if command in ("run", "som"):
            return _lead_one(command, request, executor)
        if command == "geometry":
            return _lead_geometry(request, executor)
        return _lead_thermo(request, executor) if command == "thermo" else _lead(command, request, executor, shard)


def _lead_one(task: str, request: Request, executor: Executor) -> int:
    source, output = request.source(), request.target()

    from tccli.cli import report
    from tccli.pipeline.calculation import Unsaved, earlier_record
    from tccli.pipeline.duration import recipe_advice
    from tccli.pipeline.ground_state import Trials, run_in_ground_state
    from tccli.pipeline.preflight import prepare

    job, memory = prepare(source, task, executor.shares)
    if executor.workers and not job.is_local:
        fix = f"Add `--recipe {LOCAL}`, or leave out --jobs and --mpi: tc uses threads in any case."
        raise InputError("only a molecule in fragments can be shared among workers", fix)
    if request.dry_run:
        earlier_record(job, output, request.restart, force=True)
        _print_dry_run(request, {"settings": job.settings}, job, memory, output)
        return os.EX_OK

    with Terminal(sys.stderr if request.as_json else sys.stdout) as terminal:

        def begin(record: "Record", job: "Job") -> Terminal:
            advice = () if record.finished else recipe_advice(job, memory)
            if not request.as_json:
                terminal.show(report.opening(record, (*job.notes, *advice)))
            elif advice:
                terminal.show(list(advice))
            return terminal

        def finish(record: "Record") -> None:
            if request.as_json:
                terminal.close()
                print(json.dumps(record.summary(), indent=2), flush=True)
            else:
                terminal.show(report.closing(record))

        try:
            trials = Trials(output, request.restart, executor, terminal)
            record = run_in_ground_state(source, job, memory, request.force, trials, begin)
        except Stopped:
            return _stopped_early(request, terminal)
        except Unsaved as error:
            finish(error.record)
            raise
        finish(record)
        if not request.as_json:
            terminal.show([f"Saved in {output}"])
    return request.status(record.status)


def _stopped_early(request: Request, terminal: Terminal) -> int:
    """While the ground state was sought."""
    terminal.show([STOPPED])
    if request.as_json:
        terminal.close()
        print(json.dumps({"converged": False, "status": "stopped", "energy": {}, "warnings": [STOPPED]}, indent=2))
    return request.stopped_status


def _is_spin_in_doubt(job: "Job", is_a_search: bool) -> bool:
    from tccli.system.bonds import is_saturated

    is_sought = job.other_multiplicities is not None and (job.is_automatic or is_a_search)
    return is_sought and job.system is not None and not is_saturated(job.system.nuclei, job.system.charge)


def _print_dry_run(request: Request, entries: dict[str, Any], job: "Job", memory: "Memory", output: Path) -> None:
    import yaml

    from tccli.pipeline.duration import estimated_seconds, recipe_advice

    seconds = float(f"{estimated_seconds(job, memory):.2g}")
    megabytes = {name: round(getattr(memory, name) / 1e6) for name in ("expected", "least", "limit")}
    warnings = list(job.warnings)
    if exists(output) and not (request.restart or request.force):
        warnings.append(f"{output} exists, so the run will need --restart or --force.")
    if request.as_json:
        print(json.dumps(entries | {"memory_mb": megabytes, "seconds": seconds, "warnings": warnings}, indent=2))
        return
    scope = f" at all {len(entries['points'])} points; the largest is below" if "points" in entries else ""
    more = ", and more for optimising or sampling" if job.task == "som" or job.deck.vmc else ""
    settings = entries.get("settings", job.settings)
    if "geometry" in settings:
        is_on_total = settings["geometry"].get("method", "total") == "total"
        more += ", for each of the geometry's energies" if is_on_total else ", and about as much for the structure"
    notes = [f"The deck is valid{scope}.", *job.notes]
    if _is_spin_in_doubt(job, is_a_search="geometry" in settings):
        notes.append(
            f"The run will seek the lowest spin state. These figures are for multiplicity {job.deck.multiplicity}."
        )
        settings = {key: value for key, value in settings.items() if key != "multiplicity"}
    notes += [
        *(f"Coefficients: {source}" for source in job.sources),
        *([f"Basis functions: {job.system.functions}"] if job.system else []),
        "Memory: about {expected} MB, and at least {least} MB; the limit is {limit} MB.".format(**megabytes),
        f"Time: roughly {duration(seconds)}{more}.",
        *recipe_advice(job, memory),
        *(f"Warning: {warning}" for warning in warnings),
    ]
    # As comments, so that the whole output is itself a deck.
    comments = "".join(f"# {line}\n" for note in notes for line in note.splitlines())
    Terminal(sys.stdout).show([comments + yaml.safe_dump(settings, sort_keys=False, allow_unicode=True).rstrip()])


def _lead_geometry(request: Request, executor: Executor) -> int:
    source, output = request.source(), request.target()

    from tccli.cli import geometry
    from tccli.pipeline.record_file import read_equilibrium
    from tccli.store.scan_output import ScanOutput
    from tccli.structure.search_file import SearchFile
    from tccli.structure.searches import one_search

    file, terminal = ScanOutput(output), Terminal(sys.stderr if request.as_json else sys.stdout)
    searches = one_search(source, SearchFile(file, executor, terminal))
    (search,) = searches.each
    if request.dry_run:
        check_output(output, may_exist=True)
        _print_dry_run(request, {"settings": search.settings}, search.first.job, search.first.memory, output)
        return os.EX_OK
    request.check_not_the_deck(_xyz_beside(output))
    if not exists(output) or request.force:  # else it is this run's own, or the output is refused first
        check_output(_xyz_beside(output), request.force)
    with terminal:
        searches.run(request.restart, request.force)
        state, record = read_equilibrium(file.path)
        if request.as_json:
            terminal.close()
            print(json.dumps(state.summary(record.summary() if record else None), indent=2), flush=True)
        else:
            terminal.show(geometry.closing(state, record))
        xyz = _xyz_beside(file.path)
        if record:
            geometry.write_xyz(xyz, state, record)
        elif request.force:
            xyz.unlink(missing_ok=True)  # it would pass for this run's
        if not request.as_json:
            terminal.show([f"Saved in {file.path} and {xyz}" if record else f"Saved in {file.path}"])
    _warn_if_displaced(file)
    return request.status(state.status)


def _lead_thermo(request: Request, executor: Executor) -> int:
    source, output = request.source(), request.target()

    from tccli.cli.show import show_thermo
    from tccli.formation.plan import thermo_searches

    return _lead_searches(request, executor, output, partial(thermo_searches, source), show_thermo)


def _lead_searches(
    request: Request,
    executor: Executor,
    output: Path,
    planned: Callable[["SearchFile"], "Searches"],
    show: Callable[[Path, str], int],
) -> int:
    from tccli.store.scan_output import ScanOutput
    from tccli.structure.search_file import SearchFile

    file, terminal = ScanOutput(output), Terminal(sys.stderr if request.as_json else sys.stdout)
    searches = planned(SearchFile(file, executor, terminal))
    if request.dry_run:
        check_output(output, may_exist=True)
        largest = max(searches.each, key=lambda search: search.first.memory.expected)
        entries = {
            "settings": largest.settings,
            "points": [{"settings": {"species": s.species}} for s in searches.each],
        }
        job = replace(largest.first.job, notes=tuple(largest.state.notes), warnings=tuple(largest.state.warnings))
        _print_dry_run(request, entries, job, largest.first.memory, output)
        return os.EX_OK
    with terminal:
        searches.run(request.restart, request.force)
    return _finish(request, file, show(file.path, "json" if request.as_json else "text"), searches.were_stopped)


def _finish(request: Request, file: "ScanOutput", status: int, stopped: bool) -> int:
    if not request.as_json:
        print(f"Saved in {file.path}" + ("; continue with --restart" if stopped else ""), flush=True)
    _warn_if_displaced(file)
    return request.stopped_status if stopped else status


def _xyz_beside(output: Path) -> Path:
    return output.with_name(f"{output.stem}.opt.xyz")


def _warn_if_displaced(file: "ScanOutput") -> None:
    if file.displacement:
        Terminal(sys.stderr).show([f"Warning: {file.displacement}"])


def _lead(command: str, request: Request, executor: Executor, shard: tuple[int, int]) -> int:
    from tccli.deck.points import variations

    source, output = request.source(), request.target(f".shard-{shard[0]}-of-{shard[1]}" if shard[1] > 1 else "")
    varied = variations(source) if command == "scan" else None

    from tccli.cli.show import show_many
    from tccli.reactions.plan import check_reactions, read_reactions
    from tccli.scan.plan import check_points
    from tccli.scan.runner import run_scan
    from tccli.store.scan_output import ScanOutput

    if varied:
        checked = check_points(source, *varied, executor.shares, shard)
    elif (deck := read_reactions(source)).species.need_structures:
        from tccli.reactions.structures import reaction_searches

        if shard[1] > 1:
            raise InputError("a search for structures cannot be cut into shards", "Use --jobs or --mpi.", key="--shard")
        return _lead_searches(request, executor, output, partial(reaction_searches, deck), show_many)
    else:
        checked = check_reactions(deck, executor.shares, shard)
    if request.dry_run:
        check_output(output, may_exist=True)
        largest = max(checked.points, key=lambda point: point.memory.expected)
        points = [{"settings": checked.plan.settings[index]} for index in checked.plan.own]
        _print_dry_run(request, {"points": points}, largest.job, largest.memory, output)
        return os.EX_OK

    file = ScanOutput(output)
    with Terminal(sys.stderr if request.as_json else sys.stdout) as terminal:
        try:
            stopped = run_scan(checked, file, request.restart, request.force, executor, terminal.point)
        except Stopped:
            return _stopped_early(request, terminal)
    return _finish(request, file, show_many(file.path, "json" if request.as_json else "text"), stopped)
