"""The costs of fitted integrals."""

from dataclasses import dataclass
from functools import cached_property

from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.correlation import CorrelationCosts, FromFactors
from tccli.calculation.routes.costs.sizes import NUMBER, SINGLE_NUMBER, OrbitalSizes
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.routes.costs.units import FAST_KERNEL_PAIR, ITERATIONS, SINGLE_PRODUCT, coulomb_integral, gather
from tccli.electrons.hamiltonian.fitted.fitting_basis import fitting_system
from tccli.electrons.hartree_fock.three_index import GROUP
from tccli.electrons.quadrature.molecular_grid import FITTED_BLOCK
from tccli.electrons.quadrature.symmetric_grid import FOR_A_DETERMINANT, FOR_CORRELATION, Sizes, point_counts
from tccli.machine.parallel import block_threads
from tccli.system.abelian import AbelianGroup

_HELD = 0.6  # of a square that `ThreeIndex` holds
_BLOCKS_AT_ONCE = 4  # while one is computed and combined
_IN_PLANES = 1.1  # times the points that each generator of the group would leave: some lie on its element
_ATOMS_IN_RANGE = 5.0  # whose grids a tile of electron 1 meets in a large molecule
_TILE = 4 * 64  # rows of the kernel
_ONE_BODY_FUNCTIONS = 50  # of the counter-term on an atom
_OPEN_SHELL_SOLUTIONS = 3  # Hartree–Fock is solved from several starts
_THREE_CENTRES = 0.8  # of the time of a four-centre integral
_HESSIAN_COPIES = 3


@dataclass(frozen=True)
class _Grids:
    first: float
    second: float
    near: float  # points of electron 2 that a tile meets


@dataclass(frozen=True)
class FittedCosts(Costs):
    group: AbelianGroup
    is_single_precision: bool

    @cached_property
    def whole(self) -> OrbitalSizes:
        return OrbitalSizes.of_group(self.system, self.group, self.job.restricted)

    @cached_property
    def functions(self) -> int:
        return fitting_system(self.system).functions

    @property
    def one_body_functions(self) -> int:
        return _ONE_BODY_FUNCTIONS * len(self.system.symbols)

    @property
    def solutions(self) -> int:
        """Of Hartree–Fock."""
        return 1 if self.job.restricted else _OPEN_SHELL_SOLUTIONS

    def _grids(self, sizes: Sizes) -> _Grids:
        if self.job.correlator is None:
            return _Grids(0.0, 0.0, 0.0)
        (first, second), group, atoms = point_counts(self.system, sizes), self.group, len(self.system.centres)
        in_range = 0.7 * min(1.0, _ATOMS_IN_RANGE / atoms)
        return _Grids(first * _IN_PLANES ** len(group.generators) / len(group), second, in_range * second)

    @cached_property
    def fine(self) -> _Grids:
        return self._grids(FOR_A_DETERMINANT[self.job.deck.grid.level])

    @cached_property
    def coarse(self) -> _Grids:
        return self._grids(FOR_CORRELATION[self.job.deck.grid.level])

    @property
    def _occupied_pairs(self) -> float:
        return self.whole.spins * self.whole.o * (self.whole.o + 1) / 2

    def pairs(self, sizes: OrbitalSizes, doubles_only: bool) -> float:
        """Of orbitals, for both spins."""
        return sizes.spins * (2 * sizes.o * sizes.v if doubles_only else (sizes.o + sizes.v) ** 2)

    @property
    def _active_pairs(self) -> float:
        return self.pairs(self.orbitals, doubles_only=not self.job.method.coupled_cluster)

    @cached_property
    def correlation(self) -> CorrelationCosts:
        factors = self.factors(self._active_pairs)
        return FromFactors(self.job, self.orbitals, self.functions, self.is_single_precision, factors)

    # Bytes

    @property
    def coulomb(self) -> float:
        whole = _HELD * self.functions * self.whole.n**2
        being_made = _BLOCKS_AT_ONCE * min(self.functions * GROUP**2, whole / 10)
        return NUMBER * (whole * self.whole.even + being_made + 3 * self.functions**2)

    def mean_field_memory(self) -> Stage:
        """With its Hessian."""
        sizes = self.whole
        excitations = sizes.spins * sizes.o * sizes.v
        hessian = _HESSIAN_COPIES * excitations**2 + 2 * self.functions * excitations
        return Stage(self.coulomb + (NUMBER * hessian if self.job.deck.scf.stability != "off" else 0.0))

    def counter_term_memory(self) -> Stage:
        grids, n = self.fine, self.whole.n
        held = NUMBER * (4 * n * grids.first + (n + 3 * self._occupied_pairs) * grids.second)
        tiles = block_threads() * SINGLE_NUMBER * grids.near * (_TILE + self._occupied_pairs)
        return Stage(self.coulomb + held + tiles)

    def factors(self, pairs: float) -> float:
        """G and B."""
        return 2 * SINGLE_NUMBER * pairs * self.functions * self.whole.even

    def on_the_grid(self, pairs: float) -> float:
        """The peak while factors are made."""
        if self.job.correlator is None:
            return self.coulomb + self.factors(pairs)
        sizes, grids, threads = self.whole, self.coarse, block_threads()
        opened = sizes.spins * 12 * sizes.o * sizes.n + (sizes.n * sizes.even) ** 2
        block = FITTED_BLOCK * (25 * self.functions + 20 * sizes.n + opened) + grids.near * (_TILE + self.functions)
        sums = self.factors(pairs) * (2 + (threads + 1) / 2)  # the factors, their sum and each thread's part of it
        return self.coulomb + SINGLE_NUMBER * (self.functions * grids.second + threads * block) + sums

    @cached_property
    def grid(self) -> Stage:
        fields = 5 * SINGLE_NUMBER * self.functions * self.coarse.first
        return Stage(self.on_the_grid(max(self._active_pairs, self.pairs(self.whole, doubles_only=True))), fields)

    # Operations

    def mean_field_operations(self) -> float:
        sizes, elements = self.whole, _HELD * self.functions * self.whole.n**2
        fock_matrix = sizes.spins * elements * (2 * sizes.o + sizes.even * (2 * sizes.o + gather()))
        hessian = (
            self._occupied_pairs * (elements + 2 * sizes.n**3) + self.functions * (sizes.spins * sizes.o * sizes.v) ** 2
        )
        integrals = elements * (_THREE_CENTRES * coulomb_integral() + self.functions * sizes.even)
        return (
            integrals + self.solutions * ITERATIONS * fock_matrix + hessian + (sizes.spins * sizes.o * sizes.v) ** 3 / 6
        )

    def counter_term_operations(self) -> float:
        kernel = self.fine.near * (FAST_KERNEL_PAIR + 4 * SINGLE_PRODUCT * self._occupied_pairs)
        return self.fine.first * (kernel + 3 * self.one_body_functions**2)

    @property
    def field_operations(self) -> float:
        """The kernel, and the Fock matrix."""
        sizes, grids = self.whole, self.coarse
        kernel = grids.near * (FAST_KERNEL_PAIR + 4 * SINGLE_PRODUCT * self.functions)
        fock = sizes.spins * sizes.o * sizes.n * (SINGLE_PRODUCT * (4 * self.functions * sizes.even + 3 * sizes.n) + 50)
        return grids.first * (kernel + fock)

    def factor_operations(self, pairs: float) -> float:
        sizes, own = self.whole, self.functions * self.whole.even
        on_a_point = SINGLE_PRODUCT * own * (3 * pairs + 3 * sizes.spins * sizes.o * sizes.n + 3 * self.functions)
        dotted = sizes.spins * sizes.n * self.functions * gather() / 2
        return self.coarse.first * (on_a_point + dotted) + self.functions * pairs * (sizes.n + gather())

    def active_space_operations(self) -> float:
        factors = self.factor_operations(self.pairs(self.whole, doubles_only=True))
        return super().active_space_operations() + self.field_operations + factors

    def integrals_operations(self) -> float:
        even, kernel = self.orbitals.even, 0.0 if self.job.has_active_space else self.field_operations
        blocks = self.elements_in_blocks * (2 * SINGLE_PRODUCT * self.functions * even**2 + 4 * even * gather())
        return kernel + self.factor_operations(self._active_pairs) + blocks
