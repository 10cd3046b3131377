"""What steps state their costs in. Memory is in bytes."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from tccli.deck.job import Job
from tccli.steps.costs import units
from tccli.steps.costs.grid import WantedPairs, grid_memory
from tccli.steps.costs.sizes import OrbitalSizes
from tccli.system.auxiliary import union_system
from tccli.system.system import System

if TYPE_CHECKING:
    from tccli.steps.costs.fitted import FittedCosts
    from tccli.steps.costs.local import LocalCosts

_LINGERING = 0.3  # of the grid's working memory, which the allocator keeps after it is freed


@dataclass(frozen=True)
class Memory:
    """The plan of a whole job."""

    least: float
    storage: float  # what the limit leaves for tables, integrals and matrices
    expected: float
    limit: float
    on_demand: bool = False  # whether correlation builds its integrals in blocks


class Stage(NamedTuple):
    """A peak of memory, beyond what the job holds throughout."""

    needed: float
    storable: float = 0.0  # what it would keep in memory rather than in a scratch file
    is_a_task: bool = False  # whether each worker goes through it, in a job by fragments


@dataclass(frozen=True)
class Estimate:
    """A job, with the choices on which its costs depend."""

    job: Job
    on_demand: bool
    stored_coulomb: bool = False  # whether the integrals over basis functions fit in memory; only time depends on it

    @cached_property
    def orbitals(self) -> OrbitalSizes:
        return OrbitalSizes.of(self.job)

    @cached_property
    def fitted(self) -> "FittedCosts | None":
        if not self.job.is_fitted:
            return None
        from tccli.steps.costs.fitted import FittedCosts  # loads PySCF's grids

        return FittedCosts(self.job)

    @cached_property
    def local(self) -> "LocalCosts | None":
        if not (self.job.is_local and self.fitted):
            return None
        from tccli.steps.costs.local import LocalCosts

        return LocalCosts(self, self.fitted)

    @cached_property
    def systems(self) -> list[System]:
        """The job's own, and its union with any auxiliary basis. An FCIDUMP has none."""
        system, auxiliary = self.job.system, self.job.auxiliary
        if system is None:
            return []
        return [system, union_system(system, auxiliary)] if auxiliary else [system]

    @cached_property
    def _grid(self) -> Stage:
        job = self.job
        if self.local:
            return Stage(0.0)
        if fitted := self.fitted:
            active = fitted.pairs(self.orbitals, doubles_only=not job.method.coupled_cluster)
            return Stage(fitted.on_the_grid(max(active, fitted.pairs(fitted.whole, doubles_only=True))), fitted.fields)
        if not job.method.correlated:
            pairs = WantedPairs.NONE
        else:
            pairs = WantedPairs.DOUBLES if self.on_demand and not job.method.coupled_cluster else WantedPairs.ALL
        parts = [
            grid_memory(system, job.correlator, job.deck.grid, job.restricted, pairs, job.needs_moment)
            for system in self.systems
        ]
        tables = sum(part.tables for part in parts) if job.needs_scf else 0.0  # else they are read only once
        return Stage(sum(part.working for part in parts), tables)

    def beside_grid(self, needed: float = 0.0) -> Stage:
        """For work while the grid and its tables are held."""
        return Stage(self._grid.needed + needed, self._grid.storable)

    def after_grid(self, needed: float, storable: float = 0.0) -> Stage:
        return Stage(needed + _LINGERING * self._grid.needed, storable)

    @property
    def coulomb_pass(self) -> float:
        """The operations of one pass over the integrals, with their fourfold symmetry."""
        if self.job.system is None:
            return 0.0
        return self.job.system.functions**4 / 4 * (units.gather() if self.stored_coulomb else units.coulomb_integral())
