"""One calculation, from wherever its record stands to the end."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tccli.deck.job import Job
from tccli.errors import InputError, Stopped
from tccli.pipeline import restart, verdict
from tccli.pipeline.control import Checkpoints, Monitor, Stop
from tccli.pipeline.memory import Memory, plan_memory
from tccli.pipeline.step import Inputs, Reporter, Step
from tccli.pipeline.workspace import Workspace
from tccli.scratch import scratch_error
from tccli.store.files import check_output, claiming
from tccli.store.record import Record, Results
from tccli.store.results import HartreeFockResult, StepResult
from tccli.store.run_file import read_run, write_run
from tccli.store.sums_file import discard_all_sums

EXISTS_FIX = "Use --restart to continue it, --force to replace it, or -o for another name."
_LONG_STEP = 10.0  # seconds, past which a step's result is saved at once


class Unsaved(InputError):
    """The calculation ended but its file could not be written. The results are still here."""

    def __init__(self, error: InputError, record: Record) -> None:
        super().__init__(error.cause, f"The last good checkpoint is kept. {error.fix}", file=error.file)
        self.record = record


def earlier_record(job: Job, output: Path, resume: bool, force: bool) -> Record | None:
    check_output(output, resume or force, EXISTS_FIX)
    if not (resume and output.exists()):
        return None
    record = read_run(output)
    restart.check_same_identity(record, job, str(output))
    return record


def run_to_file(
    job: Job, memory: Memory, output: Path, resume: bool, force: bool, stop: Stop, begin: Callable[[Record], Monitor]
) -> Record:
    """`begin` is called once the output is known to be usable."""
    check_output(output, resume or force, EXISTS_FIX)
    with claiming(output):
        record = earlier_record(job, output, resume, force)
        if record is None:
            write_run(output, record := restart.new_record(job))
        if restart.is_complete(record, job):
            begin(record)
            return record
        monitor = begin(replace(record, deck=job.settings))
        checkpoints = Checkpoints(partial(write_run, output), stop, sums=(output, restart.digest(record.identity)))
        record = calculate(job, memory, record, Workspace(), monitor, checkpoints)
        try:
            write_run(output, record)
        except InputError as error:
            raise Unsaved(error, record) from None
        if record.finished:
            discard_all_sums(output)
        return record


def calculate(
    job: Job, memory: Memory, record: Record, workspace: Workspace, monitor: Monitor, checkpoints: Checkpoints
) -> Record:
    """Run the steps that the record lacks. One whose needs failed is left out."""
    if record.system and job.system and record.system.left_handed != job.system.left_handed:
        job = job.on(record.system)  # its orbitals belong to the mirror image
    record, planned = restart.resumed(record, job), restart.planned_steps(job)

    def keep(result: StepResult, milestone: bool = False) -> None:
        nonlocal record
        record = record.with_result(result)
        checkpoints.offer(record, milestone)

    def progress(label: str, done: int, total: int) -> None:
        if total:
            monitor.progress(label, done, total)
        checkpoints.check()

    def keep_partial(result: StepResult) -> None:
        keep(result)
        checkpoints.check()

    def run(step: Step[Any], earlier: Results) -> None:
        nonlocal record
        checkpoints.check()
        inputs, began = Inputs(job, earlier, record.start, record.starting_orbitals, workspace), time.perf_counter()
        try:
            result = step.run(
                inputs, record.results.get(step.gives), Reporter(keep_partial, monitor.row, progress, checkpoints.check)
            )
        finally:
            seconds = record.timings.get(step.title, 0.0) + time.perf_counter() - began
            record = replace(record, timings={**record.timings, step.title: seconds})
        keep(result, milestone=not earlier.by_kind or time.perf_counter() - began > _LONG_STEP)
        if step.gives is HartreeFockResult:
            take_on_symmetry()

    def take_on_symmetry() -> None:
        """That of the Hartree–Fock solution, which can be less than the nuclei's."""
        nonlocal job, memory, record
        reference = record.results.get(HartreeFockResult)
        if (lower := job.without_planes(reference.solution.given_up if reference else ())) is not job:
            job, memory = lower, plan_memory(lower, limit=memory.limit)
            record = replace(record, starting_orbitals=None)
        record = replace(
            record, system=job.system, start=record.start.on(job.system) if record.start and job.system else None
        )
        workspace.begin(job, memory, progress, checkpoints.sums)

    take_on_symmetry()
    try:
        for step, needs in planned:
            own, earlier = record.results.get(step.gives), {kind: record.results.usable(kind) for kind in needs}
            if not (own and own.ended) and all(earlier.values()):
                run(step, Results({kind: result for kind, result in earlier.items() if result}))
    except (InputError, OSError, MemoryError) as error:
        checkpoints.offer(record, milestone=True)
        # Checkpoints and the log handle their own faults, so the only other files are PySCF's temporary ones.
        raise (scratch_error(error) if isinstance(error, OSError) else error) from None
    except Stopped:
        return replace(
            record,
            status="stopped",
            warnings=(*checkpoints.warnings, "Stopped before the end; continue with --restart."),
        )
    failures = verdict.failures(record, job)
    warnings = (*checkpoints.warnings, *failures, *verdict.cautions(record, job))
    return replace(record, status="unconverged" if failures else "converged", warnings=warnings)
