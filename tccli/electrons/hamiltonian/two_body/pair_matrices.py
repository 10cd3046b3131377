"""Two-electron integrals without the zeros that mirror planes give. Spin orbital 2p + s is orbital p of spin s."""

import copy
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Self

import numpy as np

from tccli.base.arrays import Array

Elements = Callable[..., Array]  # of a tensor, from one array of spin orbitals for each axis
Ranges = Sequence[Sequence[slice]]  # [p, q, r or s][spin] the orbitals that an axis runs over
OrbitalPairs = tuple[Array, Array]  # p and q

EVERY_ORBITAL: Ranges = [[slice(None)] * 2] * 4
_ABSENT = 2**60  # a place past the end, where `take` finds a zero
_WORTH_COMPILING = 2_000_000  # elements of a block
_CHUNK = 100_000  # elements gathered at once: their temporaries stay in the cache


class PairMatrices:
    """(pq|rs) without its zeros: for each parity of a pair, one matrix over the pairs of both spins.

    With one list of parities both spins share their orbitals, and so their integrals.
    """

    def __init__(self, parities: list[Array], ranges: Ranges = EVERY_ORBITAL, dtype: type = float) -> None:
        self.parities, self._ranges, size = parities, ranges, len(parities[0])
        self._offset, self._place = np.full((2, 2 * size, 2 * size), _ABSENT)
        self._pairs: dict[int, list[list[OrbitalPairs]]] = {}  # [parity][rows or columns][spin] p and q
        self._shapes: dict[int, tuple[int, int, int]] = {}  # [parity] start, height and width
        end = 0
        for parity in np.unique([labels[:, None] ^ labels for labels in parities]).tolist():
            sides = [
                [self._pairs_of(parity, s, *side) for s in range(len(parities))] for side in (ranges[:2], ranges[2:])
            ]
            height, width = (sum(len(p) for p, _ in side) for side in sides)
            for table, side, first, step in ((self._offset, sides[0], end, width), (self._place, sides[1], 0, 1)):
                for spin in (0, 1):
                    p, q = side[spin % len(side)]
                    before = len(side[0][0]) * (spin % len(side))
                    table[2 * p + spin, 2 * q + spin] = first + step * (before + np.arange(len(p)))
            self._pairs[parity], self._shapes[parity] = sides, (end, height, width)
            end += height * width
        self.values: Array = np.zeros(end + 1, dtype)

    def copy(self) -> Self:
        twin = copy.copy(self)
        twin.values = self.values.copy()
        return twin

    def _matrix(self, parity: int) -> Array:
        start, height, width = self._shapes[parity]
        return self.values[start : start + height * width].reshape(height, width)

    def members(self, spin: int, ranges: Sequence[slice]) -> Array:
        return np.arange(len(self.parities[0]))[ranges[spin]]

    def _pairs_of(self, parity: int, spin: int, first: Sequence[slice], second: Sequence[slice]) -> OrbitalPairs:
        p, q, labels = self.members(spin, first), self.members(spin, second), self.parities[spin]
        rows, columns = np.nonzero(labels[p, None] ^ labels[q] == parity)
        return p[rows], q[columns]

    def parts(self, s: int, t: int) -> Iterator[tuple[int, OrbitalPairs, OrbitalPairs, Array]]:
        """For each parity: its pairs p, q of spin s, its pairs of spin t, and the matrix between them, to write to."""
        s, t = s % len(self.parities), t % len(self.parities)
        for parity, (rows, columns) in self._pairs.items():
            top, left = s * len(rows[0][0]), t * len(columns[0][0])
            matrix = self._matrix(parity)[top : top + len(rows[s][0]), left : left + len(columns[t][0])]
            yield parity, rows[s], columns[t], matrix

    def spin_pairs(self) -> list[tuple[int, ...]]:
        return list(product(range(len(self.parities)), repeat=2))

    def mirror_unlike_spins(self) -> None:
        """Complete (ββ|αα) from (αα|ββ)."""
        if len(self.parities) == 2:
            for (*_, known), (*_, missing) in zip(self.parts(0, 1), self.parts(1, 0), strict=True):
                missing[...] = known.T

    def set(self, s: int, t: int, tensor: Array) -> None:
        """From tensor[p, q, r, s] over the ranges."""
        starts = [axis[spin].start or 0 for axis, spin in zip(self._ranges, (s, s, t, t), strict=True)]
        flat = tensor.reshape(tensor.shape[0] * tensor.shape[1], tensor.shape[2] * tensor.shape[3])
        for _, (p, q), (r, u), matrix in self.parts(s, t):
            rows = (p - starts[0]) * tensor.shape[1] + q - starts[1]
            matrix[...] = flat[rows].take((r - starts[2]) * tensor.shape[3] + u - starts[3], axis=1)

    def tensor(self, s: int, t: int, ranges: Ranges = EVERY_ORBITAL) -> Array:
        """[p, q, r, s], zeros and all."""
        axes = [self.members(spin, axis) for axis, spin in zip(ranges, (s, s, t, t), strict=True)]
        result = np.zeros((len(axes[0]) * len(axes[1]), len(axes[2]) * len(axes[3])), self.values.dtype)
        for _, rows, columns, matrix in self.parts(s, t):
            (here, top), (there, left) = _within(rows, *axes[:2]), _within(columns, *axes[2:])
            result[np.ix_(top, left)] = (
                matrix if (len(here), len(there)) == matrix.shape else matrix[np.ix_(here, there)]
            )
        return result.reshape([len(axis) for axis in axes])

    def elements(self, p: Array, q: Array, r: Array, s: Array) -> Array:
        """(pq|rs) for arrays of spin orbitals that broadcast together, and whose product is even."""
        if p.ndim == 2 and all(1 in each.shape for each in (p, q, r, s)):
            shape = np.broadcast_shapes(p.shape, q.shape, r.shape, s.shape)
            if shape[0] * shape[1] >= _CHUNK // 2 and self.values.size >= _WORTH_COMPILING:
                return self._gathered([p, q, r, s], *shape)
        return self.values.take(look_up(self._offset, p, q) + look_up(self._place, r, s), mode="clip")

    def _gathered(self, orbitals: list[Array], height: int, width: int) -> Array:
        """Each is a column or a row."""
        from tccli.electrons.hamiltonian.two_body.gathering import gather  # loads numba

        by_row, by_column = np.zeros((4, height), np.intp), np.zeros((4, width), np.intp)
        for axis, own in enumerate(orbitals):
            (by_row if own.shape[1] == 1 else by_column)[axis] = own.ravel()
        out = np.empty((height, width), self.values.dtype)
        gather(self.values, self._offset, self._place, by_row, by_column, out)
        return out


def _within(pairs: OrbitalPairs, first: Array, second: Array) -> tuple[Array, Array]:
    """Which of the pairs lie in first × second, each a run of orbitals, and where."""
    p, q = (own - (axis[0] if len(axis) else 0) for own, axis in zip(pairs, (first, second), strict=True))
    inside = np.flatnonzero((p >= 0) & (p < len(first)) & (q >= 0) & (q < len(second)))
    return inside, p[inside] * len(second) + q[inside]


def look_up(table: Array, p: Array, q: Array) -> Array:
    """table[p, q]. A column of places against a row of them is several times faster taken one axis at a time."""
    if p.ndim != 2 or p.shape == q.shape:
        return table[p, q]
    if p.shape[1] != 1 or q.shape[0] != 1:
        table, p, q = table.T, q, p
    return table[p.ravel()].take(q.ravel(), axis=1) if p.size < q.size else table.take(q.ravel(), axis=1)[p.ravel()]


def in_chunks(elements: Elements, orbitals: list[Array]) -> Array:
    """The matrix of elements whose orbitals are each a column or a row."""
    height, width = np.broadcast_shapes(*(each.shape for each in orbitals))
    result, step = None, max(_CHUNK // width, 16)
    for start in range(0, height, step):
        part = elements(*(each[start : start + step] if len(each) > 1 else each for each in orbitals))
        result = np.empty((height, width), part.dtype) if result is None else result
        result[start : start + step] = part
    assert result is not None
    return result
