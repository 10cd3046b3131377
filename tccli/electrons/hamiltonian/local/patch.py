"""A patch is a part of electron 1's grid, with the points of electron 2 that the correlator reaches from there.

Few combinations of the orbitals have any weight on it, and their products need few combinations of the fitting
functions. Neither number grows with the molecule, and over those the equations of `fitted/` hold as they are.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from pyscf import gto
from scipy.spatial import KDTree

from tccli.base.arrays import Array, boxes
from tccli.base.linalg import eigh
from tccli.electrons.quadrature.molecular_grid import Grid

REGION_POINTS = 4500  # about those of a carbon atom with two hydrogens
_FALL = 6  # power of 1 − r12/L with which the correlator's kernel falls off, roughly
_POINTS_AT_ONCE = 4096
_VANISHED = 1e-20  # the weight of a function that does not reach a box of points


@dataclass(frozen=True)
class Patch:
    first: Grid
    second: Grid
    nearness: Array  # [j] from 1 among the points of electron 1, to 0 at the correlator's range

    @classmethod
    def of(cls, grids: tuple[Grid, Grid], members: Array, reach: float) -> Self:
        """`members` are places in electron 1's grid."""
        first, second = grids[0].among(members), grids[1]
        distances = KDTree(first.coordinates).query(second.coordinates, distance_upper_bound=reach)[0]
        near = np.flatnonzero(distances < reach)
        return cls(first, second.among(near), (1 - distances[near] / reach) ** _FALL)

    @property
    def grids(self) -> tuple[Grid, Grid]:
        return self.first, self.second

    def overlap(self, mol: gto.Mole) -> Array:
        """[m, n] of its functions over both sets of points."""
        points = np.vstack([self.first.coordinates, self.second.coordinates])
        roots = np.sqrt(np.abs(np.concatenate([self.first.weights, self.second.weights * self.nearness])) / 2)
        overlap = np.zeros((mol.nao, mol.nao))
        for box in boxes(points, _POINTS_AT_ONCE):
            values = roots[box, None] * mol.eval_gto("GTOval_sph", points[box])
            near = np.flatnonzero(np.einsum("gm,gm->m", values, values) > _VANISHED)
            values = values[:, near]
            overlap[np.ix_(near, near)] += values.T @ values
        return overlap


def natural_orbitals(overlap: Array, orbitals: Array, cutoff: float) -> Array:
    """The combinations [p, new] of orthonormal orbitals[m, p] that weigh more than `cutoff` in a patch's overlap."""
    weights, vectors = eigh(orbitals.T @ overlap @ orbitals)
    kept = weights > cutoff if cutoff else np.full(len(weights), True)
    kept[-1:] = True
    return vectors[:, kept]


def regions(grid: Grid) -> list[Array]:
    """The places of its points, in compact groups."""
    return boxes(grid.coordinates, REGION_POINTS)
