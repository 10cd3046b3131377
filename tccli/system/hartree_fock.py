"""The Hartree–Fock guess: PySCF's solver, held to orbitals of definite parity."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import scf

from tccli.arrays import Array
from tccli.system.occupation import Rule, occupation_rules
from tccli.system.orbitals import Determinant, Orbitals, spin_squared
from tccli.system.system import System

# <HF|H̄|HF> is linear in the orbitals' error, so they are converged well past PySCF's default.
GRADIENT_TOLERANCE = 2e-7
MAX_CYCLES = 100

# From densities, and whether they are symmetric, to Coulomb and exchange matrices.
Potentials = Callable[[Array, bool], tuple[Array, Array]]


@dataclass(frozen=True)
class HartreeFock:
    energy: float
    converged: bool
    determinant: Determinant


def hartree_fock(system: System, restricted: bool, potentials: Potentials, tick: Callable[[], None]) -> HartreeFock:
    def rank(guess: HartreeFock) -> tuple[bool, int, float]:
        # Unpairing two electrons lowers the energy, but adds 1 to <S²> and so leaves the state that was asked for.
        contamination = spin_squared(guess.determinant, system.overlap) - (system.multiplicity**2 - 1) / 4
        return not guess.converged, round(contamination), round(guess.energy, 8)

    solvers = (_converge(system, restricted, potentials, rule, tick) for rule in occupation_rules(system))
    return min((_result(system, restricted, solver) for solver in solvers), key=rank)


def _result(system: System, restricted: bool, solver: Any) -> HartreeFock:
    spins = 1 if restricted else 2
    determinant = []
    for coefficients, energies, occupations in zip(
        np.reshape(solver.mo_coeff, (spins, system.mol.nao, -1)),
        np.reshape(solver.mo_energy, (spins, -1)),
        np.reshape(solver.mo_occ, (spins, -1)),
        strict=True,
    ):
        order = np.lexsort((energies.round(6), occupations == 0))
        ordered = np.ascontiguousarray(coefficients[:, order])
        parities = system.orthonormal_basis[1][order]
        determinant.append(Orbitals(ordered, ordered, int(np.count_nonzero(occupations)), parities, energies[order]))
    return HartreeFock(float(solver.e_tot), bool(solver.converged), tuple(determinant))


def _converge(system: System, restricted: bool, potentials: Potentials, rule: Rule, tick: Callable[[], None]) -> Any:
    for level_shift in (0.0, 0.3):
        solver = _solver(system, restricted, potentials, rule)
        solver.level_shift = level_shift
        solver.callback = lambda _: tick()
        # The atomic densities of the default guess mean nothing for one electron.
        solver.kernel(dm0=solver.get_init_guess(key="1e" if system.electrons == 1 else "minao"))
        if solver.converged:
            break
    return solver


def _solver(system: System, restricted: bool, potentials: Potentials, rule: Rule) -> Any:
    basis, parities = system.orthonormal_basis
    blocks = [np.flatnonzero(parities == parity) for parity in np.unique(parities)]

    class Solver(scf.hf.RHF if restricted else scf.uhf.UHF):  # type: ignore[misc]
        def _eigh(self, fock: Array, *_: Any, **__: Any) -> tuple[Array, Array]:
            energies, orbitals = np.empty(len(parities)), np.empty_like(basis)
            for block in blocks:
                energies[block], vectors = np.linalg.eigh(basis[:, block].T @ fock @ basis[:, block])
                orbitals[:, block] = basis[:, block] @ vectors
            return energies, orbitals

        def get_occ(self, energies: Array, orbitals: Array) -> Array:
            occupations = np.zeros((2, len(parities)))
            for spin in (0, 1):
                own = (energies, orbitals) if restricted else (energies[spin], orbitals[spin])
                occupations[spin, rule(spin, *own)] = 1
            return occupations.sum(axis=0) if restricted else occupations

        def energy_tot(self, *arguments: Any) -> float:
            # PySCF's own looks for dispersion corrections, and imports all its other packages to do so.
            return self.energy_elec(*arguments)[0] + self.energy_nuc()

        def get_jk(self, mol: Any, dm: Array, *_: Any, **__: Any) -> tuple[Array, Array]:
            return potentials(np.asarray(dm), True)

    solver = Solver(system.mol)
    solver.direct_scf = False
    solver.chkfile = None
    solver.conv_tol, solver.conv_tol_grad = 1e-10, GRADIENT_TOLERANCE
    solver.max_cycle, solver.conv_check = MAX_CYCLES, False
    return solver
