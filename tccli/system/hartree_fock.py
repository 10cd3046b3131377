"""The Hartree–Fock guess: PySCF's solver, held to orbitals of definite parity."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import scf

from tccli.arrays import Array
from tccli.system.elements import atomic_number, ground_configuration
from tccli.system.orbitals import Determinant, Orbitals
from tccli.system.system import System

# <HF|H̄|HF> is linear in the orbitals' error, so they are converged well past PySCF's default.
GRADIENT_TOLERANCE = 2e-7
MAX_CYCLES = 100

# Parities that 1 to 5 electrons of one spin fill in a subshell. For d² and d³ they give pure F terms.
_HUND_FILLING = {
    0: [[], [0]],
    1: [[], [4], [1, 2], [1, 2, 4]],
    2: [[], [3], [0, 0], [3, 5, 6], [0, 0, 5, 6], [0, 0, 3, 5, 6]],
}

# From densities, and whether they are symmetric, to Coulomb and exchange matrices.
Potentials = Callable[[Array, bool], tuple[Array, Array]]


@dataclass(frozen=True)
class HartreeFock:
    energy: float
    converged: bool
    determinant: Determinant


def hartree_fock(system: System, restricted: bool, potentials: Potentials, tick: Callable[[], None]) -> HartreeFock:
    for level_shift in (0.0, 0.3):
        solver = _solver(system, restricted, potentials)
        solver.level_shift = level_shift
        solver.callback = lambda _: tick()
        solver.kernel(dm0=_guess(solver))
        if solver.converged:
            break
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


def _guess(solver: Any) -> Array:
    # The atomic densities of the default guess mean nothing for one electron.
    return solver.get_init_guess(key="1e" if solver.mol.nelectron == 1 else "minao")


def _solver(system: System, restricted: bool, potentials: Potentials) -> Any:
    basis, parities = system.orthonormal_basis
    blocks = [np.flatnonzero(parities == parity) for parity in np.unique(parities)]
    fillings = _fillings(system)

    class Solver(scf.hf.RHF if restricted else scf.uhf.UHF):  # type: ignore[misc]
        def _eigh(self, fock: Array, *_: Any, **__: Any) -> tuple[Array, Array]:
            energies, orbitals = np.empty(len(parities)), np.empty_like(basis)
            for block in blocks:
                energies[block], vectors = np.linalg.eigh(basis[:, block].T @ fock @ basis[:, block])
                orbitals[:, block] = basis[:, block] @ vectors
            return energies, orbitals

        def get_occ(self, energies: Array, *_: Any, **__: Any) -> Array:
            by_spin = [energies, energies] if restricted else energies
            occupations = np.zeros((2, len(parities)))
            for spin, count in enumerate(system.electrons_by_spin):
                order = np.argsort(by_spin[spin].round(6), kind="stable")  # rounding makes ties reproducible
                if fillings is None:
                    occupations[spin, order[:count]] = 1
                    continue
                for parity, filled in fillings[spin].items():
                    occupations[spin, order[parities[order] == parity][:filled]] = 1
            return occupations.sum(axis=0) if restricted else occupations

        def get_jk(self, mol: Any, dm: Array, *_: Any, **__: Any) -> tuple[Array, Array]:
            return potentials(np.asarray(dm), True)

    solver = Solver(system.mol)
    solver.direct_scf = False
    solver.chkfile = None
    solver.conv_tol, solver.conv_tol_grad = 1e-10, GRADIENT_TOLERANCE
    solver.max_cycle, solver.conv_check = MAX_CYCLES, False
    return solver


def _fillings(system: System) -> list[Counter[int]] | None:
    """Orbitals of each parity and spin in the ground configuration, past argon, where aufbau can miss it."""
    if system.electrons <= 18 or not system.is_ground_state_atom:
        return None
    alpha: Counter[int] = Counter()
    beta: Counter[int] = Counter()
    for l, count in ground_configuration(atomic_number(system.symbols[0]), system.electrons):
        alpha.update(_HUND_FILLING[l][min(count, 2 * l + 1)])
        beta.update(_HUND_FILLING[l][max(count - 2 * l - 1, 0)])
    available = Counter(system.orthonormal_basis[1].tolist())
    return [alpha, beta] if alpha <= available else None
