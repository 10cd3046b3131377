"""The orbital degeneracy of an atom or a linear molecule, from the angular momentum of its determinant."""

from itertools import count

import numpy as np

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.system.bonds import is_linear
from tccli.system.orbitals import Determinant, Orbitals, occupancy
from tccli.system.point_group import Operation
from tccli.system.system import System

Level = tuple[float, float]  # Eh above the lowest, and the number of states

_PROBES, _PROBE_SPREAD = 6, 0.6  # about each nucleus, and bohr
_BROKEN = 0.7  # of <L²>, which an unrestricted determinant may get by breaking the symmetry of an S state


def orbital_degeneracy(system: System, determinant: Determinant) -> int:
    """2L + 1 for an atom, and 2 for a linear molecule unless it is in a Σ state.

    A determinant can mix the terms of its configuration, as ¹D and ¹S. The one of highest L is the lowest, and counts.
    """
    positions = system.nuclei.coordinates
    if not is_linear(positions):
        return 1
    with system.mol.with_common_origin(positions[0]):
        rotations = system.mol.intor("int1e_cg_irxp")  # [x, m, n] of r × ∇, which is iL
    if len(positions) == 1:
        square = sum(_square(rotation, determinant) for rotation in rotations)
        return 2 * next(l for l in count() if l * (l + 1) > square - _BROKEN) + 1
    axis = (positions[1] - positions[0]) / np.linalg.norm(positions[1] - positions[0])
    about_axis = np.tensordot(axis, rotations, 1)
    return 2 if any(_has_an_open_pair(about_axis, orbitals) for orbitals in determinant) else 1


def _has_an_open_pair(rotation: Array, orbitals: Orbitals) -> bool:
    """Whether the π or the δ orbitals hold an odd number of electrons. <Λ²> would also see a broken symmetry."""
    matrix = orbitals.right.T @ rotation @ orbitals.right
    squares, vectors = eigh(matrix.T @ matrix)
    momenta, occupations = np.sqrt(squares.clip(0)).round(), np.sum(vectors[: orbitals.occupied] ** 2, axis=0)
    return any(round(occupations[momenta == m].sum()) % 2 for m in (1, 2))


def has_symmetry(system: System, determinant: Determinant, operation: Operation) -> bool:
    """Whether the electrons' density has this symmetry of the centres."""
    positions, mean = system.coordinates, system.coordinates.mean(axis=0)
    probes = (positions + np.random.default_rng(0).normal(0, _PROBE_SPREAD, (_PROBES, *positions.shape))).reshape(-1, 3)
    here, there = (
        sum(np.sum((system.mol.eval_gto("GTOval_sph", at) @ o.holes) ** 2, axis=1) for o in determinant)
        for at in (probes, (probes - mean) @ operation.matrix.T + mean)
    )
    return np.allclose(here, there, rtol=1e-3, atol=1e-8)


def _square(rotation: Array, determinant: Determinant) -> float:
    """<L²> = Σ_ia |<a|L|i>|² about one axis, since <L> = 0 for real orbitals."""
    blocks = (o.particles.T @ rotation @ o.holes for o in determinant)
    return occupancy(determinant) * float(sum(np.sum(block**2) for block in blocks))
