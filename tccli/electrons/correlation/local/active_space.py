"""The whole molecule's active space, and what is cut from it for each fragment."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy.linalg

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.electrons.correlation.ground.fading import within
from tccli.electrons.correlation.local.fragment import FragmentSpace
from tccli.electrons.correlation.local.natural_orbitals import FirstOrderInputs, NaturalOrbitals
from tccli.electrons.correlation.local.partition import Partition
from tccli.electrons.hamiltonian.local.fragment_factors import FragmentOrbitals
from tccli.system.orbitals import Orbitals

_PARTNERS_WITHIN = 13.0  # bohr. In an alkane, that is two carbon atoms beyond the holes of the level `normal`
_NOTICEABLE = 5e-3  # eigenvalue of a weight, below which an orbital has no say in the natural orbitals
_LARGE = 1e-2  # occupation from which an orbital's integrals count in full


class Neighbours(NamedTuple):
    """Of a fragment, as sums of the weights [i, j] of other fragments."""

    nearby: Array
    in_contact: Array


@dataclass(frozen=True)
class ActiveSpin:
    """The active orbitals of one spin, without the frozen core."""

    canonical: Orbitals  # Hartree–Fock's
    change: Array  # [canonical, active], which is not orthogonal where an orbital has faded
    holes: int
    fock: Array  # H̄'s

    @classmethod
    def of(cls, canonical: Orbitals, active: Orbitals, fock: Array, overlap: Array, frozen: int) -> Self:
        change = canonical.right.T @ overlap @ active.right[:, frozen:]
        return cls(canonical, change, active.occupied - frozen, fock[frozen:, frozen:])

    @cached_property
    def hartree_fock(self) -> Array:
        """The Fock matrix of the zeroth order."""
        return within(np.diag(self.canonical.energies), self.change, self.holes)

    @cached_property
    def _particles(self) -> tuple[Array, Array]:
        return eigh(self.hartree_fock[self.holes :, self.holes :])

    @property
    def particles(self) -> Array:
        """[canonical, a] those of `first_order_inputs`."""
        return self.change[self.canonical.occupied :, self.holes :] @ self._particles[1]

    def first_order_inputs(self, weight: Array, neighbours: Neighbours) -> FirstOrderInputs:
        o, v, count = slice(self.holes), slice(self.holes, None), self.canonical.occupied
        energies, particles = self._particles
        values, vectors = eigh(weight)
        own = (vectors * np.sqrt(values.clip(0)))[:, values > _NOTICEABLE]
        mean = np.trace(own.T @ self.hartree_fock[o, o] @ own) / np.sum(own**2) if own.size else -np.inf
        values, vectors = eigh(neighbours.nearby)
        near = vectors[:, values > _NOTICEABLE]
        of_partners, turn = eigh(near.T @ self.hartree_fock[o, o] @ near)
        partners = near @ turn
        contact = partners.T @ neighbours.in_contact @ partners
        singles = [own.T @ side @ particles for side in (self.fock[v, o].T, self.fock[o, v])]
        of_own, of_near = (self.change[:count, o] @ each for each in (own, partners))
        return FirstOrderInputs(
            weight, of_own, mean, singles, of_near, of_partners, partners, contact, particles, energies
        )

    def cut(self, weight: Array, natural: NaturalOrbitals) -> FragmentSpace:
        vectors, holes = scipy.linalg.block_diag(natural.holes, natural.particles), natural.holes.shape[1]
        coefficients = self.canonical.right @ (self.change @ vectors)
        occupied = self.canonical.right[:, : self.canonical.occupied]
        return FragmentSpace(
            FragmentOrbitals(occupied, coefficients, np.sqrt(natural.occupations / _LARGE).clip(max=1)),
            natural.holes.T @ weight @ natural.holes,
            within(self.fock, vectors, holes),
            within(self.hartree_fock, vectors, holes),
        )


def neighbours_of(partition: Partition, place: int) -> list[Neighbours]:
    """[spin]"""
    at = list(partition.weights).index(place)
    near, contacts = partition.distances[at] < _PARTNERS_WITHIN, partition.contacts[at]
    by_spin = (np.array(own) for own in zip(*partition.weights.values(), strict=True))
    return [Neighbours(weights[near].sum(axis=0), np.tensordot(contacts, weights, 1)) for weights in by_spin]
