"""The orbital degeneracy of an atom or a linear molecule, from the angular momentum of its determinant."""

from itertools import count

import numpy as np

from tccli.arrays import Array
from tccli.system.orbitals import Determinant, occupancy
from tccli.system.system import System

_ON_A_LINE = 1e-6  # bohr
_BROKEN = 0.7  # of <L²> or <Λ²>, which an unrestricted determinant may get by breaking the symmetry of an S or Σ state


def orbital_degeneracy(system: System, determinant: Determinant) -> int:
    """2L + 1 for an atom, and 2 for a linear molecule unless it is in a Σ state.

    A determinant can mix the terms of its configuration, as ¹D and ¹S. The one of highest L is the lowest, and counts.
    """
    positions = system.nuclei.coordinates
    if np.linalg.matrix_rank(positions - positions[0], _ON_A_LINE) > 1:
        return 1
    with system.mol.with_common_origin(positions[0]):
        rotations = system.mol.intor("int1e_cg_irxp")  # [x, m, n] of r × ∇, which is iL
    if len(positions) == 1:
        square = sum(_square(rotation, determinant) for rotation in rotations)
        return 2 * next(l for l in count() if l * (l + 1) > square - _BROKEN) + 1
    axis = (positions[1] - positions[0]) / np.linalg.norm(positions[1] - positions[0])
    return 2 if _square(np.tensordot(axis, rotations, 1), determinant) > _BROKEN else 1


def _square(rotation: Array, determinant: Determinant) -> float:
    """<L²> = Σ_ia |<a|L|i>|² about one axis, since <L> = 0 for real orbitals."""
    blocks = (o.right[:, o.occupied :].T @ rotation @ o.right[:, : o.occupied] for o in determinant)
    return occupancy(determinant) * float(sum(np.sum(block**2) for block in blocks))
