"""A molecule's valence orbitals, shared out among its atoms.

A fragment's *weight* is a matrix P over the valence orbitals: the projector on its atoms' minimal basis, as in Knizia's
intrinsic atomic orbitals, J. Chem. Theory Comput. 9, 4834 (2013). The weights add up to 1. A bond between two fragments
belongs half to each, so P needs no choice of localised orbitals, and has all the symmetry of the molecule.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyscf import gto

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.system.abelian import centre_kinds
from tccli.system.contacts import pi_contacts
from tccli.system.core import minimal_basis
from tccli.system.fragment_atoms import atom_shares
from tccli.system.orbitals import Determinant
from tccli.system.point_group import PointGroup
from tccli.system.system import System

_EVERYWHERE = 1e-10  # so that an orbital which the minimal basis misses altogether is shared out too
_SAME_PLACE, _SAME_STATE = 1e-4, 2e-4  # in bohr, and in electrons


@dataclass(frozen=True)
class Partition:
    system: System
    determinant: Determinant
    frozen: int

    @cached_property
    def shares(self) -> dict[int, Array]:
        return atom_shares(self.system)

    @cached_property
    def weights(self) -> dict[int, list[Array]]:
        """[fragment][spin][i, j]"""
        minimal = minimal_basis(self.system)
        orthonormal = _inverse_root(minimal.overlap) @ gto.intor_cross("int1e_ovlp", minimal.mol, self.system.mol)
        atoms = np.repeat(np.arange(minimal.mol.natm), np.diff(minimal.mol.aoslice_by_atom()[:, 2:]).ravel())
        weights: dict[int, list[Array]] = {place: [] for place in self.shares}
        for o in self.determinant:
            rows, one = orthonormal @ o.right[:, self.frozen : o.occupied], np.eye(o.occupied - self.frozen)
            root = _inverse_root(rows.T @ rows + _EVERYWHERE * one)
            for place, shares in self.shares.items():
                weights[place].append(root @ (rows.T * shares[atoms] @ rows + _EVERYWHERE / len(weights) * one) @ root)
        return weights

    @cached_property
    def _bonds(self) -> Array:
        """[spin, fragment, fragment] tr P P', the electrons that two fragments have in common."""
        by_spin = (np.array([each.ravel() for each in own]) for own in zip(*self.weights.values(), strict=True))
        return np.array([rows @ rows.T for rows in by_spin])

    @cached_property
    def distances(self) -> Array:
        """[fragment, fragment]"""
        positions = self.system.nuclei.coordinates[list(self.shares)]
        return np.linalg.norm(positions[:, None] - positions, axis=2)

    @cached_property
    def contacts(self) -> Array:
        """[fragment, fragment] as `pi_contacts` has them."""
        nuclei, places = self.system.nuclei, list(self.shares)
        return pi_contacts(nuclei.centres, nuclei.coordinates)[np.ix_(places, places)]

    def beyond(self, radius: float) -> Array:
        """[fragment] the electrons that it has in common with those further away than this."""
        return 2 * np.mean(np.sum(self._bonds * (self.distances > radius), axis=2), axis=0)

    def equal_sets(self) -> list[tuple[int, ...]]:
        """The fragments that a symmetry of the nuclei and of the electronic state maps onto each other."""
        places = list(self.shares)
        images = [places]
        if len(places) > 1:
            group = PointGroup.of(centre_kinds(self.system.geometry), self.system.coordinates, _SAME_PLACE)
            images += [[operation.places[place] for place in places] for operation in group.operations]
        kept = [image for image in images if self._keeps_the_state(image)]
        sets: list[tuple[int, ...]] = []
        for orbit in zip(*kept, strict=True):
            if not any(orbit[0] in each for each in sets):
                sets.append(tuple(sorted(set(orbit).difference(*sets))))
        return sets

    def _keeps_the_state(self, image: list[int]) -> bool:
        if set(image) != set(self.shares):
            return False
        order = np.searchsorted(list(self.shares), image)
        return bool(np.abs(self._bonds[:, order[:, None], order] - self._bonds).max() < _SAME_STATE)


def _inverse_root(matrix: Array) -> Array:
    values, vectors = eigh(matrix)
    return vectors / np.sqrt(values) @ vectors.T
