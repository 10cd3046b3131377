"""Whether two geometries are one, but for their place, their orientation, their hand and the order of their atoms."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist, pdist

from tccli.base.arrays import Array
from tccli.base.linalg import svd

_ROUGHLY = 0.1  # bohr, for a first guess at the rotation


class Placement(NamedTuple):
    """Takes what was found for one geometry to the other."""

    order: Array  # [A] for each atom of the other, its place in the first
    matrix: Array
    shift: Array

    @classmethod
    def only_reordering(cls, order: Sequence[int]) -> Self:
        return cls(np.array(order), np.eye(3), np.zeros(3))

    def vectors(self, vectors: Array) -> Array:
        """Of vectors[..., A, x] on the atoms."""
        return vectors[..., self.order, :] @ self.matrix.T

    def positions(self, positions: Array) -> Array:
        return self.vectors(positions) + self.shift

    def hessian(self, hessian: Array) -> Array:
        """Of [Ax, By]."""
        moving = np.kron(np.eye(len(self.order))[self.order], self.matrix)
        return moving @ hessian @ moving.T


def mean_distance(positions: Array) -> float:
    """It is the same for congruent geometries, and moves no further than twice as far as any atom."""
    return float(pdist(positions).mean()) if len(positions) > 1 else 0.0


def placement(
    kinds: Sequence[str], positions: Array, other_kinds: Sequence[str], other: Array, tolerance: float
) -> Placement | None:
    """One that puts no atom further than the tolerance from a like one. It mirrors only if it must."""
    if sorted(kinds) != sorted(other_kinds):
        return None
    own, goal = positions - positions.mean(axis=0), other - other.mean(axis=0)
    unlike = np.not_equal.outer(other_kinds, kinds)
    for rough in _rotations(own, goal, unlike):
        gaps = np.where(unlike, np.inf, cdist(goal, own @ rough.T))
        if gaps.min(axis=1).max() < _ROUGHLY and len(set(order := gaps.argmin(axis=1))) == len(order):
            matrix = best_rotation(own[order], goal, np.linalg.det(rough))
            if np.linalg.norm(own[order] @ matrix.T - goal, axis=1).max() <= tolerance:
                return Placement(order, matrix, other.mean(axis=0) - matrix @ positions.mean(axis=0))
    return None


def _rotations(own: Array, goal: Array, unlike: Array) -> Iterator[Array]:
    """Each takes two chosen atoms to a pair like them."""
    radii, goal_radii = np.linalg.norm(own, axis=1), np.linalg.norm(goal, axis=1)
    first = int(radii.argmax())
    chosen = [first, int(np.linalg.norm(np.cross(own, own[first]), axis=1).argmax())]
    images = [np.flatnonzero(~unlike[:, at] & (np.abs(goal_radii - radii[at]) < _ROUGHLY)) for at in chosen]
    for hand, pair in product((1.0, -1.0), map(list, product(*images))):
        if abs(pdist(goal[pair])[0] - pdist(own[chosen])[0]) < _ROUGHLY:
            yield best_rotation(own[chosen], goal[pair], hand)


def best_rotation(own: Array, goal: Array, hand: float) -> Array:
    """Kabsch's matrix, with the determinant `hand`."""
    left, _, right = svd(goal.T @ own)
    left[:, -1] *= np.sign(np.linalg.det(left @ right) * hand)
    return left @ right


def laid_on(given: Array, own: Array) -> Array:
    """The positions `own`, turned and shifted to lie nearest to the `given` ones."""
    centred = own - own.mean(axis=0)
    return centred @ best_rotation(centred, given - given.mean(axis=0), 1.0).T + given.mean(axis=0)
