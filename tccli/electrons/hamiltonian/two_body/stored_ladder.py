"""The ladder from its matrix (ac|bd), which is built once and kept in strips of rows ab.

Orbitals of one spin make even and odd pairs, with the matrices (ac|bd) ± (ad|bc) over a ≥ b and c ≥ d. That halves the
size and the work. Orbitals are ordered by their parity first.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from tccli.base.arrays import Array, strips
from tccli.electrons.hamiltonian.two_body.ladder import SpinCase
from tccli.electrons.quadrature.maps import Progress
from tccli.machine.pieces import Pieces
from tccli.machine.scratch import Kept, Shelf

# (ac|bd) as [a, b, c, d]. It takes some virtual orbitals a of one parity, the parity of b, how many of the first b of
# that parity, and the parity of c. It runs over all such c, and all d of the parity that is left.
Slabs = Callable[[Array, int, int, int], Array]

_SLAB = 4_000_000  # numbers of one strip, before they are paired


class _Sector(NamedTuple):
    """The pairs of one parity and one sign, which is 0 for unlike spins."""

    sign: int
    a: Array
    b: Array
    strips: list[tuple[slice, Kept]]


class StoredLadder:
    def __init__(
        self,
        slabs: Callable[[int, int], Slabs],
        parities: list[Array],
        cases: list[SpinCase],
        shelf: Shelf,
        progress: Progress = lambda *_: None,
        pieces: Pieces | None = None,
    ) -> None:
        """`slabs` takes the spins of a and of b. `parities` are [spin][a]."""
        self._sectors = []
        for s, t, antisymmetric in cases:
            signs = (0,) if s != t else (-1,) if antisymmetric else (1, -1)
            builder = _Builder(slabs(s, t), parities[s], parities[t], signs)
            self._sectors.append(builder.sectors(shelf, progress, pieces or Pieces(), f"ladder {s} {t} {signs}"))

    def __call__(self, stacks: list[Array], transposed: bool) -> list[Array]:
        results = [np.zeros_like(x) for x in stacks]
        for sectors, x, y in zip(self._sectors, stacks, results, strict=True):
            for sign, a, b, parts in sectors:
                packed = x[:, a, b]
                if sign:
                    packed = (packed + sign * x[:, b, a]) * np.where(a == b, 0.25, 0.5).astype(x.dtype)
                product = _times(packed, parts, transposed)
                y[:, a, b] += product
                if sign:
                    y[:, b, a] += product * np.where(a == b, 0, sign).astype(x.dtype)
        return results


def _times(packed: Array, parts: list[tuple[slice, Kept]], transposed: bool) -> Array:
    """In the precision of the matrix."""
    product = np.zeros_like(packed)
    for rows, kept in parts:
        matrix = kept()
        packed = packed.astype(matrix.dtype, copy=False)
        if transposed:
            product += packed[:, rows] @ matrix
        else:
            product[:, rows] = packed @ matrix.T
    return product


class _Builder:
    def __init__(self, slab: Slabs, first: Array, second: Array, signs: tuple[int, ...]) -> None:
        self._slab, self._signs, self._is_paired = slab, signs, signs != (0,)
        self._first, self._second = (
            {parity: np.flatnonzero(own == parity) for parity in np.unique(own).tolist()} for own in (first, second)
        )
        self._classes = defaultdict(list)  # by the parity of a pair, those of its two orbitals
        for one, other in product(self._first, self._second):
            if one >= other or not self._is_paired:
                self._classes[one ^ other].append((one, other))

    def sectors(self, shelf: Shelf, progress: Progress, pieces: Pieces, name: str) -> list[_Sector]:
        found, done = [], 0
        pairs = sum(len(self._first[p]) * len(self._second[q]) for each in self._classes.values() for p, q in each)
        for classes in self._classes.values():
            own = [_Sector(sign, *self._pairs(classes, sign), []) for sign in self._signs]
            for parity_a, some, parity_b in self._strips(classes):
                make = partial(self._matrices, classes, parity_a, some, parity_b)
                matrices = pieces.get(f"{name} {parity_a} {some} {parity_b}", make)
                for sector, matrix in zip(own, matrices, strict=True):
                    start = sector.strips[-1][0].stop if sector.strips else 0
                    sector.strips.append((slice(start, start + len(matrix)), shelf.put(matrix)))
                done += len(self._first[parity_a][some]) * len(self._second[parity_b])
                progress("Ladder integrals", done, pairs)
            found += own
        return found

    def _wanted(self, one: int, other: int, sign: int) -> Array:
        """[a, b] whether the pair is listed."""
        every = np.ones((len(self._first[one]), len(self._second[other])), bool)
        return np.tril(every, -1 if sign < 0 else 0) if self._is_paired and one == other else every

    def _pairs(self, classes: list[tuple[int, int]], sign: int) -> tuple[Array, Array]:
        places = [np.nonzero(self._wanted(one, other, sign)) for one, other in classes]
        return (
            np.concatenate([self._first[one][a] for (one, _), (a, _) in zip(classes, places, strict=True)]),
            np.concatenate([self._second[other][b] for (_, other), (_, b) in zip(classes, places, strict=True)]),
        )

    def _strips(self, classes: list[tuple[int, int]]) -> Iterator[tuple[int, slice, int]]:
        """The parity of a, some of those a, and the parity of b."""
        width = sum(len(self._first[one]) * len(self._second[other]) for one, other in classes)
        for parity_a, parity_b in classes:
            height = max(_SLAB // (width * len(self._second[parity_b])), 1)
            for some in strips(len(self._first[parity_a]), height):
                yield parity_a, some, parity_b

    def _matrices(self, classes: list[tuple[int, int]], parity_a: int, some: slice, parity_b: int) -> list[Array]:
        """Of one strip, for each sign."""
        all_a, all_b = self._first[parity_a], self._second[parity_b]
        count = some.stop if self._is_paired and parity_a == parity_b else len(all_b)
        rows = [np.nonzero(self._wanted(parity_a, parity_b, sign)[some]) for sign in self._signs]
        parts = [self._part((all_a[some], parity_b, count), rows, *columns) for columns in classes]
        return [np.hstack(each) for each in zip(*parts, strict=True)]

    def _part(
        self, bra: tuple[Array, int, int], rows: list[tuple[Array, ...]], parity_c: int, parity_d: int
    ) -> list[Array]:
        """For each sign, the columns cd with these parities."""
        direct = self._slab(*bra, parity_c)
        if not self._is_paired:
            return [direct.reshape(len(rows[0][0]), -1)]
        exchange = (direct if parity_c == parity_d else self._slab(*bra, parity_d)).swapaxes(2, 3)
        parts = []
        for sign, own in zip(self._signs, rows, strict=True):
            paired = direct[own] + exchange[own] if sign > 0 else direct[own] - exchange[own]
            paired = paired.reshape(len(paired), direct.shape[2] * direct.shape[3])
            if parity_c == parity_d:
                paired = paired.take(np.flatnonzero(self._wanted(parity_c, parity_d, sign)), axis=1)
            parts.append(paired)
        return parts
