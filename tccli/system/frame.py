"""From the standard orientation back to the frame in which the user gave the nuclei."""

from dataclasses import replace

import numpy as np
import scipy.linalg
from pyscf import gto

from tccli.arrays import Array
from tccli.linalg import svd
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


def in_frame(system: System, determinant: Determinant, given: Array) -> tuple[System, Determinant]:
    """The system with its centres at given[A], and the same orbitals over its basis."""
    rotation = rotation_between(system.coordinates, given)
    turns = [_harmonic_rotation(l, rotation) for l in range(max(system.momenta) + 1)]
    mol = system.mol
    matrix = scipy.linalg.block_diag(
        *(turns[mol.bas_angular(s)] for s in range(mol.nbas) for _ in range(mol.bas_nctr(s)))
    )
    moved = replace(system, geometry=system.geometry.moved_to(given))
    return moved, tuple(replace(o, left=matrix @ o.left, right=matrix @ o.right) for o in determinant)


def _harmonic_rotation(l: int, rotation: Array) -> Array:
    """D with Y(R⁻¹r) = Y(r) D, from the harmonics' values at a few points."""
    points = np.random.default_rng(0).normal(size=(8 * (l + 1), 3))
    powers = np.array([(x, y, l - x - y) for x in range(l, -1, -1) for y in range(l - x, -1, -1)])
    here, there = (np.prod(at[:, None] ** powers, axis=2) @ gto.cart2sph(l) for at in (points, points @ rotation))
    return np.linalg.lstsq(here, there, rcond=None)[0]
