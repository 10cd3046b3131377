"""Compiled loops over pairs of grid points. Each call runs on one thread and releases the interpreter lock.

With a_h = Σ_k C[h, k] f_k(r1), and f_h and g_h the channel's factor at r2 and its function of r12,

    ∇₁u = Σ_h f_h [ ∇a_h g_h + a_h g_h' (r1 − r2)/r12 ]

The arguments are first[i, x], amplitudes[i, h, 4] for ∇a and a, second[x, j], partners[h, j], function[h],
distances[i, j], and pairs[2, o, i, j] for g and g'. All have one precision, single or double.
"""

from typing import Any

import numba
import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.quadrature.compilation import compiled

BUNDLE = 4  # channels in a row that share their function of r12, and so one pass over the sums
_TILE = 512  # points of electron 2 whose temporaries stay in the first-level cache
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
_TINY = np.float32(1e-30)  # keeps a square from zero, and from the slow numbers just above it


@compiled(**_OPTIONS)
def measure(first: Array, second: Array, distances: Array) -> None:
    xs, ys, zs = second[0], second[1], second[2]
    for i in range(len(first)):
        x, y, z, row = first[i, 0], first[i, 1], first[i, 2], distances[i]
        for j in range(len(row)):
            dx, dy, dz = x - xs[j], y - ys[j], z - zs[j]
            row[j] = np.sqrt(dx * dx + dy * dy + dz * dz + _TINY)


@numba.njit(**_OPTIONS)  # cached within its callers
def _tile(arguments: tuple[Array, ...], i: int, start: int, size: int, out: Array) -> None:
    """out[:3, j] = ∇₁u for one tile; out[3] is scratch."""
    first, amplitudes, second, partners, function, distances, pairs = arguments
    out[:] = 0.0
    for h in range(0, len(function), BUNDLE):
        f0, f1, f2, f3 = partners[h, start:], partners[h + 1, start:], partners[h + 2, start:], partners[h + 3, start:]
        for c in range(4):
            a0, a1, a2, a3 = (
                amplitudes[i, h, c],
                amplitudes[i, h + 1, c],
                amplitudes[i, h + 2, c],
                amplitudes[i, h + 3, c],
            )
            if a0 != 0.0 or a1 != 0.0 or a2 != 0.0 or a3 != 0.0:
                g, row = pairs[c // 3, function[h], i, start:], out[c]
                for j in range(size):
                    row[j] += g[j] * (a0 * f0[j] + a1 * f1[j] + a2 * f2[j] + a3 * f3[j])
    distance, along = distances[i, start:], out[3]
    for j in range(size):
        along[j] /= distance[j]
    for x in range(3):
        here, there, row = first[i, x], second[x, start:], out[x]
        for j in range(size):
            row[j] += along[j] * (here - there[j])


@compiled(**_OPTIONS)
def fill(arguments: tuple[Array, ...], out: Array) -> None:
    """out[i, 4, j] = (∇₁u, |∇₁u|²)"""
    tile = np.empty((4, _TILE), out.dtype)
    x, y, z, square = tile[0], tile[1], tile[2], tile[3]
    for start in range(0, out.shape[2], _TILE):
        size = min(_TILE, out.shape[2] - start)
        for i in range(len(out)):
            _tile(arguments, i, start, size, tile)
            for j in range(size):
                square[j] = x[j] * x[j] + y[j] * y[j] + z[j] * z[j] + _TINY
            for c in range(4):
                row = out[i, c, start:]
                for j in range(size):
                    row[j] = tile[c, j]


@compiled(**_OPTIONS)
def fill_adjoint(arguments: tuple[Array, ...], adjoint: Array, out: Array) -> None:
    """Add to out[i, h, 4] the derivative by `amplitudes` of Σ adjoint · (what `fill` gives)."""
    first, _, second, partners, function, distances, pairs = arguments
    tile = np.empty((4, _TILE))
    for start in range(0, adjoint.shape[2], _TILE):
        size = min(_TILE, adjoint.shape[2] - start)
        for i in range(len(out)):
            _tile(arguments, i, start, size, tile)
            tile[3] = 0.0
            for x in range(3):
                by_vector, by_square = adjoint[i, x, start:], adjoint[i, 3, start:]
                here, there, distance = first[i, x], second[x, start:], distances[i, start:]
                for j in range(size):
                    tile[x, j] = by_vector[j] + 2.0 * by_square[j] * tile[x, j]
                    tile[3, j] += tile[x, j] * (here - there[j]) / distance[j]
            for h in range(len(function)):
                factor = partners[h, start:]
                value, slope = pairs[0, function[h], i, start:], pairs[1, function[h], i, start:]
                ax = ay = az = along = 0.0
                for j in range(size):
                    product = factor[j] * value[j]
                    ax += tile[0, j] * product
                    ay += tile[1, j] * product
                    az += tile[2, j] * product
                    along += tile[3, j] * factor[j] * slope[j]
                out[i, h, 0] += ax
                out[i, h, 1] += ay
                out[i, h, 2] += az
                out[i, h, 3] += along
