"""−K − L from whole tables of the maps. The integrals cost n⁴ a grid point, which suits atoms and small molecules."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.hamiltonian.mean_field.fock import WholeTable, correlator_terms
from tccli.electrons.hamiltonian.tabulated.atomic_symmetry import symmetric_terms
from tccli.electrons.hamiltonian.tabulated.factor_sum import FactorSum, Rows
from tccli.electrons.hamiltonian.tabulated.factors import PairFields, factors, traces_of
from tccli.electrons.hamiltonian.transcorrelated import one_body_matrix
from tccli.electrons.hamiltonian.two_body.pair_matrices import PairMatrices
from tccli.electrons.quadrature.maps import Maps, Points
from tccli.system.orbitals import Determinant, spin_pairs
from tccli.system.system import System


class Tabulated:
    def __init__(self, system: System, maps: Maps, finer: Callable[[], Maps] | None = None) -> None:
        """`finer` gives the same maps on a quadrature that serves four virtual orbitals, where these do not."""
        self._system, self._maps, self._finer, self._three_body = system, maps, finer, maps.correlator.form.three_body

    @cached_property
    def one_body(self) -> Array:
        return one_body_matrix(self._maps.correlator, self._maps.blocks)

    def mean_field(self, determinant: Determinant) -> tuple[Array, Array]:
        maps = self._maps
        if maps.shares and (few := symmetric_terms(determinant, maps, self._system.momenta, self._three_body)):
            return few
        energies, fock = np.zeros(2), np.zeros((len(determinant), *self.one_body.shape))
        for terms in maps.each(
            lambda at, table: correlator_terms(determinant, at, WholeTable(table), self._three_body)
        ):
            energies += terms[0]
            fock += terms[1]
        return energies, fock

    def add_two_body(self, determinant: Determinant, two_body: PairMatrices) -> tuple[Array, Array]:
        total = FactorSum(two_body, spin_pairs(determinant))

        def on_block(points: Points, table: Array) -> tuple[Rows, Rows]:
            spins = [PairFields.of(orbitals, orbitals.count, points, table) for orbitals in determinant]
            traces = traces_of(spins)
            return total.sorted_factors(points.weights, [factors(pairs, traces, self._three_body) for pairs in spins])

        maps = self._finer() if self._finer else self._maps
        for sources, responses in maps.each(on_block):
            total.add(sources, responses)
        total.finish()
        return self.mean_field(determinant)
