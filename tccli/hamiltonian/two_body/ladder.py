"""The particle–particle ladder, y[n, a, b] = Σ_cd (ac|bd) x[n, c, d], over the virtual orbitals of two spins.

It keeps the parity of a pair of orbitals, so one matrix x[n] can carry a pair of holes of each parity at no more cost.
"""

from typing import NamedTuple, Protocol

import numpy as np

from tccli.arrays import Array


class SpinCase(NamedTuple):
    first: int  # the spin of a and c
    second: int
    antisymmetric: bool  # whether x[n, c, d] = −x[n, d, c]


class Ladder(Protocol):
    def __call__(self, stacks: list[Array], transposed: bool) -> list[Array]:
        """y from x for each case. Transposed, (ca|db) takes the place of (ac|bd)."""


class Incremental:
    """Lets an iteration in double precision use a ladder in single precision.

    The ladder is linear, so it is applied to the change of x since the last call. Its rounding then shrinks with the
    steps, and sets no floor under the residual.
    """

    def __init__(self, ladder: Ladder) -> None:
        self._ladder = ladder
        self._last: tuple[bool, list[Array], list[Array]] | None = None  # whether transposed, x and y

    def __call__(self, stacks: list[Array], transposed: bool) -> list[Array]:
        results = self._from_last(stacks, transposed) or self._ladder(stacks, transposed)
        self._last = transposed, stacks, results
        return results

    def _from_last(self, stacks: list[Array], transposed: bool) -> list[Array] | None:
        """None if the last call was for unrelated amplitudes."""
        if self._last is None or self._last[0] != transposed:
            return None
        _, last_stacks, last_results = self._last
        changes = list(map(np.subtract, stacks, last_stacks))
        if _squared_norm(changes) >= _squared_norm(stacks):
            return None
        return list(map(np.add, last_results, self._ladder(changes, transposed)))


def _squared_norm(stacks: list[Array]) -> float:
    return sum(float(np.vdot(x, x)) for x in stacks)
