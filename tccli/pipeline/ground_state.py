"""The lowest spin state at given geometries. A close case gets a whole run of each state, in a file of its own."""

import glob
import math
import os
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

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
from tccli.pipeline.restart import identity
from tccli.states.determinant import UNDESCRIBED
from tccli.states.spin import BY_THE_FUNCTIONAL, BY_THE_RECIPE, contenders, judged_states, spin_note
from tccli.steps.costs.estimate import Memory
from tccli.store.files import beside, check_output, claiming
from tccli.system.elements import multiplicity_name
from tccli.system.identity import digest


class Undecided(InputError):
    """A state that may be the lowest has no energy."""

    def __init__(self, multiplicity: int, cause: str) -> None:
        name = multiplicity_name(multiplicity)
        fix = f"{cause} Give `multiplicity` to take one state unseen."
        super().__init__(f"the {name} may be the ground state, and has no energy", fix.strip(), key="multiplicity")


@dataclass(frozen=True)
class GroundState:
    multiplicity: int
    notes: tuple[str, ...] = ()
    trial: Record | None = None  # its finished run, if it took one to decide

    def of(self, source: DeckSource) -> DeckSource:
        return source.changed({"multiplicity": self.multiplicity})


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


def ground_state(
    sources: Sequence[DeckSource], jobs: Sequence[Job], trials: Trials, was_chosen: Callable[[int], bool]
) -> GroundState:
    """Of one species, over all these geometries. `was_chosen` tells what an earlier run has found. Raises `Stopped`."""
    systems = [job.system for job in jobs if job.system]
    states = judged_states(systems, jobs[0].other_multiplicities or (), trials.tick)
    if not states:
        return GroundState(systems[0].multiplicity)
    energies = {multiplicity: state.energy for multiplicity, state in states.items()}
    likeliest, *rivals = contenders(energies)
    if not (rivals and jobs[0].method.coupled_cluster):  # a lower method is no better a judge than the functional
        return GroundState(likeliest, (spin_note(likeliest, energies, BY_THE_FUNCTIONAL),))
    if earlier := next(filter(was_chosen, (likeliest, *rivals)), None):
        return GroundState(earlier, (spin_note(earlier, {earlier: 0.0}, BY_THE_RECIPE),))
    records = {own: trials.run(GroundState(own).of(sources[states[own].place])) for own in (likeliest, *rivals)}
    totals = {own: comparable_energy(own, record) for own, record in records.items()}
    lowest = min(totals, key=totals.__getitem__)
    return GroundState(lowest, (spin_note(lowest, totals, BY_THE_RECIPE),), records[lowest])


def passing_ground_state(source: DeckSource, job: Job) -> GroundState:
    """For a calculation that has no file."""
    with tempfile.TemporaryDirectory(prefix="tc-") as folder:
        return ground_state([source], [job], Trials(Path(folder, "run"), False, Executor(), Monitor()), lambda _: False)


def comparable_energy(multiplicity: int, record: Record | str) -> float:
    """Of a record, or of the reason why there is none. Raises `Undecided`."""
    if isinstance(record, str):
        raise Undecided(multiplicity, record)
    if UNDESCRIBED in record.warnings:  # by Hund's rule it is not the lowest
        return math.inf
    if record.total is None:
        raise Undecided(multiplicity, " ".join(record.warnings[:1]))
    return record.total


def run_in_ground_state(
    source: DeckSource,
    job: Job,
    memory: Memory,
    force: bool,
    trials: Trials,
    begin: Callable[[Record, Job], Monitor],
) -> Record:
    """As `run_to_file`. If it is stopped before the state is known, it raises `Stopped` and leaves no output."""
    output, resume = trials.output, trials.resume
    if job.seeks_ground_state:
        check_output(output, resume or force, EXISTS_FIX)
        earlier = read_run(output).system if resume and exists(output) else None
        state = ground_state([source], [job], trials, lambda own: bool(earlier and earlier.multiplicity == own))
        if state.multiplicity != job.deck.multiplicity:
            job, memory = prepare(state.of(source), job.task, trials.executor.shares)
        job = replace(job, other_multiplicities=None, notes=(*job.notes, *state.notes))
        if state.trial and not earlier:
            with claiming(output):
                write_run(output, state.trial)
            resume = True
        trials.discard()
    return run_to_file(job, memory, output, resume, force, trials.executor, lambda record: begin(record, job))
