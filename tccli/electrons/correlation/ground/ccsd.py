"""The iteration for the CCSD amplitudes T, and for the left amplitudes Λ."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tccli.base.arrays import Array
from tccli.base.diis import Diis
from tccli.electrons.correlation.ground.first_order import FirstOrder
from tccli.electrons.correlation.ground.residuals import Residuals
from tccli.electrons.correlation.tensors.spaces import Spaces

# Told the correlation energy, the norm of the residual, and the amplitudes to go on from.
Callback = Callable[[float, float, Array], None]


@dataclass(frozen=True)
class Solution:
    amplitudes: Array  # the singles and then the doubles, in the layouts `ov` and `oovv`
    energy: float
    converged: bool


class CoupledCluster:
    def __init__(self, spaces: Spaces, tolerance: float, tick: Callable[[], None] = lambda: None) -> None:
        self._tolerance, self._spaces = tolerance, spaces
        self._residuals = Residuals(spaces, tick, spin_free=spaces.restricted)
        self._first_order = FirstOrder(spaces)
        # Norms run over all orders of the indices, and over half of a closed shell's spins.
        self._singles, self._scale = self._first_order.singles, 0.5**0.5 if spaces.restricted else 1.0

    def _weighted(self, vector: Array) -> Array:
        weighted = 2 * self._scale * vector
        weighted[: self._singles] /= 2
        return weighted

    def right(self, start: Array | None, iterations: int, callback: Callback, diis: Diis | None = None) -> Solution:
        start = self._first_order.amplitudes(left=False) if start is None else start
        return self._solve(self._residuals.right, start, iterations, callback, diis or Diis(), self._tolerance)

    def left(
        self,
        t: Solution,
        start: Array | None,
        iterations: int,
        callback: Callback,
        diis: Diis | None = None,
        tolerance: float | None = None,
    ) -> Solution:
        start = self._first_order.amplitudes(left=True) if start is None else start
        residuals = self._residuals.left(t.amplitudes)
        return self._solve(
            lambda left: (residuals(left), t.energy),
            start,
            iterations,
            callback,
            diis or Diis(),
            tolerance or self._tolerance,
        )

    def _solve(
        self,
        residuals: Callable[[Array], tuple[Array, float]],
        vector: Array,
        iterations: int,
        callback: Callback,
        diis: Diis,
        tolerance: float,
    ) -> Solution:
        energy, vector = np.nan, vector.astype(self._spaces.precision, copy=False)
        with np.errstate(all="ignore"):  # divergence shows in the norm
            for _ in range(iterations):
                residual, energy = residuals(vector)
                error, step = float(np.linalg.norm(self._weighted(residual))), residual / self._first_order.gaps
                converged, diverged = error < tolerance, not np.linalg.norm(step) < 1e8
                if not (converged or diverged):
                    vector = diis.extrapolate(vector + step, self._weighted(step))
                callback(energy, error, vector)
                if converged or diverged:
                    return Solution(vector, energy, converged)
        return Solution(vector, energy, False)
