"""A system with its integrals and quadrature: all that its Hamiltonians share, whatever the correlator."""

import numpy as np

from tccli.correlator.expansion import expand
from tccli.correlator.terms import Coefficients
from tccli.hamiltonian.coulomb import Coulomb
from tccli.hamiltonian.integrals import Integrals
from tccli.hamiltonian.transcorrelated import Transcorrelated
from tccli.options import GridOptions
from tccli.quadrature.maps import Maps, Progress, Quadrature
from tccli.quadrature.radial import RadialQuadrature
from tccli.system.orbitals import Determinant
from tccli.system.system import System

_COULOMB_SHARE = 0.4


def angular_degree(system: System, four_virtual: bool) -> int:
    """Of an atom's integrands: two basis functions with two occupied orbitals, or four basis functions."""
    highest = max(shell[0] for shell in system.basis[system.symbols[0]])
    alpha = system.electrons_by_spin[0]
    occupied = 0 if alpha <= 2 else 1 if alpha <= 9 else 2
    # The three-body energy has six occupied orbitals, into which an open shell mixes l + 2.
    degree = max(2 * (highest + occupied), 6 * occupied + 4)
    return max(degree, 4 * highest - 2) if four_virtual else degree


class Model:
    """`memory` is the bytes that may go to storing what could be computed again."""

    def __init__(self, system: System, grid: GridOptions, memory: float) -> None:
        self.system, self.grid, self.memory = system, grid, memory
        self.coulomb = Coulomb(system, _COULOMB_SHARE * memory)
        self._table_memory = memory - self.coulomb.stored_bytes
        self._quadratures: dict[bool, Quadrature] = {}

    def _quadrature(self, four_virtual: bool) -> Quadrature:
        if four_virtual not in self._quadratures:
            if self.grid.method == "becke":
                from tccli.quadrature.becke import BeckeQuadrature  # loads numba

                self._quadratures[four_virtual] = BeckeQuadrature(self.system, self.grid.level)
            else:
                degree = angular_degree(self.system, four_virtual)
                self._quadratures[four_virtual] = RadialQuadrature(self.system, self.grid.level, degree)
        return self._quadratures[four_virtual]

    def maps(self, coefficients: Coefficients, progress: Progress, four_virtual: bool = False) -> Maps:
        values = np.array(list(coefficients.values()))
        memory = 0 if four_virtual else self._table_memory  # those tables are read once
        return Maps(self._quadrature(four_virtual), expand(coefficients, self.system), values, memory, progress)

    def hamiltonian(self, coefficients: Coefficients, progress: Progress) -> Transcorrelated:
        return Transcorrelated(self.coulomb, self.maps(coefficients, progress) if coefficients else None)

    def integrals(
        self, hamiltonian: Transcorrelated, coefficients: Coefficients, determinant: Determinant, progress: Progress
    ) -> Integrals:
        finer = coefficients and self.grid.method != "becke"
        return hamiltonian.integrals(
            determinant, self.maps(coefficients, progress, True) if finer else hamiltonian.maps
        )
