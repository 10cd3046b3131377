"""The lowest excited states of one kind by EOM-CCSD, sought parity by parity.

The *ceiling* is the energy of the last state that is wanted. A parity is settled when its roots below the ceiling have
converged, and one more is seen to lie above it.
"""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from itertools import chain, islice

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlation.excited.davidson import Davidson, Roots
from tccli.electrons.correlation.excited.guesses import Guesses, nth_lowest
from tccli.electrons.correlation.excited.jacobian import Jacobian, intermediates
from tccli.electrons.correlation.tensors.spaces import Spaces

_DEGENERATE = 1e-4  # Eh: states this near the ceiling are solved too, since left and right must span the same ones
_MORE = 3  # roots that are added where all lie below the ceiling
_TOLERANCES = {"right": 10, "left": 100}  # times that of the ground state. The left vectors enter no energy

Key = tuple[str, int, str]  # kind, parity and side
# Told what is being solved, the roots as they stand, and the largest residual that still counts.
Listener = Callable[[Key, Roots, float], None]


class RootNotConverged(Exception):
    """Says which."""

    def __init__(self, key: Key, energy: float, error: float) -> None:
        self.key, self.energy, self.error = key, energy, error


class RootSearch:
    def __init__(
        self,
        spaces: Spaces,
        t: Array,
        kind: str,
        count: int,
        limits: tuple[float, int],
        begun: Mapping[Key, Roots],
        listener: Listener,
        tick: Callable[[], None],
    ) -> None:
        """`limits` are the ground state's tolerance, and the most iterations of each solution."""
        self._spaces, self._t, self._kind, self._count = spaces, t, kind, count
        (self._tolerance, self._iterations), self._listener, self._tick = limits, listener, tick
        self._guesses, self._found = Guesses(spaces, kind, count), dict(begun)
        self._last: tuple[int, Jacobian] | None = None

    @cached_property
    def _ground(self) -> dict[str, Array]:
        return intermediates(self._spaces, self._kind, self._t, self._tick)

    def _jacobian(self, parity: int) -> Jacobian:
        if self._last is None or self._last[0] != parity:
            self._last = None  # one at a time in memory
            self._last = parity, Jacobian(self._spaces, self._kind, parity, self._ground, self._tick)
        return self._last[1]

    def _right(self, parity: int) -> Roots | None:
        return self._found.get((self._kind, parity, "right"))

    @property
    def _ceiling(self) -> float:
        """CI singles stands in for the parities that are yet to be solved."""
        known = [roots.values if (roots := self._right(p)) else own for p, own in self._guesses.energies.items()]
        return nth_lowest(known, self._count) + _DEGENERATE

    def _open(self, side: str, roots: Roots) -> Array:
        unconverged = ~(roots.errors < _TOLERANCES[side] * self._tolerance)
        # A symmetric matrix has an eigenvalue within the residual's norm. Twice that allows for the asymmetry.
        return unconverged if side == "left" else unconverged & ~(roots.values - 2 * roots.errors > self._ceiling)

    def _needs_more(self, roots: Roots) -> bool:
        return not roots.complete and roots.values[-1] <= self._ceiling

    def _is_settled(self, parity: int) -> bool:
        roots = self._right(parity)
        return roots is not None and not self._open("right", roots).any() and not self._needs_more(roots)

    def _solve(self, key: Key, count: int, guesses: "chain[Array]") -> Roots:
        side, jacobian = key[2], self._jacobian(key[1])
        davidson = Davidson(getattr(jacobian, side), jacobian.spins.projected, jacobian.diagonal, count)
        for roots in islice(davidson.iterations(guesses, partial(self._open, side)), self._iterations):
            self._found[key] = roots
            is_open = self._open(side, roots)
            self._listener(key, roots, float(roots.errors[is_open | (roots.values <= self._ceiling)].max(initial=0)))
        if is_open.any():
            raise RootNotConverged(key, roots.values[is_open][0], roots.errors[is_open][0])
        return roots

    def right_states(self) -> dict[int, Roots]:
        """By parity, those up to the ceiling."""
        # The lowest first, since they bring the ceiling down for the others.
        parities = sorted(self._guesses.energies, key=lambda p: self._guesses.energies[p].min(initial=np.inf))
        while unsettled := [parity for parity in parities if not self._is_settled(parity)]:
            parity, before = unsettled[0], self._right(unsettled[0])
            known = before.vectors if before else ()
            if before is None:
                count = self._guesses.started(parity)
            elif before.complete:
                count = len(known) + 1  # so that it is seen to be complete again
            else:
                count = len(known) + _MORE if self._needs_more(before) else len(known)
            fresh = islice(self._guesses.vectors(parity, 2 * count), len(known), None)
            self._solve((self._kind, parity, "right"), count, chain(known, fresh))
        found = {parity: _below(roots, self._ceiling) for parity in parities if (roots := self._right(parity))}
        return {parity: roots for parity, roots in found.items() if len(roots.values)}

    def left_vectors(self, parity: int, right: Roots) -> Array:
        """[k, ...] dual to the right ones."""
        key, count = (self._kind, parity, "left"), len(right.values)
        left = self._found.get(key)
        if left is None or len(left.values) < count or self._open("left", left).any():
            left = self._solve(key, count, chain(left.vectors if left else (), right.vectors))
        gaps = np.abs(left.values[:count] - right.values)
        if gaps.max() > max(_DEGENERATE, 10 * _TOLERANCES["left"] * self._tolerance):
            raise RootNotConverged(key, right.values[gaps.argmax()], gaps.max())
        return np.linalg.solve(left.vectors[:count] @ right.vectors.T, left.vectors[:count])


def _below(roots: Roots, ceiling: float) -> Roots:
    kept = roots.values <= ceiling
    return Roots(roots.values[kept], roots.imaginary[kept], roots.errors[kept], roots.vectors[kept], roots.complete)
