"""An atom's Fock matrix from few directions.

If a rotation leaves the density alone, directions that it relates give the same matrix, turned. So a spherical atom
needs one ray, an axial one needs one meridian, and averaging the result over the rotations supplies the rest.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial

import numpy as np
import scipy.linalg

from tccli.base.arrays import Array
from tccli.electrons.hamiltonian.mean_field.fock import WholeTable, correlator_terms
from tccli.electrons.quadrature.angular import harmonics, sphere
from tccli.electrons.quadrature.maps import Maps
from tccli.system.orbitals import Determinant

Momenta = tuple[int, ...]  # l of each basis function, in rising order


def symmetric_terms(
    determinant: Determinant, maps: Maps, momenta: Momenta, three_body: float
) -> tuple[Array, Array] | None:
    """What `correlator_terms` sums to over all blocks, but for parity; None if the density has no such symmetry."""
    identity = np.eye(len(momenta))
    spherical, axial = partial(_spherical_part, momenta), partial(_axial_part, momenta)
    for average, turn, blocks in ((spherical, identity, 1), (axial, identity, 2), (axial, _x_to_z(momenta), 2)):
        if all(_is_kept(average, turn @ orbitals.density @ turn.T) for orbitals in determinant):
            turned = tuple(replace(o, left=turn @ o.left, right=turn @ o.right) for o in determinant)
            tables = map(maps.block, range(blocks))
            parts = [correlator_terms(turned, points, WholeTable(table), three_body) for points, table in tables]
            energies, fock = (sum(part) / maps.shares[blocks - 1] for part in zip(*parts, strict=True))
            return np.array(energies), np.array([turn.T @ average(matrix) @ turn for matrix in np.array(fock)])
    return None


def _is_kept(average: Callable[[Array], Array], density: Array) -> bool:
    return bool(np.abs(density - average(density)).max() < 1e-10)


@cache
def _shells(momenta: Momenta) -> list[int]:
    return [l for l in sorted(set(momenta)) for _ in range(momenta.count(l) // (2 * l + 1))]


@cache
def _labels(momenta: Momenta) -> tuple[Array, Array]:
    """Each function's shell, and its m in PySCF's order."""
    orders = [[1, -1, 0] if l == 1 else range(-l, l + 1) for l in _shells(momenta)]
    shell, m = np.array([(index, m) for index, order in enumerate(orders) for m in order]).T
    return shell, m


def _spherical_part(momenta: Momenta, matrix: Array) -> Array:
    shell, m = _labels(momenta)
    l, members = np.array(momenta), np.eye(shell[-1] + 1)[shell]
    alike = (m[:, None] == m) & (l[:, None] == l)
    return alike * (members @ (members.T @ (alike * matrix) @ members) @ members.T) / (2 * l + 1)


def _axial_part(momenta: Momenta, matrix: Array) -> Array:
    """About z: cos mφ and sin mφ share their mean, and different m do not mix."""
    shell, m = _labels(momenta)
    partner = np.argmax((shell[:, None] == shell) & (m[:, None] == -m), axis=1)
    return (m[:, None] == m) * (matrix + matrix[np.ix_(partner, partner)]) / 2


@cache
def _x_to_z(momenta: Momenta) -> Array:
    """The change of orbital coefficients when the x and z axes swap."""
    directions, weights = sphere(momenta[-1] + 1)
    swaps = {l: (harmonics(l, directions) * weights) @ harmonics(l, directions[::-1]).T for l in set(momenta)}
    return scipy.linalg.block_diag(*(swaps[l] for l in _shells(momenta)))
