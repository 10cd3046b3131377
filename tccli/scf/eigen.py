"""Real bi-orthonormal orbitals from a non-symmetric Fock matrix.

Degenerate eigenvalues split into complex pairs, with ill-conditioned vectors. The invariant subspace of such a
*cluster* is well defined, so it gets a real orthonormal basis in place of eigenvectors.
"""

import numpy as np
import scipy.linalg

from tccli.arrays import Array

_DEGENERATE = 1e-6


def real_eigenbasis(matrix: Array, projector: Array | None = None) -> tuple[Array, Array]:
    """Real parts of the eigenvalues, and real right vectors as columns.

    Within a cluster the vectors are turned to lie in or out of the range of `projector`, as far as they can.
    """
    values, vectors = np.linalg.eig(matrix)
    folded = values.real + 1j * np.abs(values.imag)  # a conjugate pair becomes one point
    order = np.lexsort((folded.imag, folded.real))
    folded, basis = folded[order], vectors[:, order].real.copy()
    for cluster in np.split(np.arange(len(order)), np.flatnonzero(np.abs(np.diff(folded)) > _DEGENERATE) + 1):
        if len(cluster) == 1:
            continue
        members = folded[cluster]

        def inside(real: float, imaginary: float, members: Array = members) -> bool:
            return bool(np.abs(members - complex(real, abs(imaginary))).min() < _DEGENERATE / 2)

        span = scipy.linalg.schur(matrix, sort=inside)[1][:, : len(cluster)]
        if projector is not None:
            span = span @ np.linalg.eigh(-span.T @ (projector + projector.T) @ span)[1]
        basis[:, cluster] = span
    return folded.real, basis


def diagonalise(fock: Array, parities: Array, projector: Array) -> tuple[Array, Array, Array]:
    """Energies, left and right vectors of a matrix over an orthonormal basis. Column p keeps parities[p]."""
    energies, left, right = np.empty(len(fock)), np.zeros_like(fock), np.zeros_like(fock)
    for parity in np.unique(parities):
        members = np.flatnonzero(parities == parity)
        block = np.ix_(members, members)
        energies[members], right[block] = real_eigenbasis(fock[block], projector[block])
        left[block] = np.linalg.inv(right[block]).T
    return energies, left, right
