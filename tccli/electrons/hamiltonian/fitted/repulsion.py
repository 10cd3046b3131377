"""The ordinary Hamiltonian with fitted products:

    χ_m χ_n ≈ Σ_k B_mn,k η_k        (mn|rs) ≈ Σ_k B_mn,k B_rs,k        B_mn,k = (mn|η_k)

The η_k are those of `fitting_functions.py`.
"""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from tccli.base.arrays import Array, strips
from tccli.electrons.hamiltonian.coulomb.repulsion import Coulomb
from tccli.electrons.hamiltonian.fitted.adapted_factors import adapted_factors
from tccli.electrons.hamiltonian.fitted.fitting_basis import fitting_system
from tccli.electrons.hamiltonian.fitted.fitting_functions import FittingFunctions
from tccli.electrons.hamiltonian.fitted.shared_factors import SharedFactors
from tccli.electrons.hartree_fock.three_index import Factors, ThreeIndex, coulomb_and_exchange, shell_groups
from tccli.electrons.quadrature.maps import Progress
from tccli.machine.scratch import Shelf
from tccli.machine.spread import Spread
from tccli.system.abelian import AbelianGroup
from tccli.system.system import System

_POTENTIALS_AT_ONCE = 64


class FittedCoulomb(Coulomb):
    def __init__(self, system: System, progress: Progress = lambda *_: None, memory: float = math.inf) -> None:
        """B takes up to `memory` bytes, and the rest goes to a scratch file. Only a large molecule has such a limit."""
        super().__init__(system, 0.0, progress)
        self._memory, self._is_large = memory, memory < math.inf
        self._spread: Spread | None = None

    def share(self, spread: Spread) -> None:
        """Its workers keep B from now on, if it has several."""
        if spread.workers > 1 or self._spread:
            self._spread = spread if spread.workers > 1 else None
            self.release()

    @cached_property
    def functions(self) -> FittingFunctions:
        return FittingFunctions(fitting_system(self.system))

    @cached_property
    def factors(self) -> Factors:
        """B"""
        if self._spread:
            return SharedFactors(self.system, self.functions, self._spread, self._memory)
        progress = partial(self.progress, "Coulomb integrals")
        if not self._is_large and len(AbelianGroup.of(self.system.geometry)) > 1:
            return adapted_factors(self.system, self.functions, progress)
        groups, functions = shell_groups(self.system.mol), self.functions
        return ThreeIndex.by_distance(groups, functions.mol, Shelf(self._memory), progress, functions.combined)

    def release(self) -> None:
        """The factors are made again if they are needed."""
        self.__dict__.pop("factors", None)

    def transformed(self, left: Array, right: Array) -> Iterator[tuple[slice, Array]]:
        """Some of the k, and B[p, q, k] for them, in the precision of the coefficients [m, p] and [m, q]."""
        return zip(self.factors.strips, self.factors.transformed(left, right), strict=True)

    def over(self, left: Array, right: Array) -> Array:
        """B[p, q, k]. It is cheapest with the fewer orbitals on the left."""
        return np.concatenate([part for _, part in self.transformed(left, right)], axis=2)

    def transform(self, p: Array, q: Array, r: Array, s: Array) -> Array:
        if p is q and p.shape[1] * (p.shape[1] + 1) / 2 < self.factors.count:
            return self._through_potentials(p, r, s).reshape(p.shape[1] ** 2, r.shape[1] * s.shape[1])
        first = self.over(p, q).reshape(-1, self.factors.count)
        return first @ (first if p is r and q is s else self.over(r, s).reshape(-1, self.factors.count)).T

    def _through_potentials(self, few: Array, r: Array, s: Array) -> Array:
        """(ij|rs) from the potential of each product ij, which spares B_rs,k."""
        i, j = np.tril_indices(few.shape[1])
        products, result = self.over(few, few)[i, j], np.empty((few.shape[1], few.shape[1], r.shape[1], s.shape[1]))
        for at in strips(len(products), _POTENTIALS_AT_ONCE):
            result[i[at], j[at]] = result[j[at], i[at]] = r.T @ self.factors.potentials(products[at]) @ s
        return result

    def potentials(self, densities: Array, symmetric: bool = False, slack: float = 0.0) -> tuple[Array, Array]:
        """Only for symmetric densities, which are all that Hartree–Fock has."""
        return coulomb_and_exchange(self.factors, np.asarray(densities), slack if self._is_large else 0.0)
