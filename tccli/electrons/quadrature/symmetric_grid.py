"""Pairs of Becke grids that every subgroup of D2h maps onto themselves, so that a molecule's symmetry can fold them.

Electron 1 has Lebedev's directions. Electron 2 must not share them, since the kernel has a kink where the two meet. It
has a Gauss–Legendre rule in cos θ, whose polar axis changes from shell to shell.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from pyscf.dft import gen_grid, radi

from tccli.base.arrays import Array, strips
from tccli.electrons.quadrature.molecular_grid import Grid
from tccli.system.abelian import AbelianGroup
from tccli.system.system import System, pyscf_name


class Size(NamedTuple):
    radii: int  # for Li to Ne
    degree: int  # of the harmonics that the directions integrate in the valence region


class _Pruning(NamedTuple):
    """The highest degrees that are needed."""

    by_region: tuple[int, ...]  # between the `_REGIONS`
    hydrogen: int


Sizes = tuple[Size, Size]  # for electrons 1 and 2
Sphere = Callable[[int, int], Array]  # from a degree and the number of a shell, to [point, x y z weight]

# By level.
FOR_CORRELATION: tuple[Sizes, ...] = (
    (Size(18, 15), Size(23, 11)),
    (Size(22, 17), Size(25, 15)),
    (Size(30, 23), Size(35, 23)),
    (Size(44, 29), Size(53, 29)),
    (Size(56, 35), Size(65, 35)),
    (Size(76, 47), Size(89, 41)),
)
# The energy of the determinant costs far less for each point, so it has the grids of the next level.
FOR_A_DETERMINANT = (*FOR_CORRELATION[1:], FOR_CORRELATION[-1])

_REGIONS = (0.06, 0.2, 0.45, 2.5, 4.0)  # bohr from the nucleus
_COARSE, _FINE = _Pruning((7, 11, 17, 23, 17, 11), 17), _Pruning((11, 17, 23, 47, 29, 23), 35)
_RADII_BY_PERIOD = {2: 0.7, 10: 1.0, 18: 1.9, 36: 2.6, 54: 3.2}  # times as many, by the last atomic number
_NEGLIGIBLE = 1e-8  # of a point's weight times the sum of the squares of the basis functions there
_POINTS_AT_ONCE = 4096


def folded_grids(system: System, group: AbelianGroup, sizes: Sizes) -> tuple[Grid, Grid]:
    """Electron 1's covers only what the group does not repeat."""
    first, second = _molecular(system, sizes[0], _lebedev), _molecular(system, sizes[1], _gauss_legendre)
    counts = group.folded(first.coordinates)
    return Grid(first.coordinates[counts > 0], (first.weights * counts)[counts > 0]), second


def point_counts(system: System, sizes: Sizes) -> tuple[int, int]:
    """Before screening and folding."""
    first, second = (
        sum(len(_atomic(centre.atomic_number, size, sphere)[1]) for centre in system.centres)
        for size, sphere in zip(sizes, (_lebedev, _gauss_legendre), strict=True)
    )
    return first, second


def _molecular(system: System, size: Size, sphere: Sphere) -> Grid:
    mol = system.mol
    atomic = {pyscf_name(centre): _atomic(centre.atomic_number, size, sphere) for centre in set(system.centres)}
    coordinates, weights = gen_grid.get_partition(mol, atomic, radi.treutler_atomic_radii_adjust, radi.BRAGG_RADII)
    parts = (mol.eval_gto("GTOval_sph", coordinates[at]) for at in strips(len(weights), _POINTS_AT_ONCE))
    kept = np.abs(weights) * np.concatenate([np.sum(part**2, axis=1) for part in parts]) > _NEGLIGIBLE
    return Grid(coordinates[kept], weights[kept])


def _shells(atomic_number: int, size: Size) -> Iterator[tuple[float, float, int]]:
    """Radius, radial step and degree."""
    scale = next(factor for last, factor in _RADII_BY_PERIOD.items() if atomic_number <= last)
    pruning = _COARSE if size.degree <= max(_COARSE.by_region) else _FINE
    degree = min(size.degree, pruning.hydrogen) if atomic_number == 1 else size.degree
    for radius, step in zip(*radi.treutler_ahlrichs(round(size.radii * scale), atomic_number), strict=True):
        yield radius, step, min(degree, pruning.by_region[np.searchsorted(_REGIONS, radius)])


@cache
def _atomic(atomic_number: int, size: Size, sphere: Sphere) -> tuple[Array, Array]:
    coordinates, volumes = [], []
    for number, (radius, step, degree) in enumerate(_shells(atomic_number, size)):
        directions = sphere(degree, number)
        coordinates.append(radius * directions[:, :3])
        volumes.append(4 * np.pi * radius**2 * step * directions[:, 3])
    return np.vstack(coordinates), np.concatenate(volumes)


def _lebedev(degree: int, shell: int) -> Array:
    return gen_grid.MakeAngularGrid(gen_grid.LEBEDEV_ORDER[degree])


def _gauss_legendre(degree: int, shell: int) -> Array:
    """Rings near a pole have fewer points. Each has an even number, which keeps the three mirror planes."""
    heights, weights = np.polynomial.legendre.leggauss((degree + 1) // 2)
    rings = []
    for height, weight in zip(heights, weights, strict=True):
        radius = np.sqrt(1 - height**2)
        count = min(degree + 1, 2 * int(np.ceil(((degree + 1) * radius + 1.5) / 2)))
        is_staggered = (shell // 3 + int(abs(height) * len(heights))) % 2 == 1
        angles = 2 * np.pi * (np.arange(count) + (0.5 if is_staggered else 0.0)) / count
        ring = [radius * np.cos(angles), radius * np.sin(angles), np.full(count, height)]
        rings.append(np.column_stack([*np.roll(ring, shell, axis=0), np.full(count, weight / (2 * count))]))
    return np.vstack(rings)
