"""One calculation as `tc run` makes it: in the lowest spin state, and for a SMILES string at its structure."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from tccli.calculation.pipeline.calculation import EXISTS_FIX, calculate, earlier_record, run_to_file
from tccli.calculation.pipeline.control import Checkpoints, Monitor
from tccli.calculation.pipeline.ground_state import GroundState, Trials, Undecided, found_in, ground_state
from tccli.calculation.pipeline.preflight import prepare_alone
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.record_file import write_run
from tccli.calculation.pipeline.restart import new_record
from tccli.calculation.routes.costs.stage import Memory
from tccli.calculation.routes.workspace import Workspace
from tccli.deck.job import Job
from tccli.deck.source import DeckSource
from tccli.files.store.files import check_output, claiming
from tccli.machine.executor.executor import Executor
from tccli.machine.executor.stop import Stop


class NoResult(Exception):
    def __init__(self, record: Record) -> None:
        self.record = record


def _is_open(job: Job) -> bool:
    return job.needs_structure or job.seeks_ground_state


def _state(source: DeckSource, job: Job, trials: Trials, earlier: Record | None) -> GroundState:
    """Raises `Stopped` or `NoResult`."""
    try:
        if not job.needs_structure:
            return (earlier and found_in(earlier.summary())) or ground_state([source], [job], trials)
        from tccli.calculation.pipeline.strings import at_their_structures, saved_structure  # loads geomeTRIC

        state = saved_structure(earlier, source, job) or at_their_structures([(source, job)], trials)[0]
    except Undecided as problem:
        assert isinstance(problem.record, Record)
        raise NoResult(replace(problem.record, warnings=(problem.warning,))) from None
    if isinstance(state, str):
        raise NoResult(replace(new_record(job), status="unconverged", warnings=(state,)))
    return state


def passing_state(source: DeckSource, job: Job) -> GroundState:
    """For a calculation that has no file. Raises `NoResult`."""
    with tempfile.TemporaryDirectory(prefix="tc-") as folder:
        return _state(source, job, Trials(Path(folder, "run"), False, Executor(), Monitor()), None)


def _in_state(
    state: GroundState, source: DeckSource, job: Job, memory: Memory, executor: Executor
) -> tuple[Job, Memory]:
    if state.placed or state.multiplicity != job.deck.multiplicity:
        job, memory = prepare_alone(state.of(source.with_demands(job.demands)), job.task, executor)
    return state.settled(job), memory


def _of_the_trial(trial: Record, job: Job) -> Record:
    warnings = (*(job.structure.warnings if job.structure else ()), *trial.warnings)
    return replace(trial, ground_state=job.ground_state, structure=job.structure, warnings=warnings)


def without_a_file(source: DeckSource, job: Job, memory: Memory) -> Record:
    if _is_open(job):
        try:
            state = passing_state(source, job)
        except NoResult as problem:
            return problem.record
        job, memory = _in_state(state, source, job, memory, Executor())
        if state.trial:
            return _of_the_trial(state.trial, job)
    return calculate(job, memory, new_record(job), Workspace(), Monitor(), Checkpoints(None, Stop()))


def single_point(
    source: DeckSource, job: Job, memory: Memory, force: bool, trials: Trials, begin: Callable[[Record, Job], Monitor]
) -> Record:
    """As `run_to_file`. If it is stopped before the state is known, it raises `Stopped` and leaves no output."""
    output, resume = trials.output, trials.resume
    if _is_open(job):
        check_output(output, resume or force, EXISTS_FIX)
        with claiming(output):
            earlier = earlier_record(job, output, resume, force)
            has_result = earlier is not None and earlier.total is not None
            try:
                state = _state(source, job, trials, earlier)
            except NoResult as problem:
                if not has_result:
                    write_run(output, problem.record)
                return problem.record
            job, memory = _in_state(state, source, job, memory, trials.executor)
            if state.trial and not has_result:
                write_run(output, _of_the_trial(state.trial, job))
                resume = True

    def begun(record: Record) -> Monitor:
        trials.discard()  # the output holds their verdict now
        return begin(record, job)

    return run_to_file(job, memory, output, resume, force, trials.executor, begun)
