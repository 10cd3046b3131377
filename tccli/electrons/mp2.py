"""The doubles of MP2, wherever their integrals come from:

    E = ¼ Σ <ij||ab> <ab||ij> / D

Each block is [..., a, b], for holes i and j of given spins. `up` is (ai|bj), `down` is (ia|jb), and the `gaps` are D.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

from tccli.base.arrays import Array, dot


class SpinPair(NamedTuple):
    is_restricted: bool
    is_alike: bool  # whether i and j have one spin

    def summed(self, direct: Array, axes: tuple[int, int] = (-1, -2)) -> Array:
        """With its exchange, and with the weight that it has in a sum over both orders of i and j.

        The `axes` are those of a and b, or those of i and j.
        """
        if self.is_restricted:
            return 2 * direct - direct.swapaxes(*axes)
        return (direct - direct.swapaxes(*axes)) / 2 if self.is_alike else direct / 2


def pair_energies(spins: SpinPair, up: Array, gaps: Array, *downs: Array) -> list[float]:
    """One for each of the `downs`. The imaginary parts of conjugate orbitals cancel."""
    amplitudes = spins.summed(up / gaps)
    return [dot(amplitudes, down) for down in downs]


def spin_pairs_once(spins: int) -> Iterator[tuple[int, int, int, SpinPair]]:
    """The spins of i and j, for how many orders of the two they stand, and their pair."""
    for s, t in combinations_with_replacement(range(spins), 2):
        yield s, t, len({s, t}), SpinPair(spins == 1, s == t)


def ordinary_doubles(gaps: list[Array], integrals: Callable[[int, int], Iterable[tuple[slice, Array]]]) -> float:
    """From gaps[spin][i, a]. For two spins, `integrals` gives some of the i and their (ia|jb) as [i, j, a, b]."""
    energy = 0.0
    for s, t, orders, spins in spin_pairs_once(len(gaps)):
        for holes, block in integrals(s, t):
            energy += orders * pair_energies(spins, block, pair_gaps(gaps[s][holes], gaps[t]), block)[0]
    return energy


def pair_gaps(first: Array, second: Array) -> Array:
    """D[i, j, a, b] from the gaps [i, a] and [j, b]."""
    return first[:, None, :, None] + second[:, None]
