"""Treutler–Ahlrichs atomic grids with Becke's partition, one for each electron.

∇₁u jumps at r1 = r2, so the two grids must share no points: electron 2's has other sizes and is turned.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from pyscf.dft import gen_grid, radi
from scipy.spatial.transform import Rotation

from tccli.base.arrays import Array
from tccli.system.system import System, pyscf_name

# By level: radial points for Li to Ne, and Lebedev points in the valence region, for electrons 1 and 2.
_SIZES = (
    ((16, 50), (19, 50)),
    ((22, 86), (27, 86)),
    ((32, 170), (39, 110)),
    ((44, 302), (53, 194)),
    ((60, 434), (73, 302)),
    ((80, 770), (97, 590)),
)
_RADII_BY_PERIOD = {2: 0.7, 10: 1.0, 18: 1.4, 36: 1.9, 54: 2.3}  # times as many, by the last atomic number
_FINE_CORES = (1.37, 1.48)  # times as many radii, for electrons 1 and 2
_TURN = Rotation.from_rotvec([0.37, 0.53, 0.21])  # about no symmetry axis of a Lebedev grid
_BLOCK_BYTES = 2e7  # of a block's table
FITTED_BLOCK = 384  # points: enough that adding up the blocks' n²k numbers is a small part of the work
_NEGLIGIBLE = 1e-11  # of a point's weight times the largest product of basis functions there


@dataclass(frozen=True)
class Grid:
    coordinates: Array  # [g, x]
    weights: Array  # [g]

    def among(self, places: Array) -> "Grid":
        return Grid(self.coordinates[places], self.weights[places])


def electron_grid(system: System, level: int, electron: int, fine_cores: bool = False) -> Grid:
    """`fine_cores` adds radii past neon, for a correlator whose factors follow the inner shells."""
    mol = system.mol
    atomic = {}
    for centre in set(system.centres):
        points, volumes = _atomic_grid(centre.atomic_number, level, electron, fine_cores)
        atomic[pyscf_name(centre)] = points * [-1 if system.left_handed else 1, 1, 1], volumes
    coordinates, weights = gen_grid.get_partition(mol, atomic, radi.treutler_atomic_radii_adjust, radi.BRAGG_RADII)
    if electron == 1:
        for axis in system.mirrors:
            side = np.sign(coordinates[:, axis].round(13))
            coordinates, weights = coordinates[side >= 0], (weights * (1 + side))[side >= 0]
    chunks = np.array_split(coordinates, len(weights) // 4096 + 1)
    largest = np.concatenate([np.max(mol.eval_gto("GTOval_sph", chunk) ** 2, axis=1) for chunk in chunks])
    kept = np.abs(weights) * largest > _NEGLIGIBLE
    return Grid(coordinates[kept], weights[kept])


def points_per_block(functions: int) -> int:
    return int(np.clip(_BLOCK_BYTES / (32 * functions**2), 64, 256))


def most_points(system: System, level: int, electron: int, fine_cores: bool) -> int:
    """The size of a grid before screening, and before electron 1's is folded at the mirror planes."""
    return sum(
        size for centre in system.centres for *_, size in _shells(centre.atomic_number, level, electron, fine_cores)
    )


def _shells(atomic_number: int, level: int, electron: int, fine_cores: bool) -> Iterator[tuple[float, float, int]]:
    """Radius, radial step and number of directions."""
    radial, angular = _SIZES[level][electron - 1]
    period_scale = next(factor for last, factor in _RADII_BY_PERIOD.items() if atomic_number <= last)
    period_scale *= _FINE_CORES[electron - 1] if fine_cores and atomic_number > 10 else 1
    for radius, step in zip(*radi.treutler_ahlrichs(round(radial * period_scale), atomic_number), strict=True):
        # Close to a nucleus everything is nearly spherical.
        pruned = (26, 50, 110, angular) if level < 4 else (50, 110, 194, angular)
        yield radius, step, min(angular, pruned[np.searchsorted([0.06, 0.2, 0.45], radius)])


def _atomic_grid(atomic_number: int, level: int, electron: int, fine_cores: bool) -> tuple[Array, Array]:
    turn = _TURN.as_matrix() if electron == 2 else np.eye(3)
    coordinates, volumes = [], []
    orientation = np.eye(3)
    for radius, step, size in _shells(atomic_number, level, electron, fine_cores):
        sphere = gen_grid.MakeAngularGrid(size)
        orientation = turn @ orientation  # each shell turns further, so that errors of neighbours do not add up
        coordinates.append(radius * sphere[:, :3] @ orientation.T)
        volumes.append(4 * np.pi * radius**2 * step * sphere[:, 3])
    return np.vstack(coordinates), np.concatenate(volumes)
