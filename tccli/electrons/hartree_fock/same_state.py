"""Hartree–Fock in another basis, for the electronic state of a known determinant."""

from collections.abc import Callable
from typing import Any

import numpy as np
from pyscf import gto

from tccli.base.arrays import Array
from tccli.electrons.hartree_fock.occupation import most_alike
from tccli.electrons.hartree_fock.parity_solver import Potentials, parity_solver, tightening
from tccli.electrons.hartree_fock.solvers import by_spin
from tccli.system.orbitals import Determinant
from tccli.system.system import System

_ENERGY_TOLERANCE = 1e-7


class NoCorrection(Exception):
    """Says what went wrong with Hartree–Fock in the other basis."""


class SameState:
    """It starts from the known orbitals, and always occupies those that overlap most with them."""

    def __init__(self, system: System, determinant: Determinant, other: System) -> None:
        if len(other.orthonormal_basis[1]) < determinant[0].occupied:
            raise NoCorrection("has too few orbitals")
        between = gto.intor_cross("int1e_ovlp", other.mol, system.mol)
        self._overlaps = [between @ o.holes for o in (determinant[0], determinant[-1])]  # [m, i]
        self._other, self._restricted = other, len(determinant) == 1

    def solved(
        self,
        potentials: Potentials,
        tolerance: float,
        tick: Callable[[], None],
        core_hamiltonian: Array | None = None,
        guess: Array | None = None,
    ) -> Any:
        """PySCF's solver, converged to this tolerance on its gradient."""
        solver = parity_solver(self._other, self._restricted, tightening(potentials), most_alike(self._overlaps))
        if core_hamiltonian is not None:
            solver.get_hcore = lambda *_: core_hamiltonian
        solver.conv_tol, solver.conv_tol_grad, solver.callback = _ENERGY_TOLERANCE, tolerance, lambda _: tick()
        solver.kernel(dm0=self._projected_density() if guess is None else guess)
        if not solver.converged:
            raise NoCorrection("did not converge")
        return solver

    @property
    def projected(self) -> list[Array]:
        """The known occupied orbitals in the other basis, as [alpha or beta][m, i]."""
        orthonormal = self._other.orthonormal_basis[0]
        return [orthonormal @ np.linalg.qr(orthonormal.T @ overlap)[0] for overlap in self._overlaps]

    def _projected_density(self) -> Array:
        densities = np.array([coefficients @ coefficients.T for coefficients in self.projected])
        return densities.sum(axis=0) if self._restricted else densities

    def least_overlap(self, solver: Any) -> float:
        """Of the solver's occupied orbitals with the known ones."""
        return self.least_overlap_of([orbitals[:, occupied] for orbitals, _, occupied in by_spin(solver)])

    def least_overlap_of(self, occupied: list[Array]) -> float:
        products = (orbitals.T @ overlap for orbitals, overlap in zip(occupied, self._overlaps, strict=False))
        return min(np.linalg.svdvals(product).min() for product in products if product.size)
