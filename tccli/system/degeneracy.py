"""The orbital degeneracy of an atom or a linear molecule, from the angular momentum of its determinant."""

from itertools import count

import numpy as np

from tccli.arrays import Array
from tccli.system.orbitals import Determinant, occupancy
from tccli.system.point_group import Operation, PointGroup
from tccli.system.system import System

_DISTORTION = 0.4  # bohr by which the Jahn–Teller effect moves an atom, at most
_UNLIKE = 0.4  # relative change in the spin density, beyond what such a distortion does
_PROBES, _PROBE_SPREAD = 100, 0.8  # about each nucleus, and bohr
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


def is_jahn_teller_state(system: System, determinant: Determinant) -> bool:
    """Whether the unpaired electrons lack an axis of order three or more that the nuclei have, or nearly have."""
    positions = system.nuclei.coordinates
    offsets = np.random.default_rng(0).normal(0, _PROBE_SPREAD, (_PROBES, *positions.shape))
    centre, probes = positions.mean(axis=0), (positions + offsets).reshape(-1, 3)

    def spin_density(points: Array) -> Array:
        values = system.mol.eval_gto("GTOval_sph", points)
        alpha, beta = (np.sum((values @ o.right[:, : o.occupied]) ** 2, axis=1) for o in determinant)
        return alpha - beta

    def is_lacking(operation: Operation) -> bool:
        there = spin_density((probes - centre) @ operation.matrix.T + centre)
        return bool(np.abs(there - here).sum() > _UNLIKE * np.abs(here).sum())

    here, operations = spin_density(probes), PointGroup.of(system.symbols, positions, _DISTORTION).operations
    return any(is_lacking(each) for each in operations if not np.allclose(each.matrix, each.matrix.T, atol=1e-3))


def _square(rotation: Array, determinant: Determinant) -> float:
    """<L²> = Σ_ia |<a|L|i>|² about one axis, since <L> = 0 for real orbitals."""
    blocks = (o.right[:, o.occupied :].T @ rotation @ o.right[:, : o.occupied] for o in determinant)
    return occupancy(determinant) * float(sum(np.sum(block**2) for block in blocks))
