"""The frame in which a molecule has its largest Abelian point group, and the symmetry that rounding has spoilt.

The axes are the principal ones of the nuclear charges. Elements of symmetry lie along those, and they turn smoothly as
the nuclei move, so a grid that they carry does not jump when a symmetry is gained or lost.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy.linalg
from pyscf.data.nist import BOHR

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.system.abelian import SKEW, images, reversals
from tccli.system.point_group import Operation, PointGroup
from tccli.system.symmetry import standard_orientation

# A symmetric structure is stationary against every move that breaks its symmetry, so these change the energy only in
# second order, by a few µEh at most.
LONGEST_MOVE = 0.003 / BOHR  # of a nucleus
LARGEST_STRETCH = 0.001 / BOHR  # of the distance between two

EXACT = 1e-5  # bohr: an operation that holds so well is a symmetry as the geometry stands
_SEARCH_WIDTH = 4  # times the longest move: an image lies twice as far, and a trial operation is itself a little off
_PERPENDICULAR = 1e-6
_TIE_BREAKER = 1e-7 * np.diag([0.0, 1.0, 2.7])  # of the trace, to settle the axes of a symmetric top


def nearly_symmetric(kinds: Sequence[str], positions: Array) -> Array:
    """The most symmetric structure within the limits, in the same frame. It may be the given one."""
    tolerance = _SEARCH_WIDTH * LONGEST_MOVE
    while tolerance > EXACT:
        moved = PointGroup.of(kinds, positions, tolerance).symmetrised(positions)
        stretches = _distances(moved) - _distances(positions)
        if longest_move(positions, moved) <= LONGEST_MOVE and np.abs(stretches).max() <= LARGEST_STRETCH:
            return moved
        tolerance /= 2
    return positions


def longest_move(before: Array, after: Array) -> float:
    return float(np.linalg.norm(after - before, axis=1).max())


def _distances(positions: Array) -> Array:
    return np.linalg.norm(positions[:, None] - positions, axis=2)


def principal_orientation(kinds: Sequence[str], charges: Array, positions: Array) -> Array:
    """Positions[A, x] by rising extent: a linear molecule lies along z, and a planar one in the plane x = 0."""
    positions = standard_orientation(charges, positions)[0]  # from here on, the frame of the input has no say
    group = PointGroup.of(kinds, positions, EXACT)
    positions = group.symmetrised(positions)
    positions -= charges @ positions / charges.sum()
    tensor = positions.T @ (charges[:, None] * positions)
    tensor += max(np.trace(tensor), 1.0) * _TIE_BREAKER
    axes = max(_frames(group, tensor), key=lambda frame: _Merit.of(frame, group))
    axes = axes[:, np.argsort(np.diag(axes.T @ tensor @ axes))]
    axes *= np.copysign(1, SKEW @ axes)
    axes[:, 0] *= np.sign(np.linalg.det(axes))
    return _with_exact_images(kinds, positions @ axes)


def _axis(operation: Operation) -> Array | None:
    """Of a twofold rotation, or the normal of a mirror plane."""
    rotation = operation.matrix if operation.is_proper else -operation.matrix
    if abs(np.trace(rotation) + 1) > _PERPENDICULAR:
        return None
    return eigh(rotation + rotation.T)[1][:, -1]


def _frames(group: PointGroup, tensor: Array) -> Iterator[Array]:
    """With their axes as columns. Those that symmetry leaves open are principal axes."""
    axes = [axis for operation in group.operations if (axis := _axis(operation)) is not None]
    for first, second in combinations(axes, 2):
        if abs(first @ second) < _PERPENDICULAR:
            yield np.column_stack([first, second, np.cross(first, second)])
    for axis in axes:
        plane = scipy.linalg.null_space(axis[None])
        yield np.column_stack([axis, plane @ eigh(plane.T @ tensor @ plane)[1]])
    yield eigh(tensor)[1]


class _Merit(NamedTuple):
    """Frames that tie in all of these are images of each other."""

    operations: int
    mirrors: int
    atoms_left_in_place: int

    @classmethod
    def of(cls, frame: Array, group: PointGroup) -> "_Merit":
        diagonals = [(each, np.diag(frame.T @ each.matrix @ frame)) for each in group.operations]
        kept = [(each, diagonal) for each, diagonal in diagonals if np.abs(diagonal).min() > 1 - _PERPENDICULAR**2]
        mirrors = [each for each, diagonal in kept if round(diagonal.sum()) == 1]
        staying = [atom for each, _ in kept for atom, place in enumerate(each.places) if atom == place]
        return cls(len(kept), len(mirrors), len(staying))


def _with_exact_images(kinds: Sequence[str], positions: Array) -> Array:
    for operation in range(8):
        if (places := images(kinds, positions, operation)) is not None:
            positions = (positions + positions[places] * reversals(operation)) / 2
    return positions.round(12) + 0.0
