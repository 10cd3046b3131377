"""A determinant of pure spin from an unrestricted one: Neese, J. Am. Chem. Soc. 128, 10213 (2006).

Both spins fill the natural orbitals of the unrestricted density, from the most occupied on. Coupled cluster from there
is nearly that from ROHF, and does not have to undo a spin contamination.
"""

from dataclasses import replace

import numpy as np

from tccli.arrays import Array
from tccli.hartree_fock.solvers import HartreeFock, Solvers
from tccli.linalg import eigh
from tccli.system.orbitals import Determinant

# The least overlap of a beta orbital with the alpha ones. Below it a pair has come apart.
_PAIRED = 0.7


def are_spins_paired(determinant: Determinant, overlap: Array) -> bool:
    alpha, beta = (o.right[:, : o.occupied] for o in determinant)
    return bool(np.linalg.svdvals(alpha.T @ overlap @ beta).min() > _PAIRED)


def quasi_restricted(solvers: Solvers, determinant: Determinant) -> HartreeFock:
    """Each spin's Fock matrix is diagonal among its occupied orbitals and among its virtual ones."""
    alpha, beta = determinant
    shared = alpha.right.T @ solvers.system.overlap @ beta.right[:, : beta.occupied]
    density = shared @ shared.T  # over the alpha orbitals
    density[np.diag_indices(alpha.occupied)] += 1
    natural, occupations = np.empty_like(alpha.right), np.empty(alpha.count)
    for parity in np.unique(alpha.parities):
        own = alpha.parities == parity
        occupations[own], vectors = eigh(density[np.ix_(own, own)])
        natural[:, own] = alpha.right[:, own] @ vectors
    order = np.argsort(-occupations, kind="stable")
    natural, parities = natural[:, order], alpha.parities[order]
    pure = solvers.canonical(tuple(replace(o, left=natural, right=natural, parities=parities) for o in determinant))[0]
    return HartreeFock(solvers.energy(pure), True, pure)
