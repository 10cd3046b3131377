"""The lowest spin state at given geometries. A close case gets a whole run of each state, in a file of its own."""

import glob
import math
import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tccli.deck.job import Job
from tccli.deck.source import DeckSource
from tccli.errors import InputError, Stopped
from tccli.executor.executor import Executor
from tccli.passing_faults import exists
from tccli.pipeline.calculation import EXISTS_FIX, run_to_file
from tccli.pipeline.control import Monitor
from tccli.pipeline.preflight import prepare
from tccli.pipeline.record import Record
from tccli.pipeline.record_file import read_run, write_run
from tccli.pipeline.restart import check_same_identity, identity
from tccli.states.determinant import UNDESCRIBED
from tccli.states.spin import BY_THE_FUNCTIONAL, BY_THE_RECIPE, contenders, judged_states, spin_note
from tccli.steps.costs.estimate import Memory
from tccli.store.files import beside, check_output, claiming
from tccli.system.elements import multiplicity_name
from tccli.system.identity import digest


class Undecided(InputError):
    """A state that may be the lowest has no energy."""

    def __init__(self, multiplicity: int, record: Record | str) -> None:
        cause = record if isinstance(record, str) else " ".join(record.warnings[:1])
        fix = f"{cause} With `multiplicity`, one state is taken unseen.".strip()
        super().__init__(f"the {multiplicity_name(multiplicity)} may be the ground state, and has no energy", fix)
        self.record = record

    @property
    def warning(self) -> str:
        return f"There is no result, since {self.cause}. {self.fix}"


@dataclass(frozen=True)
class GroundState:
    multiplicity: int
    note: str = ""  # empty if no other state was looked at
    trial: Record | None = None  # its finished run, if it took one to decide

    def of(self, source: DeckSource) -> DeckSource:
        return source.changed({"multiplicity": self.multiplicity})

    def settled(self, job: Job) -> Job:
        """Of one that has this multiplicity."""
        return replace(job, other_multiplicities=None, ground_state=self.note)


@dataclass(frozen=True)
class Trials:
    """Their files are hidden beside the output, where a restart finds them."""

    output: Path
    resume: bool
    executor: Executor
    monitor: Monitor

    def tick(self) -> None:
        if self.executor.stop.signal_number:
            raise Stopped

    def _path(self, job: Job) -> Path:
        return beside(self.output, f"{digest(identity(job))}.trial")

    def run(self, source: DeckSource) -> Record:
        job, memory = prepare(source, "run", self.executor.shares)
        record = run_to_file(job, memory, self._path(job), self.resume, True, self.executor, lambda _: self.monitor)
        if not record.finished:
            raise Stopped
        return record

    def discard(self) -> None:
        """Once the output holds their verdict."""
        for path in glob.glob(glob.escape(str(beside(self.output, ""))) + "*.trial"):
            with suppress(OSError):
                os.unlink(path)


def ground_state(sources: Sequence[DeckSource], jobs: Sequence[Job], trials: Trials) -> GroundState:
    """Of one species, over all these geometries. Raises `Stopped` or `Undecided`."""
    systems = [job.system for job in jobs if job.system]
    if not (states := judged_states(systems, jobs[0].other_multiplicities or (), trials.tick)):
        return GroundState(systems[0].multiplicity)
    energies = {multiplicity: state.energy for multiplicity, state in states.items()}
    likeliest, *rivals = contenders(energies)
    if not (rivals and jobs[0].method.coupled_cluster):  # a lower method is no better a judge than the functional
        return GroundState(likeliest, spin_note(likeliest, energies, BY_THE_FUNCTIONAL))
    records = {own: trials.run(GroundState(own).of(sources[states[own].place])) for own in (likeliest, *rivals)}
    totals = {own: comparable_energy(own, record) for own, record in records.items()}
    lowest = min(totals, key=totals.__getitem__)
    note = spin_note(lowest, totals, BY_THE_RECIPE)
    return GroundState(lowest, note, replace(records[lowest], ground_state=note))


def found_in(summary: Mapping[str, Any]) -> GroundState | None:
    """By the run that this is the JSON of."""
    return GroundState(summary["multiplicity"], summary["ground_state"]) if "ground_state" in summary else None


def comparable_energy(multiplicity: int, record: Record | str) -> float:
    """Of a record, or of the reason why there is none. Raises `Undecided`."""
    if isinstance(record, Record) and UNDESCRIBED in record.warnings:  # by Hund's rule it is not the lowest
        return math.inf
    if isinstance(record, str) or record.total is None:
        raise Undecided(multiplicity, record)
    return record.total


def passing_ground_state(source: DeckSource, job: Job) -> GroundState:
    """For a calculation that has no file."""
    with tempfile.TemporaryDirectory(prefix="tc-") as folder:
        return ground_state([source], [job], Trials(Path(folder, "run"), False, Executor(), Monitor()))


def without_a_result(problem: Undecided) -> Record:
    assert isinstance(problem.record, Record)
    return replace(problem.record, warnings=(problem.warning,))


def run_in_ground_state(
    source: DeckSource, job: Job, memory: Memory, force: bool, trials: Trials, begin: Callable[[Record, Job], Monitor]
) -> Record:
    """As `run_to_file`. If it is stopped before the state is known, it raises `Stopped` and leaves no output."""
    output, resume = trials.output, trials.resume
    if job.seeks_ground_state:
        check_output(output, resume or force, EXISTS_FIX)
        with claiming(output):
            earlier = read_run(output) if resume and exists(output) else None
            if earlier:
                check_same_identity(earlier, job, str(output))
            try:
                state = (earlier and found_in(earlier.summary())) or ground_state([source], [job], trials)
            except Undecided as problem:
                if earlier is None or earlier.total is None:
                    write_run(output, without_a_result(problem))
                return without_a_result(problem)
            if state.multiplicity != job.deck.multiplicity:
                job, memory = prepare(state.of(source), job.task, trials.executor.shares)
            job = state.settled(job)
            if earlier and earlier.total is not None:  # a result of another state is not to be lost
                check_same_identity(earlier, job, str(output))
            if state.trial:
                write_run(output, state.trial)
                resume = True
            trials.discard()
    return run_to_file(job, memory, output, resume, force, trials.executor, lambda record: begin(record, job))
