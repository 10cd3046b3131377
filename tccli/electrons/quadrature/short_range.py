"""The maps of a correlator of finite range, through the loop of `power_kernel.py`."""

from collections.abc import Iterator

import numpy as np

from tccli.base.arrays import Array, boxes
from tccli.electrons.correlator.contract import FAST_FACTORS, VALUE, Correlator
from tccli.electrons.quadrature import power_kernel
from tccli.electrons.quadrature.power_kernel import RUN

_TILE_POINTS = 64  # of electron 1, against all of electron 2 that are in range
_NEIGHBOURS = 32  # points of electron 2 that are kept together, so that a run of them is compact
# Smaller values are set to zero. In single precision their products would be subnormal, and so slow.
_NEGLIGIBLE: dict[type, float] = {np.float32: 1e-9, np.float64: 1e-15}


def flushed(values: Array, precision: type = np.float32) -> Array:
    return (values * (np.abs(values) > _NEGLIGIBLE[precision])).astype(precision, order="C")


class ShortRangeKernel:
    def __init__(self, correlator: Correlator, second: Array) -> None:
        """`second` has the points [j, x] of electron 2."""
        self._form, self._order = correlator.form, np.concatenate(boxes(second, _NEIGHBOURS))
        self._second = np.ascontiguousarray(second[self._order].T)
        factors = self._form.factors(self._second, False)[VALUE]
        unused = (0, FAST_FACTORS - len(factors))
        self._factors = {each: flushed(np.pad(factors, [unused, (0, 0)]), each) for each in _NEGLIGIBLE}
        self._coefficients = np.pad(correlator.by_function, [(0, 0), (0, 0), unused])

    def apply(self, points: Array, functions: Array) -> Array:
        """The fields [k, 4, g] at points[x, g] of functions[j, k], which include the weights of electron 2's grid."""
        fields = np.empty((points.shape[1], 4, functions.shape[1]), functions.dtype)
        for tile, near, kernel in self._tiles(points, functions.dtype.type):
            fields[tile] = (kernel @ functions[near]).reshape(len(tile), *fields.shape[1:])
        return np.ascontiguousarray(fields.T)

    def transposed(self, points: Array, probe: Array) -> Array:
        """[j] the derivative of Σ probe[4, g] fields[4, g] by a function of `apply`."""
        result = np.zeros(len(self._order))
        for tile, near, kernel in self._tiles(points, probe.dtype.type):
            result[near] += probe[:, tile].T.ravel() @ kernel
        return result

    def _tiles(self, points: Array, precision: type) -> Iterator[tuple[Array, Array, Array]]:
        """Neighbouring places g, with what `_on_tile` gives for them."""
        amplitudes = np.einsum("okl,ckg->gocl", self._coefficients, self._form.factors(points, True)[[1, 2, 3, 0]])
        amplitudes[:, :, 3] *= 2.0 ** np.arange(amplitudes.shape[1])[:, None]
        for tile in boxes(points.T, _TILE_POINTS):
            yield tile, *self._on_tile(points.T[tile], flushed(amplitudes[tile], precision))

    def _on_tile(self, points: Array, amplitudes: Array) -> tuple[Array, Array]:
        """The points j in range, and the kernel [i · 4, j] to them, in the precision of the amplitudes."""
        centre, cutoff, precision = points.mean(axis=0), self._form.cutoff, amplitudes.dtype.type
        # About the centre, rounding does not depend on where the molecule lies.
        first, second = (
            each.astype(precision, order="C") for each in (points - centre, self._second - centre[:, None])
        )
        squares = np.empty(second.shape[1], precision)
        power_kernel.least_squared_distances(first, second, squares)
        near = np.flatnonzero(squares < cutoff**2)
        padded = np.resize(near, len(near) + -len(near) % RUN)
        runs = np.vstack([second[:, padded], self._factors[precision][:, padded]])
        runs = np.ascontiguousarray(runs.reshape(len(runs), len(padded) // RUN, RUN).swapaxes(0, 1))
        kernel = np.empty((len(points), 4, len(padded)), precision)
        power_kernel.fill(first, amplitudes, runs, precision(cutoff), precision(_NEGLIGIBLE[precision]), kernel)
        return self._order[near], kernel.reshape(4 * len(points), len(padded))[:, : len(near)]
