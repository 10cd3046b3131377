"""The costs of the correlator's tables, W and Q for every pair of basis functions at every point of the grid."""

from typing import NamedTuple, Self

from tccli.calculation.routes.costs.sizes import NUMBER, OrbitalSizes
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.routes.costs.units import ITERATIONS, KERNEL_PAIR
from tccli.deck.job import Job
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hamiltonian.discretisation import angular_degree
from tccli.electrons.quadrature.radial import angular_rings, directions_per_block, radial_rule
from tccli.machine.parallel import block_threads
from tccli.system.system import System

_FIELDS = 4 * NUMBER  # W and Q of one function at one point
_RADIAL_ARRAYS, _DISTANCES = 30, 30  # at most: arrays over r1, r2 and r12, and values of r12
_TILE_POINTS = 78  # a tile of the kernel has 64, and its temporaries add a fifth
_FOLDED = 0.58  # of a grid that is left by one mirror plane: a half, and the points in the plane
# A block's table becomes fields over orbitals, a source and a response, each copied once to sort it by parity.
_COPIES_FOR_INTEGRALS, _COPIES_FOR_FOCK = 9, 4
_SECOND_SPIN = 1.6  # times the copies: it shares the table


class BeckeSizes(NamedTuple):
    first: int  # points of electron 1
    second: int
    k: int  # functions that span the products of basis functions

    @classmethod
    def of(cls, system: System, correlator: Correlator, level: int) -> Self:
        from tccli.electrons.quadrature.molecular_grid import most_points  # loads PySCF's grids
        from tccli.electrons.quadrature.pair_densities import largest_rank

        first, second = (most_points(system, level, electron, correlator.form.transferable) for electron in (1, 2))
        return cls(int(first * _FOLDED ** len(system.mirrors)), second, largest_rank(system.functions, level))


def table_memory(job: Job, system: System) -> Stage:
    """Of the job's system, or of its union with an auxiliary basis."""
    correlator, grid, n = job.correlator, job.deck.grid, system.functions
    if correlator is None:
        return Stage(0.0)
    if grid.method == "radial":
        points, block, fixed = _radial(system, correlator, grid.level)
    else:
        from tccli.electrons.quadrature.molecular_grid import points_per_block

        becke = BeckeSizes.of(system, correlator, grid.level)
        points, block = becke.first, points_per_block(n)
        basis_on_grids = _FIELDS * points * n + NUMBER * becke.second * n
        span = NUMBER * becke.k * (2 * becke.second + n**2)  # twice in its QR, and its coefficients
        fixed = basis_on_grids + _FIELDS * _TILE_POINTS * becke.second * block_threads() + span
    copies: float = _COPIES_FOR_INTEGRALS if job.method.correlated else _COPIES_FOR_FOCK
    if not job.restricted:
        copies *= _SECOND_SPIN
    blocks_at_their_peak = (block_threads() + 1) / 2
    return Stage(fixed + copies * _FIELDS * n**2 * block * blocks_at_their_peak, _FIELDS * n**2 * points)


def _radial(system: System, correlator: Correlator, level: int) -> tuple[int, int, float]:
    """The points, those of one block, and the bytes of the kernel."""
    radii = len(radial_rule(system.mol, level)[0]) // 2 + 1
    rings = angular_rings(angular_degree(system, correlator.form, four_virtual=False), level)
    directions = min(rings**2, max(rings - 1, directions_per_block(system.functions, radii)))
    return radii * rings**2, radii * directions, NUMBER * 2 * radii**2 * _RADIAL_ARRAYS * _DISTANCES


def table_operations(job: Job, sizes: OrbitalSizes) -> float:
    """An atom's radial quadrature takes too little time to count."""
    if job.system is None or job.correlator is None or job.deck.grid.method == "radial":
        return 0.0
    becke = BeckeSizes.of(job.system, job.correlator, job.deck.grid.level)
    tables, fock = 4 * becke.k * sizes.n**2, ITERATIONS * 20 * sizes.o * sizes.n**2
    integrals = 8 * sizes.even**2 * sizes.n**4 if job.method.correlated else 0.0
    kernel = becke.second * (KERNEL_PAIR + 4 * becke.k)
    return becke.first * (kernel + sizes.spins * (tables + fock + integrals))
