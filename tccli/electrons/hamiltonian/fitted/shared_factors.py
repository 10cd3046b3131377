"""The factors B of `repulsion.py` on the workers. Each keeps some strips, and a sum over k is a round of tasks.

A worker makes its own strips from all the integrals (mn|P). To send them would cost the leading process more.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from tccli.base.arrays import Array, added, strips
from tccli.electrons.hamiltonian.fitted.fitting_functions import FittingFunctions
from tccli.electrons.hartree_fock.three_index import STRIP, Squares, ThreeIndex, shell_groups
from tccli.machine.pieces import fingerprint
from tccli.machine.scratch import Shelf
from tccli.machine.spread import Host, Result, Spread
from tccli.system.system import System


@dataclass(frozen=True)
class _Shares:
    system: System
    fitting: System
    parts: list[slice]  # of the k
    memory: float  # bytes for each

    def _made(self, number: int, host: Host) -> ThreeIndex:
        functions = FittingFunctions(self.fitting)
        rows = functions.combined(np.eye(functions.mol.nao))[self.parts[number]]
        groups, shelf = shell_groups(self.system.mol), Shelf(self.memory)
        return ThreeIndex.by_distance(groups, functions.mol, shelf, host.progress, partial(np.matmul, rows))

    def _own(self, number: int, host: Host) -> ThreeIndex:
        factors = host.kept(number, partial(self._made, number, host))
        factors.progress = host.progress  # with this task's deadline
        return factors

    def transformed(self, left: Array, right: Array, number: int, host: Host) -> list[Array]:
        return list(self._own(number, host).transformed(left, right))

    def potentials(self, coefficients: Array, number: int, host: Host) -> list[Array]:
        return [self._own(number, host).potentials(coefficients[:, self.parts[number]])]

    def coulomb_and_exchange(self, squares: list[Squares], slack: float, number: int, host: Host) -> list[Array]:
        return list(self._own(number, host).coulomb_and_exchange(squares, slack))


class SharedFactors:
    def __init__(self, system: System, functions: FittingFunctions, spread: Spread, memory: float) -> None:
        """They take up to `memory` bytes on each worker, and the rest goes to its scratch file."""
        self.count, self.strips = len(functions), strips(len(functions), STRIP)
        groups = np.array_split(np.arange(len(self.strips)), min(spread.workers, len(self.strips)))
        parts = [slice(self.strips[own[0]].start, self.strips[own[-1]].stop) for own in groups]
        self._shares = _Shares(system, functions.system, parts, memory)
        self._spread, self._topic = spread, fingerprint([system.mol._bas, system.mol._env, np.array(len(parts))])

    def _round(self, part: Callable[[int, Host], list[Array]]) -> list[Result]:
        count, shelf = len(self._shares.parts), Shelf(self._shares.memory)
        return self._spread.by_owners("Coulomb integrals", part, count, self._topic, shelf)

    def transformed(self, left: Array, right: Array) -> Iterator[Array]:
        return (kept() for result in self._round(partial(self._shares.transformed, left, right)) for kept in result)

    def potentials(self, coefficients: Array) -> Array:
        return added(kept() for (kept,) in self._round(partial(self._shares.potentials, coefficients)))

    def coulomb_and_exchange(self, squares: list[Squares], slack: float) -> tuple[Array, Array]:
        results = self._round(partial(self._shares.coulomb_and_exchange, squares, slack))
        return added(coulomb() for coulomb, _ in results), added(exchange() for _, exchange in results)
