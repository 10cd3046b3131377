"""Treutler–Ahlrichs atomic grids with Becke's partition, one for each electron.

∇₁u jumps at r1 = r2, so the two grids must share no points: electron 2's has other sizes and is turned.
"""

from dataclasses import dataclass

import numpy as np
from pyscf.dft import gen_grid, radi
from scipy.spatial.transform import Rotation

from tccli.arrays import Array
from tccli.system.system import System

# By level: radial points for Li to Ne, and Lebedev points in the valence region, for electrons 1 and 2.
_SIZES = (
    ((16, 50), (19, 50)),
    ((22, 86), (27, 86)),
    ((32, 170), (39, 110)),
    ((44, 302), (53, 194)),
    ((60, 434), (73, 302)),
    ((80, 770), (97, 590)),
)
_TURN = Rotation.from_rotvec([0.37, 0.53, 0.21])  # about no symmetry axis of a Lebedev grid
_NEGLIGIBLE = 1e-11  # of a point's weight times the largest product of basis functions there


@dataclass(frozen=True)
class Grid:
    coordinates: Array  # [g, x]
    weights: Array  # [g]


def electron_grid(system: System, level: int, electron: int) -> Grid:
    radial, angular = _SIZES[level][electron - 1]
    turn = _TURN.as_matrix() if electron == 2 else np.eye(3)
    mol = system.mol
    atomic = {}
    for index, symbol in enumerate(system.symbols):
        coordinates, volumes = _atomic_grid(mol.atom_charge(index), radial, angular, turn)
        atomic[symbol] = (coordinates, volumes)
    coordinates, weights = gen_grid.get_partition(mol, atomic, radi.treutler_atomic_radii_adjust, radi.BRAGG_RADII)
    if electron == 1:
        for axis in system.mirrors:
            side = np.sign(coordinates[:, axis].round(13))
            coordinates, weights = coordinates[side >= 0], (weights * (1 + side))[side >= 0]
    chunks = np.array_split(coordinates, len(weights) // 4096 + 1)
    largest = np.concatenate([np.max(mol.eval_gto("GTOval_sph", chunk) ** 2, axis=1) for chunk in chunks])
    kept = np.abs(weights) * largest > _NEGLIGIBLE
    return Grid(coordinates[kept], weights[kept])


def _atomic_grid(charge: int, radial: int, angular: int, turn: Array) -> tuple[Array, Array]:
    period_scale = 0.7 if charge <= 2 else 1.0 if charge <= 10 else 1.4 if charge <= 18 else 1.9
    radii, steps = radi.treutler_ahlrichs(round(radial * period_scale), charge)
    coordinates, volumes = [], []
    orientation = np.eye(3)
    for radius, step in zip(radii, steps, strict=True):
        # Close to a nucleus everything is nearly spherical.
        size = min(angular, 26 if radius < 0.06 else 50 if radius < 0.2 else 110 if radius < 0.45 else angular)
        sphere = gen_grid.MakeAngularGrid(size)
        orientation = turn @ orientation  # each shell turns further, so that errors of neighbours do not add up
        coordinates.append(radius * sphere[:, :3] @ orientation.T)
        volumes.append(4 * np.pi * radius**2 * step * sphere[:, 3])
    return np.vstack(coordinates), np.concatenate(volumes)
