"""The costs of the correlator's terms on the grid, which every step that takes H̄ shares."""

from enum import Enum, auto
from typing import NamedTuple

from tccli.correlator.contract import Correlator
from tccli.deck.job import Job
from tccli.hamiltonian.discretisation import angular_degree, is_factorised
from tccli.options import GridOptions
from tccli.parallel import block_threads
from tccli.quadrature.pair_densities import largest_rank
from tccli.quadrature.radial import angular_rings, directions_per_block, radial_rule
from tccli.steps.costs.sizes import NUMBER, SINGLE_NUMBER, BeckeSizes, OrbitalSizes
from tccli.steps.costs.units import FAST_KERNEL_PAIR, ITERATIONS, KERNEL_PAIR, SINGLE_PRODUCT
from tccli.system.system import System

_FIELDS = 4 * NUMBER  # W and Q of one function at one point
_RADIAL_ARRAYS, _DISTANCES = 30, 30  # at most: arrays over r1, r2 and r12, and values of r12
_TILE_POINTS = 78  # a tile of the kernel has 64, and its temporaries add a fifth
_SEARCH_ARRAYS = 600  # numbers for each grid point, in one round of the search for interpolation points
# A block's table becomes fields over orbitals, a source and a response, each copied once to sort it by parity.
_COPIES_FOR_INTEGRALS, _COPIES_FOR_FOCK = 9, 4
_SECOND_SPIN = 1.6  # times the copies: it shares the table
_UNSCREENED = 0.7  # of the pairs of points that are near each other


class WantedPairs(Enum):
    """Of orbitals, in the two-body integrals."""

    NONE = auto()
    DOUBLES = auto()  # an occupied with a virtual one
    ALL = auto()

    def count(self, sizes: OrbitalSizes) -> int:
        return {WantedPairs.NONE: 0, WantedPairs.DOUBLES: 2 * sizes.o * sizes.v, WantedPairs.ALL: sizes.n**2}[self]


class GridMemory(NamedTuple):
    working: float
    tables: float  # all of them, which may go to a scratch file


def has_factors(correlator: Correlator | None, grid: GridOptions) -> bool:
    """Whether integrals can be built a block at a time."""
    return correlator is None or is_factorised(correlator.form, grid)


def grid_memory(
    system: System, correlator: Correlator | None, grid: GridOptions, restricted: bool, pairs: WantedPairs, moment: bool
) -> GridMemory:
    """The `moment` U needs whole tables on any route."""
    if correlator is None:
        return GridMemory(0.0, 0.0)
    n = system.functions
    if grid.method == "radial":
        points, block, fixed = _radial(system, correlator, grid.level)
    else:
        from tccli.quadrature.molecular_grid import points_per_block

        becke = BeckeSizes.of(system, correlator, grid)
        points, block = becke.first, points_per_block(n)
        basis_on_grids = _FIELDS * points * n + NUMBER * becke.second * n
        fixed = basis_on_grids + _FIELDS * _TILE_POINTS * becke.near * block_threads()
        if becke.factorised:
            fixed += _factorised(OrbitalSizes.of_system(system, restricted), becke, pairs)
            if not moment:
                return GridMemory(fixed, 4 * SINGLE_NUMBER * becke.k * points)
        # The span of the products, twice in its QR, and its coefficients.
        fixed += NUMBER * largest_rank(n, grid.level) * (2 * becke.second + n**2)
    copies: float = _COPIES_FOR_FOCK if pairs is WantedPairs.NONE else _COPIES_FOR_INTEGRALS
    if not restricted:
        copies *= _SECOND_SPIN
    blocks_at_their_peak = (block_threads() + 1) / 2
    return GridMemory(fixed + copies * _FIELDS * n**2 * block * blocks_at_their_peak, _FIELDS * n**2 * points)


def _radial(system: System, correlator: Correlator, level: int) -> tuple[int, int, float]:
    """The points, those of one block, and the bytes of the kernel."""
    radii = len(radial_rule(system.mol, level)[0]) // 2 + 1
    rings = angular_rings(angular_degree(system, correlator.form, four_virtual=False), level)
    directions = min(rings**2, max(rings - 1, directions_per_block(system.functions, radii)))
    return radii * rings**2, radii * directions, NUMBER * 2 * radii**2 * _RADIAL_ARRAYS * _DISTANCES


def _factorised(sizes: OrbitalSizes, becke: BeckeSizes, pairs: WantedPairs) -> float:
    from tccli.quadrature.molecular_grid import FACTORISED_BLOCK

    n, o, k, threads = sizes.n, sizes.o, becke.k, block_threads()
    search = NUMBER * becke.first * (k + 2 * n + _SEARCH_ARRAYS)  # its factor, the orbitals and one round
    # The sum, and in single precision the part that is added to it and those that threads are making.
    parts = 1 + threads if threads > 1 else 1
    factors = (NUMBER + SINGLE_NUMBER * parts) * sizes.spins * k * sizes.even * pairs.count(sizes)
    # On a block: three copies of the fields, the opened ones with their changes of basis, and Σ W_pi·W_iq.
    block = FACTORISED_BLOCK * (_FIELDS * (3 * k + (2 + 2 * sizes.spins) * o * n) + SINGLE_NUMBER * n**2)
    functions = SINGLE_NUMBER * k * (becke.second + threads * becke.near)
    cores = NUMBER * k**2 * sizes.even * (3 + threads)
    return cores + max(search, functions + threads * block + factors)


def grid_operations(job: Job) -> float:
    """An atom's radial quadrature takes too little time to count, and with fitted integrals the steps count it."""
    if job.system is None or job.correlator is None or job.deck.grid.method == "radial" or job.is_fitted:
        return 0.0
    sizes = OrbitalSizes.of_system(job.system, job.restricted)
    becke = BeckeSizes.of(job.system, job.correlator, job.deck.grid)
    return _factorised_operations(job, sizes, becke) if becke.factorised else _tabulated_operations(job, sizes, becke)


def _tabulated_operations(job: Job, sizes: OrbitalSizes, becke: BeckeSizes) -> float:
    tables, fock = 4 * becke.k * sizes.n**2, ITERATIONS * 20 * sizes.o * sizes.n**2
    integrals = 8 * sizes.even**2 * sizes.n**4 if job.method.correlated else 0.0
    kernel = becke.near * (KERNEL_PAIR + 4 * becke.k)
    return becke.first * (kernel + sizes.spins * (tables + fock + integrals))


def _factorised_operations(job: Job, sizes: OrbitalSizes, becke: BeckeSizes) -> float:
    if job.method.coupled_cluster:
        pairs = WantedPairs.ALL
    else:
        pairs = WantedPairs.DOUBLES if job.method.correlated else WantedPairs.NONE
    passes = 1 + 2 * ITERATIONS if job.needs_scf else 1  # an SCF's are in double precision
    opened = passes * sizes.spins * sizes.o * sizes.n * (4 * becke.k * sizes.even + 15 * sizes.n)
    factors = becke.k * sizes.even * (4 * SINGLE_PRODUCT * sizes.spins * pairs.count(sizes) + 6 * becke.k)
    kernel = _UNSCREENED * becke.near * (2.5 * FAST_KERNEL_PAIR + 4 * SINGLE_PRODUCT * becke.k + 2 * sizes.o**2)
    return becke.first * (kernel + opened + factors)
