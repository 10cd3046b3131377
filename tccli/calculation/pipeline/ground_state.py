"""The lowest spin state at given geometries. A close case gets a whole run of each state, in a file of its own."""

import glob
import math
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from tccli.base.errors import InputError, Stopped
from tccli.calculation.pipeline.calculation import run_to_file
from tccli.calculation.pipeline.control import Monitor
from tccli.calculation.pipeline.preflight import prepare_alone
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.restart import identity
from tccli.deck.job import Job, Structure
from tccli.deck.source import DeckSource
from tccli.electrons.states.determinant import UNDESCRIBED
from tccli.electrons.states.spin import BY_THE_FUNCTIONAL, BY_THE_RECIPE, contenders, judged_states, spin_note
from tccli.files.store.files import beside
from tccli.machine.executor.executor import Executor
from tccli.system.elements import multiplicity_name
from tccli.system.geometry import Geometry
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


class Placed(NamedTuple):
    """The molecule of a SMILES string, at a functional's structure."""

    structure: Structure
    geometry: Geometry
    charge: int

    def of(self, source: DeckSource) -> DeckSource:
        return source.changed({"charge": self.charge}).with_geometry(self.geometry)


@dataclass(frozen=True)
class GroundState:
    multiplicity: int
    note: str = ""  # empty if no other state was looked at
    trial: Record | None = None  # its finished run, if it took one to decide
    placed: Placed | None = None

    def of(self, source: DeckSource) -> DeckSource:
        return (self.placed.of(source) if self.placed else source).changed({"multiplicity": self.multiplicity})

    def settled(self, job: Job) -> Job:
        """Of one that has this multiplicity and this geometry."""
        job = replace(job, other_multiplicities=None, ground_state=self.note)
        if self.placed is None:
            return job
        found = self.placed.structure
        notes = (*job.notes, f"The geometry is that of {found.method}.", *found.notes)
        return replace(job, structure=found, notes=notes, warnings=(*job.warnings, *found.warnings))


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
        job, memory = prepare_alone(source, "run", self.executor)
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
    return lowest_state(energies, lambda own: GroundState(own).of(sources[states[own].place]), jobs[0], trials)


def lowest_state(
    energies: dict[int, float], source_of: Callable[[int], DeckSource], job: Job, trials: Trials
) -> GroundState:
    """From a functional's energies, by multiplicity."""
    likeliest, *rivals = contenders(energies)
    if not (rivals and job.method.coupled_cluster):  # a lower method is no better a judge than the functional
        return GroundState(likeliest, spin_note(likeliest, energies, BY_THE_FUNCTIONAL))
    records = {own: trials.run(source_of(own)) for own in (likeliest, *rivals)}
    totals = {own: comparable_energy(own, record) for own, record in records.items()}
    lowest = min(totals, key=totals.__getitem__)
    return GroundState(lowest, spin_note(lowest, totals, BY_THE_RECIPE), records[lowest])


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
