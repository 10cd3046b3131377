"""Decompositions that do not fail by chance.

NumPy's come from LAPACK's divide-and-conquer drivers. Those are the fastest, but now and then they give up on a
well-conditioned matrix, depending on the processor and its threads. Slower drivers then take over.
"""

import numpy as np
import scipy.linalg

from tccli.base.arrays import Array


def eigh(matrix: Array) -> tuple[Array, Array]:
    """The rising eigenvalues of a Hermitian matrix, and its eigenvectors as columns."""
    try:
        return np.linalg.eigh(matrix)
    except np.linalg.LinAlgError:
        return scipy.linalg.eigh(matrix, driver="evr", check_finite=False)


def svd(matrix: Array, full_matrices: bool = True) -> tuple[Array, Array, Array]:
    try:
        return np.linalg.svd(matrix, full_matrices)
    except np.linalg.LinAlgError:
        return scipy.linalg.svd(matrix, full_matrices, check_finite=False, lapack_driver="gesvd")


def by_parity(matrix: Array, parities: Array) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors, each of the parity of its place."""
    values, vectors = np.empty(len(matrix)), np.zeros(matrix.shape)
    for members in (np.flatnonzero(parities == parity) for parity in np.unique(parities)):
        values[members], vectors[np.ix_(members, members)] = eigh(matrix[np.ix_(members, members)])
    return values, vectors
