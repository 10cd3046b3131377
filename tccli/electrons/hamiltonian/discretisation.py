"""A system with its Coulomb integrals and quadratures: all that its Hamiltonians share, whatever the correlator."""

import math
from typing import TYPE_CHECKING

from tccli.base.options import GridOptions
from tccli.electrons.correlator.contract import Correlator, Form
from tccli.electrons.hamiltonian.coulomb.repulsion import Coulomb
from tccli.electrons.hamiltonian.tabulated.terms import Tabulated
from tccli.electrons.hamiltonian.transcorrelated import AddedTerms, Transcorrelated
from tccli.electrons.quadrature.maps import Maps, Progress, Quadrature
from tccli.electrons.quadrature.radial import RadialQuadrature
from tccli.electrons.quadrature.sums import SavedSums
from tccli.system.system import System

if TYPE_CHECKING:
    from tccli.electrons.quadrature.becke import BeckeQuadrature

COULOMB_SHARE = 0.4  # of the memory for storage. The tables, which cost more to compute again, get the rest


def angular_degree(system: System, form: Form, four_virtual: bool) -> int:
    """Of an atom's integrands: two basis functions with two occupied orbitals, or four basis functions."""
    highest = max(shell[0] for shell in system.basis[system.symbols[0]])
    alpha = system.electrons_by_spin[0] + system.replaced_electrons // 2
    occupied = 0 if alpha <= 2 else 1 if alpha <= 9 else 2
    # The three-body energy has six occupied orbitals, into which an open shell mixes l + 2.
    degree = max(2 * (highest + occupied), 6 * occupied + 4, 4 * highest - 2 if four_virtual else 0)
    return degree + 4 if form.one_body_count else degree  # χ enters twice, and an open shell gives it l = 2


class Discretisation:
    """`memory` is the bytes that may go to storing what could be computed again. One correlator's work is kept."""

    most_rotations = math.inf  # of the orbitals, for which Hartree–Fock's whole Hessian is built

    def __init__(self, system: System, grid: GridOptions, memory: float, progress: Progress = lambda *_: None) -> None:
        self.system, self.grid, self.memory, self.progress = system, grid, memory, progress
        self.coulomb, self.saved = Coulomb(system, COULOMB_SHARE * memory, self._tell), SavedSums()
        self.spare_memory = memory - self.coulomb.stored_bytes
        self._radial: dict[tuple[int, float], RadialQuadrature] = {}
        self._becke: dict[bool, BeckeQuadrature] = {}  # by whether the cores have fine grids
        self._maps: Maps | None = None
        self._added: tuple[Correlator, AddedTerms] | None = None

    def _tell(self, label: str, done: int, total: int) -> None:
        self.progress(label, done, total)  # the listener changes from one job of a scan to the next

    def quadrature(self, form: Form, four_virtual: bool = False) -> Quadrature:
        if self.grid.method == "becke":
            from tccli.electrons.quadrature.becke import BeckeQuadrature  # loads numba

            if (fine_cores := form.transferable) not in self._becke:
                self._becke[fine_cores] = BeckeQuadrature.of_level(self.system, self.grid.level, fine_cores)
            return self._becke[fine_cores]
        key = angular_degree(self.system, form, four_virtual), form.cutoff
        if key not in self._radial:
            self._radial[key] = RadialQuadrature(self.system, self.grid.level, *key)
        return self._radial[key]

    def maps(self, correlator: Correlator) -> Maps:
        if self._maps is None or self._maps.correlator != correlator:
            self.release_tables()
            quadrature = self.quadrature(correlator.form)
            self._maps = Maps(quadrature, correlator, self.spare_memory, self._tell)
        return self._maps

    def hamiltonian(self, correlator: Correlator | None) -> Transcorrelated:
        if correlator is None:
            return Transcorrelated(self.coulomb, None)

        def finer() -> Maps:  # its tables are read once, so none is kept
            return Maps(self.quadrature(correlator.form, four_virtual=True), correlator, None, self._tell)

        if self._added is None or self._added[0] != correlator:
            added = Tabulated(self.system, self.maps(correlator), finer if self.grid.method == "radial" else None)
            self._added = correlator, added
        return Transcorrelated(self.coulomb, self._added[1])

    def release_tables(self) -> None:
        self._maps = self._added = None
