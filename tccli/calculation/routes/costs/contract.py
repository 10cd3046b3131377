"""What the steps ask of a route's costs. Memory is in bytes, and time in the operations of `units.py`."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

from tccli.calculation.routes.costs.correlation import CorrelationCosts
from tccli.calculation.routes.costs.sizes import NUMBER, SINGLE_NUMBER, OrbitalSizes
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.routes.costs.units import SINGLE_PRODUCT, gather
from tccli.deck.job import Job
from tccli.system.system import System

_LINGERING = 0.3  # of the grid's working memory, which the allocator keeps after it is freed
_ACTIVE_SHARE = 0.88  # of the virtual orbitals, which natural orbitals typically keep
_HOLE_ARRAYS = 6  # of MP2 over j, a and b, for one hole i
_MOVES = 12  # of each of its integrals, in all passes


@dataclass(frozen=True)
class Costs(ABC):
    job: Job

    @property
    def system(self) -> System:
        assert self.job.system is not None
        return self.job.system

    @property
    @abstractmethod
    def whole(self) -> OrbitalSizes:
        """With all electrons and all virtual orbitals."""

    @cached_property
    def orbitals(self) -> OrbitalSizes:
        """Those that are correlated."""
        whole, options = self.whole, self.job.deck.correlation
        virtual = math.ceil(_ACTIVE_SHARE * whole.v) if options.fno and self.job.has_active_space else whole.v
        return replace(whole, o=whole.o - options.frozen_core, v=virtual)

    @property
    @abstractmethod
    def correlation(self) -> CorrelationCosts: ...

    @property
    def grid(self) -> Stage:
        return Stage(0.0)

    def beside_grid(self, needed: float = 0.0) -> Stage:
        """For work while the grid and its tables are held."""
        return Stage(self.grid.needed + needed, self.grid.storable)

    def after_grid(self, needed: float, storable: float = 0.0) -> Stage:
        return Stage(needed + _LINGERING * self.grid.needed, storable)

    def stored_coulomb(self, storage: float) -> float:
        """What the integrals over basis functions take of so many bytes, throughout the job."""
        return 0.0

    def grid_operations(self) -> float:
        """Those that no step counts."""
        return 0.0

    @abstractmethod
    def mean_field_memory(self) -> Stage:
        """Of Hartree–Fock."""

    @abstractmethod
    def mean_field_operations(self) -> float: ...

    def scf_operations(self) -> float:
        """Of the bi-variational SCF, beside the grid's."""
        return 0.0

    def counter_term_memory(self) -> Stage:
        return self.beside_grid()

    def counter_term_operations(self) -> float:
        return 0.0

    def active_space_memory(self) -> list[Stage]:
        sizes = self.whole
        doubles = 2 * SINGLE_NUMBER * (sizes.spins * sizes.o * sizes.v) ** 2
        return [Stage(self.grid.needed + NUMBER * sizes.o * sizes.v**2 * _HOLE_ARRAYS, self.grid.storable + doubles)]

    def active_space_operations(self) -> float:
        sizes = self.whole
        for_each = SINGLE_PRODUCT * (4 * self.correlation.k * sizes.even**2 + 6 * sizes.v) + _MOVES * gather()
        return (sizes.spins * sizes.o * sizes.v) ** 2 * for_each

    def integrals_memory(self) -> Stage:
        """Of H̄ over the correlated orbitals."""
        return self.beside_grid()

    @abstractmethod
    def integrals_operations(self) -> float: ...

    @property
    def elements_in_blocks(self) -> float:
        """Of the integrals that correlation asks for. The triples build the large blocks once more."""
        sizes, method = self.orbitals, self.job.method
        large_blocks = 4 if method.triples else 2 if method.coupled_cluster else 0
        return sizes.spins**2 * (2 * (sizes.o * sizes.v) ** 2 + large_blocks * sizes.o * sizes.v**3)
