"""Work that costs much and could be done again. One step leaves it for the next, and one job for the next in a scan."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from tccli.arrays import Array
from tccli.deck.job import Job
from tccli.hamiltonian.discretisation import Discretisation
from tccli.hartree_fock.search import hartree_fock
from tccli.hartree_fock.solvers import HartreeFock
from tccli.optimise.objective import MomentSpace
from tccli.options import ScfOptions
from tccli.pipeline.memory import Memory
from tccli.quadrature.maps import Progress
from tccli.quadrature.sums import SavedSums
from tccli.system.auxiliary import unite

T = TypeVar("T")


class Workspace:
    """Holds one system at a time, so memory does not grow along a scan."""

    memory: Memory  # the plan of the job under way
    saved: SavedSums  # and where its long sums are kept

    def __init__(self) -> None:
        self._solutions: dict[tuple[str, str], HartreeFock] = {}
        self._discretisation: Discretisation | None = None
        self._excitations: MomentSpace | None = None
        self._shared: dict[str, Any] = {}

    def begin(self, job: Job, memory: Memory, progress: Progress, saved: SavedSums) -> None:
        self._shared, self._excitations, self.memory, storage = {}, None, memory, memory.storage
        self.saved = saved
        if job.system is None:
            self._discretisation = None
            return
        kept, storage = self._discretisation, storage / (2 if job.auxiliary else 1)
        if kept is None or replace(kept.system, given_up=job.system.given_up) != job.system:
            self._solutions = {}
        if kept is None or kept.system != job.system or kept.grid != job.deck.grid or kept.memory > 1.1 * storage:
            kept = Discretisation(job.system, job.deck.grid, storage)
        self._discretisation, kept.progress, kept.saved = kept, progress, saved
        if job.auxiliary and len((union := unite(job.system, job.auxiliary)).parities):
            self._excitations = MomentSpace(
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
    def excitations(self) -> MomentSpace:
        return self._excitations or MomentSpace(self.discretisation)

    def hartree_fock(self, options: ScfOptions, tick: Callable[[], None], guess: Array | None) -> HartreeFock:
        if (key := (options.reference, options.stability)) not in self._solutions:
            coulomb = self.discretisation.coulomb
            self._solutions[key] = hartree_fock(
                coulomb.system, options.reference == "rhf", coulomb, tick, options.stability, guess
            )
        return self._solutions[key]

    def shared(self, name: str, build: Callable[[], T]) -> T:
        """Built once in a job."""
        if name not in self._shared:
            self._shared[name] = build()
        return self._shared[name]

    def forget(self, name: str) -> None:
        self._shared.pop(name, None)

    def release_integrals(self) -> None:
        self._shared = {}
        if self._discretisation:
            self._discretisation.release_tables()
