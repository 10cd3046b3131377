"""Starting vectors for excited states: those of CI singles, their products, and random ones.

Davidson's method never leaves the symmetry of its guesses, and a molecule has more symmetry than its mirror planes.
So a wide window of states is started, and each with a little noise.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement, islice

import numpy as np

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.electrons.correlation.tensors.layout import Layout, orbital_gaps
from tccli.electrons.correlation.tensors.spaces import Spaces
from tccli.electrons.hamiltonian.two_body.pair_matrices import in_chunks

_WINDOW = 0.12  # Eh: how far correlation may lower one state of CI singles against another
_SPARE_SINGLES, _SPARE_PAIRS = 6, 4  # the most guesses of one parity, beyond the number of states that are wanted
_PAIRED = 3  # states of each parity whose products are tried
_NOISE = 0.01


def most_guesses(count: int) -> int:
    return count + _SPARE_SINGLES + _SPARE_PAIRS + count // 2


class _Singles:
    """CI singles of one parity, with the symmetric part of its matrix. `sign` joins a closed shell's two spins."""

    def __init__(self, spaces: Spaces, parity: int, sign: int) -> None:
        self._size, self._sign, layout = spaces.size, sign, Layout(spaces, "ov", parity)
        i, a = (layout.gather(lambda *at, axis=axis: np.broadcast_arrays(*at)[axis]) for axis in (0, 1))
        if sign:
            i, a = i[i % 2 == 0], a[i % 2 == 0]
        self._i, self._a = i, a
        matrix = spaces.fock[np.ix_(a, a)] * np.equal.outer(i, i) - spaces.fock[np.ix_(i, i)].T * np.equal.outer(a, a)
        if len(i):
            ring = spaces.integrals("ovvo")
            matrix += in_chunks(ring, [i[None], a[:, None], a[None], i[:, None]])
            if sign:  # with the same excitation of the other spin
                matrix += sign * in_chunks(ring, [i[None] ^ 1, a[:, None], a[None] ^ 1, i[:, None]])
        self.energies, self._vectors = eigh((matrix + matrix.T) / 2)

    def state(self, index: int, alpha: int = 1, beta: int | None = None) -> Array:
        """[p, q] its amplitudes. A closed shell's can have other factors for the two spins."""
        amplitudes = np.zeros((self._size, self._size))
        amplitudes[self._i, self._a] = (alpha if self._sign else 1) * self._vectors[:, index]
        if self._sign:
            amplitudes[self._i + 1, self._a + 1] = (self._sign if beta is None else beta) * self._vectors[:, index]
        return amplitudes


class Guesses:
    def __init__(self, spaces: Spaces, kind: str, count: int) -> None:
        self._spaces, self._count, sign = spaces, count, {"singlets": 1, "triplets": -1, "states": 0}[kind]
        mask = int(np.bitwise_or.reduce(spaces.parities))
        self._singles = {p: _Singles(spaces, p, sign) for p in range(8) if p & mask == p}
        # The lowest double excitations of a closed shell are pairs of triplets.
        self._factors = {p: _Singles(spaces, p, -1) for p in self._singles} if sign > 0 else self._singles
        self.energies = {parity: singles.energies for parity, singles in self._singles.items()}
        self._window = nth_lowest(list(self.energies.values()), count) + _WINDOW

    def _pairs(self, parity: int) -> list[tuple[tuple[int, int], tuple[int, int]]]:
        """Within the window, by rising energy. Each state is a parity and an index."""
        energies = {(p, k): e for p, own in self._factors.items() for k, e in enumerate(own.energies[:_PAIRED])}
        pairs = sorted(
            (energies[first] + energies[second], first, second)
            for first, second in combinations_with_replacement(energies, 2)
            if first[0] ^ second[0] == parity
        )
        return [pair[1:] for pair in pairs if pair[0] < self._window][: _SPARE_PAIRS + self._count // 2]

    def _singles_started(self, parity: int) -> int:
        return min(int(np.sum(self.energies[parity] < self._window)) + 1, self._count + _SPARE_SINGLES)

    def started(self, parity: int) -> int:
        """How many of `vectors` a first search takes."""
        return self._singles_started(parity) + len(self._pairs(parity))

    def vectors(self, parity: int, count: int) -> Iterator[Array]:
        """The best first. The last `count` are random, so that they span whatever the others leave out."""
        singles, doubles = (Layout(self._spaces, axes, parity) for axes in ("ov", "oovv"))
        random, own = np.random.default_rng(parity), self._singles[parity]
        envelope = 1 / (0.1 + np.concatenate([orbital_gaps(singles), orbital_gaps(doubles)]) ** 2)

        def noisy(vector: Array | None = None, at: int = 0) -> Array:
            noise = envelope * random.normal(size=len(envelope))
            if vector is not None:
                noise *= _NOISE * np.linalg.norm(vector) / max(np.linalg.norm(noise), 1e-300)
                noise[at : at + len(vector)] += vector
            return noise

        def single(index: int) -> Array:
            x = own.state(index)
            return noisy(singles.gather(lambda i, a: x[i, a]))

        def pair(first: tuple[int, int], second: tuple[int, int]) -> Array:
            x, y = self._factors[first[0]].state(first[1], 1, 0), self._factors[second[0]].state(second[1], 0, 1)
            product = doubles.gather(
                lambda i, j, a, b: x[i, a] * y[j, b] - x[j, a] * y[i, b] - x[i, b] * y[j, a] + x[j, b] * y[i, a]
            )
            return noisy(product, singles.size)

        from_singles = map(single, range(len(own.energies)))
        yield from islice(from_singles, self._singles_started(parity))
        yield from (pair(*states) for states in self._pairs(parity))
        yield from islice(from_singles, count)
        yield from (noisy() for _ in range(count))


def nth_lowest(groups: list[Array], count: int) -> float:
    return float(np.sort(np.concatenate([*groups, np.full(count, np.inf)]))[count - 1])
