"""The transcorrelated Hamiltonian of a system, for one correlator."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hamiltonian.coulomb.on_demand import OnDemand
from tccli.electrons.hamiltonian.coulomb.repulsion import Coulomb
from tccli.electrons.hamiltonian.interface import MeanField
from tccli.electrons.hamiltonian.mean_field.fock import one_body_term
from tccli.electrons.hamiltonian.two_body.normal_ordered import NormalOrdered
from tccli.electrons.hamiltonian.two_body.pair_matrices import PairMatrices
from tccli.electrons.quadrature.maps import Points
from tccli.system.orbitals import Determinant, occupancy


class AddedTerms(Protocol):
    """−K − L. Each method returns (E_K, E_L) and F_K + F_L as [spin, m, n], without χ's one-body matrix."""

    @property
    def one_body(self) -> Array:
        """[m, n] what χ adds to the core Hamiltonian."""

    def mean_field(self, determinant: Determinant) -> tuple[Array, Array]: ...

    def add_two_body(self, determinant: Determinant, two_body: PairMatrices) -> tuple[Array, Array]:
        """Add the normal-ordered integrals for the distinct pairs of spins."""


def one_body_matrix(correlator: Correlator, blocks: list[Points]) -> Array:
    matrix = np.zeros((len(blocks[0].basis),) * 2)
    for points in blocks if correlator.counter_term else ():
        matrix += one_body_term(points, correlator.slope(points.coordinates))
    return matrix


@dataclass(frozen=True)
class Transcorrelated:
    coulomb: Coulomb
    added: AddedTerms | None  # None for u = 0

    @property
    def overlap(self) -> Array:
        return self.coulomb.system.overlap

    @property
    def has_correlator(self) -> bool:
        return self.added is not None

    def mean_field(self, determinant: Determinant, strength: float = 1.0) -> MeanField:
        return self._joined(determinant, self.added.mean_field(determinant) if self.added else None, strength)

    def normal_ordered(self, determinant: Determinant) -> NormalOrdered:
        """H̄ over the orbitals, without the part of L that stays three-body in normal order (xTC)."""
        two_body = self.coulomb.over_orbitals(determinant)
        terms = self.added.add_two_body(determinant, two_body) if self.added else None
        two_body.mirror_unlike_spins()
        return NormalOrdered.of(determinant, self._joined(determinant, terms, 1.0), two_body)

    def in_blocks(self, determinant: Determinant, memory: float) -> NormalOrdered:
        """The same for u = 0, with no array of n⁴ numbers. Beyond `memory` bytes it uses a scratch file."""
        assert self.added is None
        return NormalOrdered.of(determinant, self.mean_field(determinant), OnDemand(self.coulomb, determinant, memory))

    def _joined(self, determinant: Determinant, terms: tuple[Array, Array] | None, strength: float) -> MeanField:
        plain = self.coulomb.mean_field(determinant)
        if self.added is None or terms is None:
            return MeanField(plain.parts | {"K": 0.0, "L": 0.0}, plain.fock)
        (two, three), fock = terms
        parities, one_body = self.coulomb.system.parities, self.added.one_body
        even = parities[:, None] == parities  # the points cover one side of each mirror plane
        two += occupancy(determinant) * sum(np.vdot(even * one_body, orbitals.density.T) for orbitals in determinant)
        parts = plain.parts | {"K": float(strength * two), "L": float(strength * three)}
        return MeanField(parts, list(plain.fock + strength * even * (fock + one_body)))
