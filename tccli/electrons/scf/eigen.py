"""Real bi-orthonormal orbitals from a non-symmetric Fock matrix.

Degenerate eigenvalues split into complex pairs, with ill-conditioned vectors. The invariant subspace of such a
*cluster* is well defined, so it gets a real orthonormal basis in place of eigenvectors.
"""

from itertools import pairwise

import numpy as np
import scipy.linalg

from tccli.base.arrays import Array
from tccli.base.linalg import eigh, svd

_DEGENERATE = 1e-6


def real_eigenbasis(matrix: Array, projector: Array | None = None) -> tuple[Array, Array]:
    """Real parts of the eigenvalues, and real right vectors as columns.

    Within a cluster the vectors are turned to lie in or out of the range of `projector`, as far as they can.
    """
    values, vectors = np.linalg.eig(matrix)
    folded = values.real + 1j * np.abs(values.imag)  # a conjugate pair becomes one point
    order = np.lexsort((folded.imag, folded.real))
    folded, vectors = folded[order], vectors[:, order]
    basis = vectors.real.copy()
    edges = [0, *(np.flatnonzero(np.abs(folded[1:] - folded[:-1]) > _DEGENERATE) + 1).tolist(), len(order)]
    for start, end in pairwise(edges):
        if end - start > 1:
            span = _invariant_subspace(matrix, folded[start:end], vectors[:, start:end])
            if projector is not None:
                span = span @ eigh(-span.T @ (projector + projector.T) @ span)[1]
            basis[:, start:end] = span
    return folded.real, basis


def _invariant_subspace(matrix: Array, values: Array, vectors: Array) -> Array:
    """From the eigenvectors if they are independent enough, else from a Schur form."""
    span, sizes, _ = svd(np.hstack([vectors.real, vectors.imag]), full_matrices=False)
    if sizes[len(values) - 1] < 1e-2:

        def inside(real: float, imaginary: float) -> bool:
            return bool(np.abs(values - complex(real, abs(imaginary))).min() < _DEGENERATE / 2)

        span = scipy.linalg.schur(matrix, sort=inside)[1]
    return span[:, : len(values)]


def diagonalise(
    fock: Array, parities: Array, projector: Array, wanted: Array | None = None
) -> tuple[Array, Array, Array]:
    """Energies, left and right vectors of a matrix over an orthonormal basis. Column p keeps parities[p].

    If some parities are `wanted`, the others keep their basis vectors.
    """
    energies, left, right = fock.diagonal().copy(), np.eye(len(fock)), np.eye(len(fock))
    for parity in np.unique(parities if wanted is None else wanted):
        members = np.flatnonzero(parities == parity)
        block = np.ix_(members, members)
        energies[members], right[block] = real_eigenbasis(fock[block], projector[block])
        left[block] = np.linalg.inv(right[block]).T
    return energies, left, right
