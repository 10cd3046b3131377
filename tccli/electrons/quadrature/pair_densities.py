"""Products of basis functions on electron 2's grid, in low rank.

The n(n + 1)/2 products are nearly dependent: a few times n functions span them. The maps are applied to those alone.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from tccli.base.arrays import Array

_CHUNK = 1024


@dataclass(frozen=True)
class PairDensities:
    """w(g) χ_m(g) χ_n(g) ≈ Σ_k functions[g, k] coefficients[m ≥ n, k]"""

    functions: Array
    coefficients: Array


def largest_rank(size: int, level: int) -> int:
    return min(size * (size + 1) // 2, (12 + 2 * level) * size)


def compress(basis: Array, weights: Array, tolerance: float, most: int) -> PairDensities:
    """From basis[g, m]. Ends at rank `most`, or when no residual is above `tolerance` times the largest product."""
    span = _pivoted_cholesky(basis, weights, tolerance, most)
    span = scipy.linalg.qr(span.T, mode="economic", overwrite_a=True, check_finite=False)[0]
    rows, columns = np.tril_indices(basis.shape[1])
    coefficients = np.zeros((len(rows), span.shape[1]))
    for start in range(0, len(weights), _CHUNK):
        at = slice(start, start + _CHUNK)
        coefficients += (basis[at, rows] * basis[at, columns]).T @ (weights[at, None] * span[at])
    return PairDensities(span, coefficients)


def _pivoted_cholesky(basis: Array, weights: Array, tolerance: float, most: int) -> Array:
    """Rows [k, g] that span the products. Their Gram matrix over points is w w' (χ·χ')², so no product is formed."""
    residual = (weights * np.einsum("gm,gm->g", basis, basis)) ** 2
    floor = tolerance**2 * residual.max()
    rows = np.empty((most, len(weights)))
    for rank in range(most):
        pivot = int(residual.argmax())
        if residual[pivot] < floor:
            return rows[:rank]
        column = weights * weights[pivot] * (basis @ basis[pivot]) ** 2
        rows[rank] = (column - rows[:rank, pivot] @ rows[:rank]) / np.sqrt(residual[pivot])
        residual -= rows[rank] ** 2
    return rows
