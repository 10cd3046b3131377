"""From the standard orientation back to the frame in which the user gave the nuclei."""

from dataclasses import replace

import numpy as np

from tccli.base.arrays import Array
from tccli.base.linalg import svd
from tccli.system.orbitals import Determinant
from tccli.system.system import System


def rotation_between(own: Array, given: Array) -> Array:
    """R with given[A] = R own[A] + a shift. If the nuclei leave it open: the proper one nearest the identity."""
    own, given = own - own.mean(axis=0), given - given.mean(axis=0)
    left, sizes, right = svd(given.T @ own)
    fixed = int(np.sum(sizes > 1e-10))
    rotation = left[:, :fixed] @ right[:fixed]
    if fixed < 3:
        into, _, out_of = svd(left[:, fixed:].T @ right[fixed:].T)
        free = left[:, fixed:] @ into, out_of @ right[fixed:]
        free[0][:, -1] *= np.sign(np.linalg.det(rotation + free[0] @ free[1]))
        rotation = rotation + free[0] @ free[1]
    return rotation


def turned_basis(system: System, rotation: Array) -> Array:
    """[m, n] takes coefficients to those of the same orbitals after the rotation, which may have a mirror."""
    hand = round(np.linalg.det(rotation))  # a mirror is a turn and an inversion, which changes the sign of odd l
    return system.mol.ao_rotation_matrix(hand * rotation.T) * hand ** np.array(system.momenta)


def in_frame(system: System, determinant: Determinant, given: Array) -> tuple[System, Determinant]:
    """The system with its centres at given[A], and the same orbitals over its basis."""
    matrix = turned_basis(system, rotation_between(system.coordinates, given))
    moved = replace(system, geometry=system.geometry.moved_to(given))
    return moved, tuple(replace(o, left=matrix @ o.left, right=matrix @ o.right) for o in determinant)
