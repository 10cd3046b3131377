"""The particle–particle ladder, y[n, a, b] = Σ_cd (ac|bd) x[n, c, d], over the virtual orbitals of two spins.

It keeps the parity of a pair of orbitals, so one matrix x[n] can carry a pair of holes of each parity at no more cost.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from tccli.arrays import Array
from tccli.hamiltonian.two_body.pair_matrices import PairMatrices, in_chunks
from tccli.scratch import Kept, Shelf

_STRIP = 8_000_000  # numbers that are read back together


class SpinCase(NamedTuple):
    first: int  # the spin of a and c
    second: int
    antisymmetric: bool  # whether x[n, c, d] = −x[n, d, c]


class Ladder(Protocol):
    def __call__(self, stacks: list[Array], transposed: bool) -> list[Array]:
        """y from x for each case. Transposed, (ca|db) takes the place of (ac|bd)."""


class _Sector(NamedTuple):
    """The pairs of one parity. With a sign they are a ≥ b, and the matrix is (ac|bd) ± (ad|bc)."""

    sign: int
    a: Array
    b: Array
    strips: list[tuple[slice, Kept]]


class StoredLadder:
    """Orbitals of one spin make even and odd pairs, which do not mix. That halves the size and the work."""

    def __init__(self, integrals: PairMatrices, virtual: Sequence[slice], cases: list[SpinCase], shelf: Shelf) -> None:
        self._sectors = [list(_sectors(integrals, virtual, case, shelf)) for case in cases]

    def __call__(self, stacks: list[Array], transposed: bool) -> list[Array]:
        results = [np.zeros(x.shape) for x in stacks]
        for sectors, x, y in zip(self._sectors, stacks, results, strict=True):
            for sign, a, b, strips in sectors:
                packed = x[:, a, b]
                if sign:
                    packed = (packed + sign * x[:, b, a]) * np.where(a == b, 0.25, 0.5)
                product = np.zeros(packed.shape)
                for rows, matrix in strips:
                    if transposed:
                        product += packed[:, rows] @ matrix()
                    else:
                        product[:, rows] = packed @ matrix().T
                y[:, a, b] += product
                if sign:
                    y[:, b, a] += product * (sign * (a != b))
        return results


def _sectors(integrals: PairMatrices, virtual: Sequence[slice], case: SpinCase, shelf: Shelf) -> Iterator[_Sector]:
    s, t, antisymmetric = case
    first, second = (integrals.members(spin, virtual) for spin in (s, t))
    parities = integrals.parities[-s][first, None] ^ integrals.parities[-t][second]
    for sign in (-1,) if antisymmetric else (1, -1) if s == t else (0,):

        def elements(a: Array, b: Array, c: Array, d: Array, sign: int = sign) -> Array:
            direct = integrals.elements(a, c, b, d)
            return direct + sign * integrals.elements(a, d, b, c) if sign else direct

        for parity in np.unique(parities):
            a, b = np.nonzero(np.tril(parities == parity, -(sign < 0)) if sign else parities == parity)
            pairs, height, strips = np.array([2 * first[a] + s, 2 * second[b] + t]), _STRIP // (len(a) + 1) + 1, []
            for rows in (slice(start, start + height) for start in range(0, len(a), height)):
                strips.append((rows, shelf.put(in_chunks(elements, [*pairs[:, rows, None], *pairs[:, None]]))))
            yield _Sector(sign, a, b, strips)
