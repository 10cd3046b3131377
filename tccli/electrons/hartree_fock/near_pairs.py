"""Holes for an MP2 whose pairs grow only as the size of the molecule.

It leaves out the distant pairs, and the Fock matrix between the holes of two atoms. That changes the energy by a
hundredth, so it serves only for a small difference between two such energies.
"""

from typing import NamedTuple

import numpy as np

from tccli.base.arrays import Array
from tccli.base.linalg import by_parity, svd
from tccli.system.core import core_orbitals
from tccli.system.fragment_atoms import atom_shares
from tccli.system.localisation import localising
from tccli.system.system import System

_NEAR = 1.6  # times the sum of two holes' radii. In an alkane, that reaches the second carbon atom


class Holes(NamedTuple):
    coefficients: Array  # [m, i]
    energies: Array

    def by_atom(self, system: System) -> "Holes":
        """From canonical ones. Each belongs to one atom, and the Fock matrix is diagonal among an atom's own."""
        rising = np.eye(len(self.energies))[:, np.argsort(self.energies)]
        turn = rising @ localising(system, self.coefficients @ rising, core_orbitals(system, "noble-gas"))
        centres = _centres_and_radii(system, self.coefficients @ turn)[0]
        owners = _distances(centres, system.nuclei.coordinates[list(atom_shares(system))]).argmin(axis=1)
        energies, within_atoms = by_parity(turn.T * self.energies @ turn, owners)
        return Holes(self.coefficients @ turn @ within_atoms, energies)

    def most_like(self, system: System, others: "Holes") -> "Holes":
        """From canonical ones. The `others` are those of a slightly different determinant."""
        left, _, right = svd(self.coefficients.T @ system.overlap @ others.coefficients)
        return Holes(self.coefficients @ left @ right, self.energies @ (left @ right) ** 2)


def are_near(system: System, first: Holes, second: Holes) -> Array:
    """[i, j]"""
    (centres, radii), (others, their_radii) = (_centres_and_radii(system, own.coefficients) for own in (first, second))
    return _distances(centres, others) < _NEAR * np.add.outer(radii, their_radii)


def _centres_and_radii(system: System, orbitals: Array) -> tuple[Array, Array]:
    centres = np.einsum("mi,xmi->ix", orbitals, system.mol.intor_symmetric("int1e_r") @ orbitals)
    squares = np.einsum("mi,mi->i", orbitals, system.mol.intor_symmetric("int1e_r2") @ orbitals)
    return centres, np.sqrt(squares - np.sum(centres**2, axis=1))


def _distances(first: Array, second: Array) -> Array:
    return np.linalg.norm(first[:, None] - second, axis=2)
