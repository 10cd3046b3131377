"""Amplitudes as plain arrays over spatial orbitals, for changes of those orbitals. Their zeros are stored too."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from tccli.base.arrays import Array, dot
from tccli.electrons.correlation.tensors.canonical import Canonical
from tccli.electrons.correlation.tensors.layout import Layout
from tccli.electrons.correlation.tensors.spaces import Spaces
from tccli.electrons.mp2 import spin_pairs_once


@dataclass(frozen=True)
class Dense:
    """A closed shell has one spin. Doubles of like spins are x[ijab] − x[ijba], as in `electrons/mp2.py`."""

    singles: list[Array]  # [spin][i, a]
    doubles: dict[tuple[int, int], Array]  # [i, j, a, b] for i and a of one spin, and j and b of the same or a later

    @classmethod
    def of(cls, spaces: Spaces, amplitudes: Array) -> Self:
        orbitals, spins = Canonical(spaces, change=False), len(spaces.hamiltonian.fock)
        singles, ranges = orbitals.left_singles(amplitudes)[0], spaces.ranges

        def doubles(s: int, t: int) -> Array:
            own = orbitals.doubles(amplitudes, False, s, 1 if spaces.restricted else t).transpose(1, 3, 0, 2)
            return np.ascontiguousarray(own / 2 if s == t and not spaces.restricted else own)

        return cls(
            [singles[s::2, s::2][ranges["o"][s], ranges["v"][s]].astype(amplitudes.dtype) for s in range(spins)],
            {(s, t): doubles(s, t) for s, t, *_ in spin_pairs_once(spins)},
        )

    def packed(self, spaces: Spaces) -> Array:
        """In the layouts `ov` and `oovv`."""
        (holes, particles), last = ([at.start for at in spaces.ranges[space]] for space in "ov"), len(self.singles) - 1
        singles, doubles = Layout(spaces, "ov"), Layout(spaces, "oovv")

        def of_singles(i: Array, a: Array) -> Array:
            s = int(i.flat[0] & 1)
            return self.singles[min(s, last)][i // 2 - holes[s], a // 2 - particles[s]]

        def of_doubles(i: Array, j: Array, a: Array, b: Array) -> Array:
            sign: Array | int = 1
            if is_mixed := (i.flat[0] ^ j.flat[0]) & 1:  # alpha goes first
                sign = np.where(i & 1, np.float32(-1), np.float32(1)) * np.where(a & 1, np.float32(-1), np.float32(1))
                (i, j), (a, b) = ((np.where(p & 1, q, p), np.where(p & 1, p, q)) for p, q in ((i, j), (a, b)))
            s, t = int(i.flat[0] & 1), int(j.flat[0] & 1)
            own = self.doubles[min(s, last), min(t, last)]
            i, j, a, b = i // 2 - holes[s], j // 2 - holes[t], a // 2 - particles[s], b // 2 - particles[t]
            return sign * own[i, j, a, b] if is_mixed else own[i, j, a, b] - own[i, j, b, a]

        return np.concatenate([singles.gather(of_singles), doubles.gather(of_doubles)], dtype=self.singles[0].dtype)

    def _in_its_precision(self, matrices: list[Array]) -> list[Array]:
        return [each.astype(self.singles[0].dtype) for each in matrices]

    def with_products(self) -> "Dense":
        """τ in place of the doubles."""
        t = self.singles
        return Dense(t, {(r, s): own + t[r][:, None, :, None] * t[s][:, None] for (r, s), own in self.doubles.items()})

    def over(self, particles: list[Array]) -> "Dense":
        """The combinations [spin][a, new]."""
        particles = self._in_its_precision(particles)
        return Dense(
            [own @ vectors for own, vectors in zip(self.singles, particles, strict=True)],
            {(s, t): particles[s].T @ own @ particles[t] for (s, t), own in self.doubles.items()},
        )

    def weighted(self, weights: list[Array]) -> "Dense":
        """The mean of the weight [spin][i, j] applied to each hole."""
        weights = self._in_its_precision(weights)

        def doubles(s: int, t: int, own: Array) -> Array:
            return (np.tensordot(weights[s], own, 1) + np.tensordot(weights[t], own, (1, 1)).swapaxes(0, 1)) / 2

        return Dense(
            [weight @ own for weight, own in zip(weights, self.singles, strict=True)],
            {(s, t): doubles(s, t, own) for (s, t), own in self.doubles.items()},
        )

    def _summed(self) -> Iterator[tuple[int, int, Array]]:
        for s, t, orders, spins in spin_pairs_once(len(self.singles)):
            yield s, t, orders * spins.summed(self.doubles[s, t])

    def overlap_of_singles(self, other: "Dense") -> float:
        return 2 / len(self.singles) * sum(map(dot, self.singles, other.singles))

    def overlap(self, other: "Dense") -> float:
        """Of the doubles."""
        return sum(dot(own, other.doubles[s, t]) for s, t, own in self._summed())

    def densities(self, other: "Dense") -> list[Array]:
        """[spin][a, b], with both spins' electrons in each, as in `ground/second_order.py`."""
        spins = len(self.singles)
        sums = [2 * own.T @ theirs.astype(float) for own, theirs in zip(self.singles, other.singles, strict=True)]
        for s, t, own in self._summed():
            for first, second in zip(own, other.doubles[s, t], strict=True):
                sums[s] += spins * np.tensordot(first, second, ([0, 2], [0, 2]))
                sums[t] += spins * np.tensordot(first, second, ([0, 1], [0, 1]))
        return [(each + each.T) / 2 for each in sums]
