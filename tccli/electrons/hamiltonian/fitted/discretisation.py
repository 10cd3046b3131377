"""A system with its fitted integrals, and with grids that its point group folds."""

from typing import TYPE_CHECKING

from tccli.base.options import GridOptions
from tccli.electrons.correlator.contract import Correlator, Form
from tccli.electrons.hamiltonian.discretisation import Discretisation
from tccli.electrons.hamiltonian.fitted.repulsion import FittedCoulomb
from tccli.electrons.hartree_fock import stability
from tccli.electrons.quadrature.maps import Progress, Quadrature
from tccli.system.abelian import AbelianGroup
from tccli.system.system import System

if TYPE_CHECKING:
    from tccli.electrons.hamiltonian.fitted.hamiltonian import FittedHamiltonian
    from tccli.electrons.quadrature.molecular_grid import Grid

FIELDS_SHARE = 0.5  # of the memory for storage. MP2's integrals are kept beside them
_COULOMB_SHARE = 0.4


class FittedDiscretisation(Discretisation):
    coulomb: FittedCoulomb

    def __init__(self, system: System, grid: GridOptions, memory: float, progress: Progress = lambda *_: None) -> None:
        super().__init__(system, grid, memory, progress)
        self.coulomb, self.spare_memory = FittedCoulomb(system, self._tell), memory
        self.group = AbelianGroup.of(system.geometry)  # that of the electronic state, which may have less
        self._hamiltonian: tuple[Correlator | None, AbelianGroup, FittedHamiltonian] | None = None

    def quadrature(self, form: Form, four_virtual: bool = False) -> Quadrature:
        """For the energy of a determinant, which needs finer grids than its correlation does."""
        from tccli.electrons.quadrature.becke import SingleQuadrature  # loads numba

        return SingleQuadrature(self.system, self.grids_for_a_determinant())

    def grids_for_a_determinant(self) -> "tuple[Grid, Grid]":
        from tccli.electrons.quadrature.symmetric_grid import FOR_A_DETERMINANT, folded_grids

        return folded_grids(self.system, self.group, FOR_A_DETERMINANT[self.grid.level])

    def grids_for_correlation(self) -> "tuple[Grid, Grid]":
        from tccli.electrons.quadrature.symmetric_grid import FOR_CORRELATION, folded_grids

        return folded_grids(self.system, self.group, FOR_CORRELATION[self.grid.level])

    def grids_for_fragments(self, is_coarse: bool) -> "tuple[Grid, Grid]":
        """A fragment lacks the molecule's symmetry. Its MP2 cancels most of the error of a coarse grid."""
        from tccli.electrons.quadrature.symmetric_grid import FOR_CORRELATION, folded_grids

        level = max(self.grid.level - 1, 0) if is_coarse else self.grid.level
        return folded_grids(self.system, AbelianGroup(), FOR_CORRELATION[level])

    def fitted_hamiltonian(self, correlator: Correlator | None) -> "FittedHamiltonian":
        from tccli.electrons.hamiltonian.fitted.fields import Fields  # loads numba
        from tccli.electrons.hamiltonian.fitted.hamiltonian import FittedHamiltonian

        if self._hamiltonian is None or self._hamiltonian[:2] != (correlator, self.group):
            fields = None
            if correlator:
                grids = self.grids_for_correlation()
                fields = Fields(self.coulomb.functions, grids, correlator, FIELDS_SHARE * self.spare_memory, self._tell)
            made = FittedHamiltonian(self.coulomb, self.group, correlator, fields, self._tell, lambda: self.saved)
            self._hamiltonian = correlator, self.group, made
        return self._hamiltonian[2]

    def release_tables(self) -> None:
        super().release_tables()
        self._hamiltonian = None
        self.coulomb.release()


class LocalDiscretisation(FittedDiscretisation):
    """For a molecule whose Coulomb factors may not fit in memory."""

    @property
    def most_rotations(self) -> float:  # type: ignore[override]
        return stability.MOST_ROTATIONS

    def __init__(self, system: System, grid: GridOptions, memory: float, progress: Progress = lambda *_: None) -> None:
        super().__init__(system, grid, memory, progress)
        self.coulomb, self.spare_memory = (
            FittedCoulomb(system, self._tell, _COULOMB_SHARE * memory),
            (1 - _COULOMB_SHARE) * memory,
        )
