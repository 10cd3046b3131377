"""The costs of exact integrals: those of an FCIDUMP, those that are built at once, and those built in blocks."""

from dataclasses import dataclass
from functools import cached_property

from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.correlation import CorrelationCosts, FromTheBasis, coulomb_pass
from tccli.calculation.routes.costs.determinant import doubles_memory, moment_system
from tccli.calculation.routes.costs.sizes import NUMBER, OrbitalSizes
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.routes.costs.tables import table_memory, table_operations
from tccli.calculation.routes.costs.units import ITERATIONS, coulomb_integral, gather
from tccli.electrons.hamiltonian.coulomb.repulsion import stored_bytes
from tccli.electrons.hamiltonian.discretisation import COULOMB_SHARE
from tccli.system.system import System

# Arrays of n⁴ numbers that a transformation holds: its result and its first half.
_FROM_FCIDUMP, _FROM_BASIS = 2.0, 1.5
_GRID_PRODUCTS = 3  # over the pairs of one spin, in the sum over the tables
_PACKED = 0.5  # each at a quarter of the size, for a molecule whose left and right orbitals are equal
_BESIDE_MP2 = 2.5  # times all integrals, while they are transformed for an active space


@dataclass(frozen=True)
class GivenCosts(Costs):
    @cached_property
    def whole(self) -> OrbitalSizes:
        assert self.job.integrals is not None
        return OrbitalSizes.of_counts(self.job.integrals.size, self.job.integrals.occupied, self.job.restricted, 1.0)

    @cached_property
    def correlation(self) -> CorrelationCosts:
        return CorrelationCosts(self.job, self.orbitals)

    def mean_field_memory(self) -> Stage:
        return Stage(0.0)

    def mean_field_operations(self) -> float:
        return 0.0

    def active_space_memory(self) -> list[Stage]:
        integrals = _BESIDE_MP2 * self.whole.all_integrals
        return [stage._replace(needed=stage.needed + integrals) for stage in super().active_space_memory()]

    @property
    def _temporaries(self) -> float:
        return _FROM_FCIDUMP

    def integrals_memory(self) -> Stage:
        return self.beside_grid(self.orbitals.all_integrals + NUMBER * self.orbitals.n**4 * self._temporaries)

    def integrals_operations(self) -> float:
        sizes = self.orbitals
        spin_pairs = sizes.spins * (sizes.spins + 1) / 2
        return spin_pairs * sizes.n**4 * (2 * sizes.n + 4 * gather())


@dataclass(frozen=True)
class ExactCosts(GivenCosts):
    is_coulomb_stored: bool = False  # whether the integrals over basis functions fit in memory

    @cached_property
    def whole(self) -> OrbitalSizes:
        return OrbitalSizes.of_system(self.system, self.job.restricted)

    @cached_property
    def _systems(self) -> list[System]:
        return [self.system, moment_system(self.job)] if self.job.auxiliary else [self.system]

    @cached_property
    def grid(self) -> Stage:
        parts = [table_memory(self.job, system) for system in self._systems]
        tables = sum(part.storable for part in parts) if self.job.needs_scf else 0.0  # else they are read only once
        return Stage(sum(part.needed for part in parts), tables)

    def stored_coulomb(self, storage: float) -> float:
        return sum(stored_bytes(system, COULOMB_SHARE * storage / len(self._systems)) for system in self._systems)

    def grid_operations(self) -> float:
        return table_operations(self.job, self.whole)

    @property
    def _coulomb_pass(self) -> float:
        return coulomb_pass(self.whole, self.is_coulomb_stored)

    def mean_field_memory(self) -> Stage:
        has_hessian = not self.system.is_atom and self.job.deck.scf.stability != "off"
        return Stage(doubles_memory(self.system, self.job.restricted) if has_hessian else 0.0)

    def mean_field_operations(self) -> float:
        distinct_integrals = self.whole.n**4 / 8
        return distinct_integrals * coulomb_integral() + self.scf_operations()

    def scf_operations(self) -> float:
        return ITERATIONS * self._coulomb_pass / 2

    def active_space_operations(self) -> float:
        return super().active_space_operations() + 2 * self._coulomb_pass + self.grid_operations()

    @property
    def _temporaries(self) -> float:
        is_packed = self.job.deck.correlation.orbitals == "hf" and not self.system.is_atom
        of_the_grid = _GRID_PRODUCTS * self.whole.even if self.job.correlator else 0.0
        return max(_PACKED if is_packed else _FROM_BASIS, of_the_grid)


@dataclass(frozen=True)
class BlockCosts(ExactCosts):
    """With no correlator."""

    @cached_property
    def correlation(self) -> CorrelationCosts:
        return FromTheBasis(self.job, self.orbitals, is_coulomb_stored=self.is_coulomb_stored)

    def active_space_memory(self) -> list[Stage]:
        return Costs.active_space_memory(self)

    def integrals_memory(self) -> Stage:
        return Costs.integrals_memory(self)

    def integrals_operations(self) -> float:
        return 2 * self._coulomb_pass + self.elements_in_blocks * 3 * self.whole.n
