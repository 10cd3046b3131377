"""Compiled loops over pairs of grid points. Each call runs on one thread and releases the interpreter lock.

With a_h = Σ_k C[h, k] f_k(r1), f_h the channel's factor at r2, and s = r̄12,

    ∇₁u = Σ_h f_h [ ∇a_h s^o + a_h o s^(o−1) ∇₁s ]
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from tccli.arrays import Array

_TILE = 256  # points of electron 2 whose temporaries stay in the first-level cache


def _compiled(function: Callable[..., None]) -> Any:
    options: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # no writable folder for the cache
        return numba.njit(**options)(function)


@_compiled
def _geometry(point: Array, second: Array, start: int, size: int, slope: Array, powers: Array) -> None:
    """slope[x, j] = ∇₁s and powers[o, j] = s^o, for one tile."""
    x2, y2, z2 = second[0, start:], second[1, start:], second[2, start:]
    x1, y1, z1 = point[0], point[1], point[2]
    for j in range(size):
        x, y, z = x1 - x2[j], y1 - y2[j], z1 - z2[j]
        distance = np.sqrt(x * x + y * y + z * z + 1e-100)
        shared = 1.0 / (distance * (1.0 + distance) * (1.0 + distance))
        slope[0, j], slope[1, j], slope[2, j] = x * shared, y * shared, z * shared
        powers[1, j] = distance * distance * (1.0 + distance) * shared
    for o in range(2, len(powers)):
        for j in range(size):
            powers[o, j] = powers[o - 1, j] * powers[1, j]


@_compiled
def _gradient_of_u(
    amplitudes: Array, partners: Array, power: Array, start: int, size: int, slope: Array, powers: Array, out: Array
) -> None:
    """out[:3, j] = ∇₁u for one tile; out[3] is scratch."""
    out[:] = 0.0
    for h in range(len(power)):
        o, factor = power[h], partners[h, start:]
        ax, ay, az, along = amplitudes[h, 0], amplitudes[h, 1], amplitudes[h, 2], o * amplitudes[h, 3]
        if ax != 0.0 or ay != 0.0 or az != 0.0:
            for j in range(size):
                product = factor[j] * powers[o, j]
                out[0, j] += ax * product
                out[1, j] += ay * product
                out[2, j] += az * product
        if along != 0.0:
            for j in range(size):
                out[3, j] += along * factor[j] * powers[o - 1, j]
    for x in range(3):
        for j in range(size):
            out[x, j] += out[3, j] * slope[x, j]


@_compiled
def fill(first: Array, amplitudes: Array, second: Array, partners: Array, power: Array, out: Array) -> None:
    """out[4, i, j] = (∇₁u, |∇₁u|²), from first[i, x], (∇a, a)[i, h, 4], second[x, j] and f[h, j]."""
    slope, powers, tile = np.empty((3, _TILE)), np.ones((max(power.max(), 1) + 1, _TILE)), np.empty((4, _TILE))
    for start in range(0, second.shape[1], _TILE):
        size = min(_TILE, second.shape[1] - start)
        for i in range(len(first)):
            _geometry(first[i], second, start, size, slope, powers)
            _gradient_of_u(amplitudes[i], partners, power, start, size, slope, powers, tile)
            for j in range(size):
                tile[3, j] = tile[0, j] ** 2 + tile[1, j] ** 2 + tile[2, j] ** 2
            for c in range(4):
                row = out[c, i, start:]
                for j in range(size):
                    row[j] = tile[c, j]


@_compiled
def fill_adjoint(
    first: Array, amplitudes: Array, second: Array, partners: Array, power: Array, adjoint: Array, out: Array
) -> None:
    """Add to out[i, h, 4] the derivative by `amplitudes` of Σ adjoint · (what `fill` gives)."""
    slope, powers, tile = np.empty((3, _TILE)), np.ones((max(power.max(), 1) + 1, _TILE)), np.empty((4, _TILE))
    for start in range(0, second.shape[1], _TILE):
        size = min(_TILE, second.shape[1] - start)
        for i in range(len(first)):
            _geometry(first[i], second, start, size, slope, powers)
            _gradient_of_u(amplitudes[i], partners, power, start, size, slope, powers, tile)
            tile[3] = 0.0
            for x in range(3):
                by_vector, by_square = adjoint[x, i, start:], adjoint[3, i, start:]
                for j in range(size):
                    tile[x, j] = by_vector[j] + 2.0 * by_square[j] * tile[x, j]
                    tile[3, j] += tile[x, j] * slope[x, j]
            for h in range(len(power)):
                o, factor = power[h], partners[h, start:]
                lower = max(o - 1, 0)
                ax = ay = az = along = 0.0
                for j in range(size):
                    product = factor[j] * powers[o, j]
                    ax += tile[0, j] * product
                    ay += tile[1, j] * product
                    az += tile[2, j] * product
                    along += tile[3, j] * factor[j] * powers[lower, j]
                out[i, h, 0] += ax
                out[i, h, 1] += ay
                out[i, h, 2] += az
                out[i, h, 3] += o * along
