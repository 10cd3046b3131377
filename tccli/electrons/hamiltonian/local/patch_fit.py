"""The few functions that stand for all the fitting functions on a patch.

A fitted product is projected on them in the patch's own overlap, so one that lies far away gives nothing. In the
Coulomb metric it would.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.linalg
from pyscf import gto

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.electrons.hamiltonian.local.patch import Patch
from tccli.electrons.hartree_fock.three_index import pivoted_cholesky

_DEPENDENT = 1e-13  # the weight on a patch that a Gaussian must add to the others
_FINER = 100  # than the least eigenvalue that is wanted: what a Cholesky factorisation leaves out


@dataclass(frozen=True)
class PatchFunctions:
    """Functions ξ_r that are orthonormal on a patch."""

    gaussians: gto.Mole
    members: Array  # the Gaussians that they are made of
    coefficients: Array  # [r, member]
    overlaps: Array  # [P, r] with every Gaussian

    @classmethod
    def spanning(cls, patch: Patch, gaussians: gto.Mole) -> Self:
        factor, members = pivoted_cholesky(patch.overlap(gaussians), _DEPENDENT)
        return cls(gaussians, members, scipy.linalg.inv(factor[members]), factor)

    def combined(self, directions: Array) -> Self:
        """Along orthonormal directions[r, new]."""
        return replace(self, coefficients=directions.T @ self.coefficients, overlaps=self.overlaps @ directions)

    def __len__(self) -> int:
        return len(self.coefficients)

    def values(self, points: Array) -> Array:
        return self.coefficients @ self.gaussians.eval_gto("GTOval_sph", np.ascontiguousarray(points)).T[self.members]


def leading_directions(gram: Array, cutoff: float) -> Array:
    """The eigenvectors [k, new] of a Gram matrix whose eigenvalues exceed `cutoff`, and at least one."""
    if not cutoff:
        return np.eye(len(gram))
    if gram.diagonal().max() <= cutoff:
        return np.eye(len(gram), 1)
    factor = pivoted_cholesky(gram, cutoff / _FINER)[0]
    values, vectors = eigh(factor.T @ factor)
    return factor @ (vectors[:, values > cutoff] / np.sqrt(values[values > cutoff]))
