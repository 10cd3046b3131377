"""Bi-orthonormal orbitals."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tccli.base.arrays import Array
from tccli.base.linalg import svd


@dataclass(frozen=True)
class Orbitals:
    """The orbitals of one spin, the occupied ones first. leftᵀ S right = 1."""

    left: Array  # [m, p] ψ
    right: Array  # [m, p] φ
    occupied: int
    parities: Array  # [p]
    energies: Array  # [p] real parts

    @property
    def count(self) -> int:
        return self.right.shape[1]

    @property
    def holes(self) -> Array:
        """[m, i] the occupied right orbitals."""
        return self.right[:, : self.occupied]

    @property
    def particles(self) -> Array:
        """[m, a] the virtual ones."""
        return self.right[:, self.occupied :]

    @property
    def density(self) -> Array:
        """P[m, n] = Σ_i φ_mi ψ_ni, so that a one-electron energy is tr(hP)."""
        return self.holes @ self.left[:, : self.occupied].T

    @property
    def reach(self) -> int:
        """How many of the first basis functions the occupied orbitals use. A spherical atom's stop at low l."""
        sizes = np.abs(self.left[:, : self.occupied]) + np.abs(self.holes)
        return int(np.flatnonzero(sizes.max(axis=1, initial=0) > 1e-11).max(initial=0)) + 1

    def normalised(self, overlap: Array) -> Self:
        """With right orbitals of unit length."""
        lengths = np.sqrt(np.sum(self.right * (overlap @ self.right), axis=0))
        return replace(self, left=self.left * lengths, right=self.right / lengths)

    def transposed(self) -> Self:
        return replace(self, left=self.right, right=self.left)


# One entry if both spins share their orbitals (restricted), else alpha and beta.
Determinant = tuple[Orbitals, ...]


def occupancy(determinant: Determinant) -> int:
    """Electrons in each occupied orbital."""
    return 2 // len(determinant)


def spin_pairs(determinant: Determinant) -> list[tuple[int, int]]:
    """The distinct spin blocks of a two-electron quantity."""
    return [(0, 0)] if len(determinant) == 1 else [(0, 0), (0, 1), (1, 1)]


def corresponding_orbitals(alpha: Array, beta: Array, overlap: Array) -> tuple[Array, Array, Array]:
    """Occupied orbitals[m, i], turned so that each overlaps only its partner, and those overlaps, which fall.

    The alpha orbitals that have no partner come last. Amos and Hall, Proc. R. Soc. A 263, 483 (1961).
    """
    left, overlaps, right = svd(alpha.T @ overlap @ beta)
    return alpha @ left, beta @ right.T, overlaps


def spin_squared(determinant: Determinant, overlap: Array) -> float:
    """<Ψ|S²|Φ> = S_z (S_z + 1) + N_β − tr(P_α S P_β S)."""
    alpha, beta = determinant[0], determinant[-1]
    projection = (alpha.occupied - beta.occupied) / 2
    paired = np.trace(alpha.density @ overlap @ beta.density @ overlap)
    return float(projection * (projection + 1) + beta.occupied - paired)
