"""The terms of tensor equations, each with its derivatives.

A contraction gathers each operand into one matrix for each charge, multiplies those, and scatters the product. So spin,
the mirror planes and antisymmetry all save work.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from typing import Protocol

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlation.tensors.layout import Layout
from tccli.electrons.correlation.tensors.spaces import Charge, Spaces, times
from tccli.electrons.hamiltonian.two_body.ladder import SpinCase
from tccli.electrons.hamiltonian.two_body.pair_matrices import Elements, in_chunks
from tccli.machine.scratch import Kept, Shelf

# Keeps one of the Hamiltonian's matrices, from its number and the way to make it.
Made = Callable[[int, Callable[[], Array]], Kept]

TARGET = -1
_HALF, _WHOLE = np.float32(0.5), np.float32(1)  # exact, and they leave single precision as it is


class Product(Protocol):
    def __call__(self, wanted: int, vectors: list[Array | None]) -> Array:
        """The `TARGET` from the operands; or, with its weights after them, the derivative by operand `wanted`.

        A block of the Hamiltonian has None for its vector.
        """


class Reordering:
    """target = operand, with its axes in another order."""

    def __init__(self, letters: list[str], layouts: list[Layout]) -> None:
        self._layout, order = layouts[0], [letters[1].index(letter) for letter in letters[0]]
        self._places = layouts[1].gather(lambda *axes: layouts[0].signed_places(*(axes[at] for at in order)))

    def __call__(self, wanted: int, vectors: list[Array | None]) -> Array:
        vector = vectors[0 if wanted == TARGET else TARGET]
        assert vector is not None
        return self._layout.take(vector, self._places) if wanted == TARGET else self._layout.put(self._places, vector)


class _Matrices:
    """One tensor of a contraction, as a matrix for each charge. Those of the Hamiltonian are made once."""

    def __init__(self, tensor: Layout | Elements, orbitals: Iterator[list[Array]], made: Made) -> None:
        if isinstance(tensor, Layout):
            places = [in_chunks(tensor.signed_places, each) for each in orbitals]
            self.layout, self._shapes = tensor, [part.shape for part in places]
            self._places = np.concatenate([part.ravel() for part in places] or [np.zeros(0, int)])
        else:
            self._kept = [made(sector, partial(in_chunks, tensor, each)) for sector, each in enumerate(orbitals)]

    def gather(self, vector: Array | None) -> Iterator[Array]:
        if vector is None:
            return (matrix() for matrix in self._kept)
        return iter(self.split(self.layout.take(vector, self._places)))

    def split(self, flat: Array) -> list[Array]:
        ends = np.cumsum([0, *(height * width for height, width in self._shapes)])
        return [flat[start:end].reshape(shape) for start, end, shape in zip(ends, ends[1:], self._shapes, strict=False)]

    def scatter_products(self, factors: Iterator[tuple[Array, Array]]) -> Array:
        flat: Array = np.empty(len(self._places), self.layout.spaces.precision)
        for (first, second), matrix in zip(factors, self.split(flat), strict=True):
            np.matmul(first, second, out=matrix)
        return self.layout.put(self._places, flat)


class Contraction:
    """target = first · second, summed over the letters that they share.

    An antisymmetric pair of letters that stays together counts once.
    """

    def __init__(
        self, spaces: Spaces, letters: list[str], axes: list[str], tensors: list[Layout | Elements], made: Made
    ) -> None:
        """Each list is for the first operand, the second and the target. At most one is a block of the Hamiltonian."""
        signs = [{letter: 1 if at < len(word) / 2 else -1 for at, letter in enumerate(word)} for word in letters]
        summed = [letter for letter in letters[0] if letter in letters[1]]
        # With these signs the inner letters and the columns both carry the charge of the rows.
        turn = signs[0][summed[0]] * signs[1][summed[0]] if summed else 1
        rows, inner, columns = (
            _Group(
                spaces, letters, axes, holders, {letter: factor * sign for letter, sign in signs[holders[0]].items()}
            )
            for holders, factor in (((0, 2), 1), ((0, 1), -1), ((1, 2), turn))
        )
        parities = [tensor.parity if isinstance(tensor, Layout) else 0 for tensor in tensors]
        sectors = [
            (rows.at(q), inner.at(times(q, parities[0])), columns.at(times(q, parities[TARGET])))
            for q in rows.tuples
            if times(q, parities[0]) in inner.tuples and times(q, parities[TARGET]) in columns.tuples
        ]
        self._tensors = [
            _Matrices(tensor, (_orbitals(word, sector[top], sector[side]) for sector in sectors), made)
            for word, tensor, (top, side) in zip(letters, tensors, ((0, 1), (1, 2), (0, 2)), strict=True)
        ]

    def __call__(self, wanted: int, vectors: list[Array | None]) -> Array:
        one, other = (self._tensors[at].gather(vectors[at]) for at in (0, 1, TARGET) if at != wanted)
        pairs = zip(one, other, strict=True)
        return self._tensors[wanted].scatter_products(
            (x, y) if wanted == TARGET else (y, x.T) if wanted == 0 else (x.T, y) for x, y in pairs
        )


class _Group:
    """The letters that two of a contraction's three tensors share, as one compound index."""

    def __init__(
        self, spaces: Spaces, letters: list[str], axes: list[str], holders: tuple[int, int], signs: dict[str, int]
    ) -> None:
        own, other = holders
        self.letters = [letter for letter in letters[own] if letter in letters[other]]
        pairs = [[{letters[at][i], letters[at][j]} for i, j in spaces.antisymmetric_pairs(axes[at])] for at in holders]
        ordered = [(min(at), max(at)) for at in ([*map(self.letters.index, p)] for p in pairs[0] if p in pairs[1])]
        self.tuples: dict[Charge, Array] = {(0, 0): np.empty((0, 1), int)}
        if self.letters:
            own_spaces = [axes[own][letters[own].index(letter)] for letter in self.letters]
            self.tuples = spaces.tuples(own_spaces, [signs[letter] for letter in self.letters], ordered)

    def at(self, charge: Charge) -> dict[str, Array]:
        return dict(zip(self.letters, self.tuples[charge], strict=True))


def _orbitals(word: str, top: dict[str, Array], side: dict[str, Array]) -> list[Array]:
    """The spin orbitals along each of a tensor's axes: as a column for the letters of `top`, as a row for `side`'s."""
    return [top[letter][:, None] if letter in top else side[letter][None] for letter in word]


class ParticleLadder:
    """target[ijab] = operand[ijef] vvvv[abef]. With no spin it gives the part with i > j, and half of i = j."""

    def __init__(self, layout: Layout, shelf: Shelf) -> None:
        spaces, self._layout, self._stacks = layout.spaces, layout, []
        spins = [(0, 0), (0, 1), (1, 1)] if spaces.has_spin else [(0, 0)]
        cases = [SpinCase(s, t, spaces.has_spin and s == t) for s, t in spins]
        for case in cases:
            (first, second), (e, f) = ([each[each & 1 == s] for s in case[:2]] for each in spaces.members.values())
            by_parity: list[list[tuple[int, int]]] = [[] for _ in range(8)]
            for i, j in product(first, second):
                if i > j or case.first != case.second or (i == j and not case.antisymmetric):
                    by_parity[spaces.parities[i] ^ spaces.parities[j]].append((i, j))
            # Each matrix of the stack takes one pair of holes of every parity, as long as they last.
            holes = np.full((2, max(map(len, by_parity)), 8), -1)
            for parity, pairs in enumerate(by_parity):
                holes[:, : len(pairs), parity] = np.reshape(pairs, (-1, 2)).T
            i, j = holes[:, :, spaces.parities[e, None] ^ spaces.parities[f] ^ layout.parity]
            used = i >= 0
            orbitals = (np.broadcast_to(each, used.shape)[used] for each in (i, j, e[:, None], f))
            halved = np.full(used.sum(), True) if case.antisymmetric else (i == j)[used]
            self._stacks.append((used, layout.signed_places(*orbitals), halved))
        self._ladder = spaces.hamiltonian.two_body.ladder(spaces.ranges["v"], cases, shelf)

    def __call__(self, wanted: int, vectors: list[Array | None]) -> Array:
        vector = vectors[0 if wanted == TARGET else TARGET]
        assert vector is not None
        stacks = []
        for used, places, halved in self._stacks:
            stacks.append(np.zeros(used.shape, vector.dtype))
            stacks[-1][used] = self._layout.take(vector, places) * np.where(halved, _HALF, _WHOLE)
        results = zip(self._ladder(stacks, wanted != TARGET), self._stacks, strict=True)
        return np.sum([self._layout.put(places, y[used]) for y, (used, places, _) in results], axis=0)
