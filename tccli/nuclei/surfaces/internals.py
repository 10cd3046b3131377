"""Distances and dihedral angles, many at a time. Positions are [A, x] in bohr, and derivatives [q, A, x]."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from tccli.base.arrays import Array

_STRAIGHT = -0.97  # cosine of an angle over 166°


class Axis(NamedTuple):
    """A bond, or a straight chain of bonds as in 2-butyne, with atoms off it at both ends."""

    ends: dict[int, list[int]]  # each with its neighbours off the axis
    turning: Array | None  # [A] the side of the second end. None in a ring

    @property
    def quadruples(self) -> Array:
        (b, left), (c, right) = self.ends.items()
        return np.array([(a, b, c, d) for a, d in product(left, right)])


def axes_of(bonds: Array, positions: Array) -> Iterator[Axis]:
    seen = set()
    for first, second in np.argwhere(np.triu(bonds)).tolist():
        cut = bonds.copy()
        cut[first, second] = cut[second, first] = False
        piece = connected_components(cut)[1]
        (b, from_b), (c, from_c) = _end(bonds, positions, first, second), _end(bonds, positions, second, first)
        left, right = _off_axis(bonds, positions, b, from_b), _off_axis(bonds, positions, c, from_c)
        if left and right and b != c and frozenset((b, c)) not in seen:
            seen.add(frozenset((b, c)))
            yield Axis({b: left, c: right}, None if piece[first] == piece[second] else piece == piece[second])


def is_straight(positions: Array, a: int, b: int, c: int) -> bool:
    u, v = positions[a] - positions[b], positions[c] - positions[b]
    return bool(u @ v < _STRAIGHT * np.linalg.norm(u) * np.linalg.norm(v))


def _end(bonds: Array, positions: Array, atom: int, before: int) -> tuple[int, int]:
    """The last atom of a straight chain, and the one before it."""
    for _ in bonds:  # a ring of carbon atoms may be straight all the way round
        ahead = np.setdiff1d(np.flatnonzero(bonds[atom]), [before])
        if len(ahead) != 1 or not is_straight(positions, before, atom, ahead[0]):
            break
        atom, before = int(ahead[0]), atom
    return atom, before


def _off_axis(bonds: Array, positions: Array, atom: int, before: int) -> list[int]:
    neighbours = np.setdiff1d(np.flatnonzero(bonds[atom]), [before]).tolist()
    return [each for each in neighbours if not is_straight(positions, each, atom, before)]


def wrapped(angles: Array) -> Array:
    return (angles + np.pi) % (2 * np.pi) - np.pi


def distances(positions: Array, pairs: Array) -> tuple[Array, Array]:
    """With their derivatives."""
    vectors = positions[pairs[:, 0]] - positions[pairs[:, 1]]
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return lengths[:, 0], _on_atoms(len(positions), pairs, [vectors / lengths, -vectors / lengths])


def dihedrals(positions: Array, quadruples: Array) -> tuple[Array, Array]:
    """With their derivatives: Blondel and Karplus, J. Comput. Chem. 17, 1132 (1996)."""

    def dot(first: Array, second: Array) -> Array:
        return np.sum(first * second, axis=1, keepdims=True)

    a, b, c, d = positions[quadruples.T]
    f, g, h = a - b, b - c, d - c
    near, far = (normal / dot(normal, normal) for normal in (np.cross(f, g), np.cross(h, g)))
    length = np.sqrt(dot(g, g))
    along = (dot(f, g) * near - dot(h, g) * far) / length
    parts = [-length * near, length * near + along, -length * far - along, length * far]
    angles = np.arctan2(dot(np.cross(far, near), g) / length, dot(near, far))
    return angles[:, 0], _on_atoms(len(positions), quadruples, parts)


def _on_atoms(count: int, atoms: Array, parts: list[Array]) -> Array:
    derivatives = np.zeros((len(atoms), count, 3))
    for column, part in zip(atoms.T, parts, strict=True):
        derivatives[np.arange(len(atoms)), column] += part
    return derivatives
