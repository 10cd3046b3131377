"""The pair kernel in one compiled pass, for a form whose pair functions are t, t², t⁴, ... with t = (1 − r12/L)⁴.

With a_ol = Σ_k B[o, k, l] f_k(r1),

    ∇₁u = Σ_ol f_l(r2) [ ∇a_ol g_o + a_ol g_o' (r1 − r2)/r12 ]        g_o' = −2^o g_o · 4/(L − r12)

The high powers die out long before the range L, so most runs of neighbouring points need only a few of them.
There are eight factors f_l, and all arrays have one precision, single or double.
"""

from typing import Any

import numba
import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.quadrature.compilation import compiled

RUN = 128  # neighbouring points of electron 2 that are taken together

_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": True, "error_model": "numpy"}
_ZERO, _ONE, _FOUR = np.float32(0), np.float32(1), np.float32(4)
_LEAST_REST = np.float32(1e-4)  # of 1 − r12/L
_TINY = np.float32(1e-30)  # keeps a distance from zero


@compiled(**_OPTIONS)
def least_squared_distances(first: Array, second: Array, out: Array) -> None:
    """From each of second[x, j] to the nearest of first[i, x]."""
    xs, ys, zs = second[0], second[1], second[2]
    out[:] = np.inf
    for i in range(len(first)):
        x, y, z = first[i, 0], first[i, 1], first[i, 2]
        for j in range(len(out)):
            square = (x - xs[j]) * (x - xs[j]) + (y - ys[j]) * (y - ys[j]) + (z - zs[j]) * (z - zs[j])
            out[j] = square if square < out[j] else out[j]


@numba.njit(inline="always", **_OPTIONS)
def _row(values: Array) -> tuple[Any, ...]:
    """As a tuple, which the compiler knows that no store can change."""
    return values[0], values[1], values[2], values[3], values[4], values[5], values[6], values[7]


@numba.njit(inline="always", **_OPTIONS)
def _dot(a: tuple[Any, ...], f: tuple[Any, ...]) -> Any:
    return a[0] * f[0] + a[1] * f[1] + a[2] * f[2] + a[3] * f[3] + a[4] * f[4] + a[5] * f[5] + a[6] * f[6] + a[7] * f[7]


@compiled(**_OPTIONS)
def fill(
    first: Array, amplitudes: Array, second: Array, cutoff: np.floating, negligible: np.floating, out: Array
) -> None:
    """out[i, 4, j] = (∇₁u, |∇₁u|²)

    From first[i, x], amplitudes[i, o, 4, l] for ∇a and 2^o a, and second[run, 3 + l, j] for positions and factors.
    A power below `negligible` counts as zero.
    """
    scratch = np.empty(17 * RUN, out.dtype)
    x, y, z, factors, power, slope, sums = 0, RUN, 2 * RUN, 3 * RUN, 11 * RUN, 12 * RUN, 13 * RUN
    for run in range(len(second)):
        given = second[run].reshape(-1)
        for j in range(11 * RUN):
            scratch[j] = given[j]
        for i in range(len(first)):
            here_x, here_y, here_z, live = first[i, 0], first[i, 1], first[i, 2], False
            for j in range(RUN):
                dx, dy, dz = here_x - scratch[x + j], here_y - scratch[y + j], here_z - scratch[z + j]
                distance = np.sqrt(dx * dx + dy * dy + dz * dz + _TINY)
                rest = max(_ONE - distance / cutoff, _LEAST_REST)
                t = rest * rest * rest * rest
                scratch[power + j] = t if t > negligible else _ZERO
                scratch[slope + j] = -_FOUR / (cutoff * rest * distance)
                scratch[sums + j] = scratch[sums + RUN + j] = _ZERO
                scratch[sums + 2 * RUN + j] = scratch[sums + 3 * RUN + j] = _ZERO
                live |= bool(t > negligible)
            for o in range(amplitudes.shape[1]):
                if not live:
                    break
                live = False
                a_x, a_y = _row(amplitudes[i, o, 0]), _row(amplitudes[i, o, 1])
                a_z, a = _row(amplitudes[i, o, 2]), _row(amplitudes[i, o, 3])
                for j in range(RUN):
                    at, g = factors + j, scratch[power + j]
                    f = (
                        scratch[at],
                        scratch[at + RUN],
                        scratch[at + 2 * RUN],
                        scratch[at + 3 * RUN],
                        scratch[at + 4 * RUN],
                        scratch[at + 5 * RUN],
                        scratch[at + 6 * RUN],
                        scratch[at + 7 * RUN],
                    )
                    scratch[sums + j] += g * _dot(a_x, f)
                    scratch[sums + RUN + j] += g * _dot(a_y, f)
                    scratch[sums + 2 * RUN + j] += g * _dot(a_z, f)
                    scratch[sums + 3 * RUN + j] += g * _dot(a, f)
                    scratch[power + j] = g * g if g * g > negligible else _ZERO
                    live |= bool(g * g > negligible)
            for j in range(RUN):
                along = scratch[sums + 3 * RUN + j] * scratch[slope + j]
                u_x = scratch[sums + j] + along * (here_x - scratch[x + j])
                u_y = scratch[sums + RUN + j] + along * (here_y - scratch[y + j])
                u_z = scratch[sums + 2 * RUN + j] + along * (here_z - scratch[z + j])
                scratch[sums + j], scratch[sums + RUN + j], scratch[sums + 2 * RUN + j] = u_x, u_y, u_z
                scratch[sums + 3 * RUN + j] = u_x * u_x + u_y * u_y + u_z * u_z + _TINY
            for c in range(4):
                row = out[i, c, run * RUN :]
                for j in range(RUN):
                    row[j] = scratch[sums + c * RUN + j]
