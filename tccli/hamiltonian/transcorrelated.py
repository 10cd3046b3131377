"""The transcorrelated Hamiltonian of a system, for one correlator."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from tccli.arrays import Array
from tccli.hamiltonian.atomic_symmetry import symmetric_terms
from tccli.hamiltonian.coulomb import Coulomb
from tccli.hamiltonian.factors import Pairs, PairSpace, SplitFactors, Totals, TwoBodySum, factors
from tccli.hamiltonian.fock import correlator_terms
from tccli.hamiltonian.integrals import Integrals
from tccli.hamiltonian.interface import MeanField
from tccli.quadrature.maps import Maps, Points
from tccli.system.orbitals import Determinant, spin_pairs


@dataclass(frozen=True)
class Transcorrelated:
    coulomb: Coulomb
    maps: Maps | None  # None for u = 0

    @property
    def overlap(self) -> Array:
        return self.coulomb.system.overlap

    @property
    def three_body(self) -> bool:
        return self.coulomb.system.electrons > 2

    def mean_field(self, determinant: Determinant, strength: float = 1.0) -> MeanField:
        plain = self.coulomb.mean_field(determinant)
        energies, fock = self._correlator_terms(determinant)
        two, three = map(float, strength * energies)
        return MeanField(plain.parts | {"K": two, "L": three}, list(plain.fock + strength * fock))

    def _correlator_terms(self, determinant: Determinant) -> tuple[Array, Array]:
        system, maps = self.coulomb.system, self.maps
        even = system.parities[:, None] == system.parities
        if maps and maps.shares and (few := symmetric_terms(determinant, maps, system.momenta, self.three_body)):
            return few[0], even * few[1]
        energies, fock = np.zeros(2), np.zeros((len(determinant), *even.shape))
        terms = partial(correlator_terms, determinant, three_body=self.three_body)
        for block_energies, block_fock in maps.each(terms) if maps else ():
            energies += block_energies
            fock += block_fock
        return energies, even * fock

    def integrals(self, determinant: Determinant, maps: Maps | None) -> Integrals:
        """H̄ over the orbitals, without the part of L that stays three-body in normal order (xTC).

        `maps` are this correlator's, on a quadrature fine enough for four virtual orbitals.
        """
        total = TwoBodySum([PairSpace(o.parities, o.parities) for o in determinant], spin_pairs(determinant))

        def on_block(points: Points, table: Array) -> SplitFactors:
            spins = [Pairs.of(orbitals, orbitals.count, points, table) for orbitals in determinant]
            totals = Totals.of(spins)
            return total.split(points.weights, [factors(pairs, totals, self.three_body) for pairs in spins])

        for split in maps.each(on_block) if maps else ():
            total.add(split)
        two_body = {}
        for s, t in spin_pairs(determinant):
            first, second = determinant[s], determinant[t]
            repulsion = self.coulomb.transform(first.left, first.right, second.left, second.right)
            two_body[s, t] = total.apply(s, t, repulsion).reshape((first.count,) * 4)
        return Integrals.with_mean_field(two_body, self.mean_field(determinant), determinant)
