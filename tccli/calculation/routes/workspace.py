"""Work that costs much and could be done again. One step leaves it for the next, and one job for the next in a scan."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from tccli.calculation.routes.costs.stage import Memory
from tccli.deck.job import Job
from tccli.electrons.hamiltonian.discretisation import Discretisation
from tccli.electrons.hartree_fock.replay import Replay, ReplayedRepulsion
from tccli.electrons.hartree_fock.search import hartree_fock
from tccli.electrons.hartree_fock.solvers import HartreeFock
from tccli.electrons.optimise.objective import MomentSpace
from tccli.electrons.quadrature.maps import Progress
from tccli.electrons.quadrature.sums import SavedSums
from tccli.system.auxiliary import unite

_SLACK = 1.1  # integrals that were kept under a limit so much higher than the next job's still serve it


class Workspace:
    """Holds one system at a time, so memory does not grow along a scan."""

    memory: Memory  # the plan of the job under way
    saved: SavedSums  # and where its long sums are kept

    def __init__(self) -> None:
        self._solutions: dict[tuple[bool, str, bool], HartreeFock] = {}
        self._discretisation: Discretisation | None = None
        self._moment_space: MomentSpace | None = None
        self.built: dict[object, Any] = {}  # the job's shared work

    def begin(self, job: Job, kind: type[Discretisation], memory: Memory, progress: Progress, saved: SavedSums) -> None:
        self.built, self._moment_space, self.memory, self.saved = {}, None, memory, saved
        if job.system is None:
            self._discretisation = None
            return
        kept = self._discretisation
        storage = memory.storage / 2 if job.auxiliary else memory.storage  # the union of the bases gets a half
        kept = kept if type(kept) is kind else None
        if kept is None or replace(kept.system, given_up=job.system.given_up) != job.system:
            self._solutions = {}
        if kept is None or kept.system != job.system or kept.grid != job.deck.grid or kept.memory > _SLACK * storage:
            kept = kind(job.system, job.deck.grid, storage)
        self._discretisation, kept.progress, kept.saved = kept, progress, saved
        if job.auxiliary and len((union := unite(job.system, job.auxiliary)).parities):
            self._moment_space = MomentSpace(
                kept, (union, Discretisation(union.system, job.deck.grid, storage, progress))
            )

    @property
    def discretisation(self) -> Discretisation:
        assert self._discretisation is not None
        return self._discretisation

    @property
    def spare_memory(self) -> float:
        """Bytes for what would otherwise go to a scratch file."""
        return self._discretisation.spare_memory if self._discretisation else self.memory.storage

    @property
    def moment_space(self) -> MomentSpace:
        return self._moment_space or MomentSpace(self.discretisation)

    def replay(self, label: str) -> Replay:
        return Replay(self.saved.pieces, lambda done: self.discretisation.progress(f"{label}, iteration", done, 0))

    def hartree_fock(self, job: Job, tick: Callable[[], None]) -> HartreeFock:
        restricted, kind = job.restricted, job.deck.scf.stability
        if (key := (restricted, kind, job.is_automatic)) not in self._solutions:
            coulomb = self.discretisation.coulomb
            potentials = self.replay("Hartree-Fock").of(coulomb.potentials, coulomb.system.mol, type(coulomb).__name__)
            repulsion = ReplayedRepulsion(potentials, coulomb.transform)
            most_rotations = self.discretisation.most_rotations
            self._solutions[key] = hartree_fock(
                coulomb.system, restricted, repulsion, tick, kind, job.guess, most_rotations, job.is_automatic
            )
        return self._solutions[key]

    def keep_only(self, works: Collection[object]) -> None:
        self.built = {work: value for work, value in self.built.items() if work in works}

    def release_tables(self) -> None:
        """Those of the grid, which no step needs once the integrals over orbitals are made."""
        if self._discretisation:
            self._discretisation.release_tables()
