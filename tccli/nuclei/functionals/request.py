"""What a density functional is asked to find for one species."""

from dataclasses import dataclass, replace
from typing import Literal

from tccli.base.options import FunctionalName, GeometryOptions
from tccli.deck.geometry import described_by
from tccli.deck.job import Job
from tccli.deck.library import library_of
from tccli.deck.source import DeckSource
from tccli.files.formats.smiles.reader import SEED, Described
from tccli.files.library import Library
from tccli.nuclei.functionals.functional import Functional, chosen_functional, system_for
from tccli.nuclei.surfaces.walk import Limits
from tccli.system.identity import digest, system_identity
from tccli.system.system import System

TOTAL: Literal["total"] = "total"
_CONFORMERS = 6
_TOLERANCE = 3e-4  # Eh/bohr


@dataclass(frozen=True)
class StructureRequest:
    system: System  # at the start, in the frame of the input
    functional: Functional
    restricted: bool
    goal: str
    limits: Limits
    described: Described | None
    most_conformers: int
    may_break_bonds: bool  # whether a singlet that starts as a diradical is unrestricted
    max_memory: float | None
    library: Library | None
    seed: int
    scans: bool = False  # its wide motions
    seeks_conformers: bool = False  # of a given geometry. Those of a string are always sought

    def in_state(self, multiplicity: int) -> "StructureRequest":
        if multiplicity == self.system.multiplicity:
            return self
        return replace(self, system=replace(self.system, multiplicity=multiplicity), restricted=multiplicity == 1)

    @property
    def key(self) -> str:
        """Of all that bears on a converged result."""
        what = [system_identity(self.system), self.system.isotopes, self.described and self.described.written]
        how = [str(self.functional), self.restricted, self.goal, self.limits.force, self.may_break_bonds]
        return digest([*what, *how, self.most_conformers, self.seed, self.scans, self.seeks_conformers])


def request_of(source: DeckSource, job: Job, name: FunctionalName) -> StructureRequest:
    assert job.system is not None and job.given is not None
    deck = source.deck()
    options = deck.geometry or GeometryOptions()
    is_on_total = options.method in (None, TOTAL)
    functional = chosen_functional(name, options.basis, job.system.charge)
    return StructureRequest(
        system=system_for(functional, job.system, job.given, source.folder),
        functional=functional,
        restricted=job.restricted,
        goal=options.goal or "minimum",
        limits=Limits(_TOLERANCE if is_on_total else options.tolerance or _TOLERANCE, options.max_steps),
        described=None if deck.smiles is None else described_by(deck),
        most_conformers=options.conformers or _CONFORMERS,
        may_break_bonds=job.is_reference_open,
        max_memory=deck.max_memory,
        library=library_of(job.deck.library),
        seed=SEED if options.seed is None else options.seed,
    )
