"""The commands that calculate: `run`, `som`, `scan`, `reaction`, `geometry` and `thermo`."""

import json
import os
import sys
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING

from tccli.base.errors import STOPPED, InputError, Stopped
from tccli.base.passing_faults import exists
from tccli.cli.request import Request
from tccli.cli.terminal import Terminal
from tccli.deck.demands import AUTO
from tccli.deck.recipes import LOCAL
from tccli.files.store.files import check_output
from tccli.machine.executor.executor import Executor
from tccli.machine.executor.workers import Workers, local_workers, mpi_workers
from tccli.workflows.batches import batch_of

if TYPE_CHECKING:  # a deck's own faults are reported before PySCF loads
    from tccli.calculation.pipeline.record import Record
    from tccli.deck.job import Job
    from tccli.files.store.scan_output import ScanOutput

_IDLE = "This molecule is not calculated in fragments, so its energy uses threads and no workers."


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
        return _lead_many(command, request, executor, shard)


def _lead_one(task: str, request: Request, executor: Executor) -> int:
    source, output = request.source(), request.target()

    from tccli.calculation.pipeline.calculation import Unsaved, earlier_record
    from tccli.calculation.pipeline.ground_state import Trials
    from tccli.calculation.pipeline.preflight import prepare_alone
    from tccli.calculation.pipeline.single_point import single_point
    from tccli.calculation.routes.choice import route_of
    from tccli.cli import report

    job, memory = prepare_alone(source, task, executor)
    idle = [_IDLE] if executor.workers and not route_of(job).has_tasks else []
    if idle and (job.demands.named != AUTO or not job.is_automatic):
        fix = f"Add `--recipe {LOCAL}`, or leave out --jobs and --mpi: tc uses threads in any case."
        raise InputError("only a molecule in fragments can be shared among workers", fix)
    if request.dry_run:
        from tccli.cli.dry_run import print_single_point

        earlier_record(job, output, request.restart, force=True)
        print_single_point(request, source, job, memory, output)
        return os.EX_OK
    with Terminal(sys.stderr if request.as_json else sys.stdout) as terminal:

        def begin(record: "Record", job: "Job") -> Terminal:
            if not request.as_json:
                terminal.show(report.opening(record, (*job.notes, *idle)))
            elif remarks := list(filter(None, (*idle, record.redone))):
                terminal.show(remarks)
            return terminal

        def finish(record: "Record") -> None:
            if request.as_json:
                terminal.close()
                print(json.dumps(record.summary(), indent=2), flush=True)
            else:
                terminal.show(report.closing(record))

        try:
            trials = Trials(output, request.restart, executor, terminal)
            record = single_point(source, job, memory, request.force, trials, begin)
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


def _xyz_beside(output: Path) -> Path:
    return output.with_name(f"{output.stem}.opt.xyz")


def _lead_many(command: str, request: Request, executor: Executor, shard: tuple[int, int]) -> int:
    source, output = request.source(), request.target(f".shard-{shard[0]}-of-{shard[1]}" if shard[1] > 1 else "")
    from tccli.files.store.scan_output import ScanOutput

    file, terminal = ScanOutput(output), Terminal(sys.stderr if request.as_json else sys.stdout)
    batch = batch_of(command, source, file, executor, terminal, shard)
    if request.dry_run:
        from tccli.cli.dry_run import print_price

        check_output(output, may_exist=True)
        print_price(request, batch.price(), output)
        return os.EX_OK
    if command == "geometry":
        request.check_not_the_deck(_xyz_beside(output))
        if not exists(output) or request.force:  # else it is this run's own, or the output is refused first
            check_output(_xyz_beside(output), request.force)
    with terminal:
        try:
            stopped = batch.run(request.restart, request.force)
        except Stopped:
            return _stopped_early(request, terminal)
    status, saved = _shown(command, request, file)
    if not request.as_json:
        Terminal(sys.stdout).show([f"Saved in {saved}" + ("; continue with --restart" if stopped else "")])
    if file.displacement:
        Terminal(sys.stderr).show([f"Warning: {file.displacement}"])
    return request.stopped_status if stopped else status


def _shown(command: str, request: Request, file: "ScanOutput") -> tuple[int, str]:
    """The exit status that the results call for, and the names of the files that hold them."""
    from tccli.calculation.pipeline.record_file import read_equilibrium
    from tccli.cli import geometry, show

    form = "json" if request.as_json else "text"
    if command != "geometry":
        return (show.show_thermo if command == "thermo" else show.show_many)(file.path, form), str(file.path)
    (state, record), xyz = read_equilibrium(file.path), _xyz_beside(file.path)
    show.show_geometry(state, record, form, with_steps=False)
    if record:
        geometry.write_xyz(xyz, state, record)
    elif request.force:
        xyz.unlink(missing_ok=True)  # it would pass for this run's
    return request.status(state.status), f"{file.path} and {xyz}" if record else str(file.path)
