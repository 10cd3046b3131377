"""PySCF's Hartree–Fock solvers, held to orbitals of definite parity and to a rule for occupying them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyscf
from pyscf import scf

from tccli.base.arrays import Array
from tccli.base.errors import InputError
from tccli.base.linalg import eigh
from tccli.electrons.hartree_fock.occupation import Rule
from tccli.system.orbitals import Determinant, occupancy
from tccli.system.system import System

# From densities, and whether they are symmetric, to Coulomb and exchange matrices. The last argument is the *slack*:
# the size of an orbital's coefficients that may be left out, to save time.
Potentials = Callable[[Array, bool, float], tuple[Array, Array]]

_SLACK = 0.01  # of the last change of a density


def tightening(potentials: Potentials) -> Potentials:
    """For the iterations of one solver. The slack falls as they settle, so it leaves no trace in their end."""
    last = None

    def with_slack(densities: Array, symmetric: bool, _: float) -> tuple[Array, Array]:
        nonlocal last
        change, last = 0.0 if last is None else float(np.abs(densities - last).max()), np.array(densities)
        return potentials(densities, symmetric, _SLACK * change)

    return with_slack


def parity_solver(system: System, restricted: bool, potentials: Potentials, rule: Rule) -> Any:
    """DIIS. Orbital p of its result has the parity of column p of the system's orthonormal basis."""
    basis, parities = system.orthonormal_basis
    classes = [np.flatnonzero(parities == parity) for parity in np.unique(parities)]
    forbidden = system.parities[:, None] != parities  # coefficients that are exactly zero

    def eigenvectors(fock: Array) -> tuple[Array, Array]:
        energies, orbitals = np.empty(len(parities)), np.empty_like(basis)
        for members in classes:
            energies[members], vectors = eigh(basis[:, members].T @ fock @ basis[:, members])
            orbitals[:, members] = basis[:, members] @ vectors
        return energies, orbitals

    class Solver(scf.hf.RHF if restricted else scf.uhf.UHF):  # type: ignore[misc]
        def eig(self, fock: Array, *_: Any, **__: Any) -> tuple[Array, Array]:
            if restricted:
                return eigenvectors(fock)
            energies, orbitals = zip(*map(eigenvectors, fock), strict=True)
            return np.array(energies), np.array(orbitals)

        def get_occ(self, energies: Array, orbitals: Array) -> Array:
            if np.any(np.asarray(orbitals)[..., forbidden]):
                cause = f"PySCF {pyscf.__version__} passed over tc's eigensolver, so the orbitals lost their symmetry"
                raise InputError(cause, "Upgrade tc, or install an earlier PySCF.")
            occupations = np.zeros((2, len(parities)))
            for spin in (0, 1):
                own = (energies, orbitals) if restricted else (energies[spin], orbitals[spin])
                occupations[spin, rule(spin, *own)] = 1
            return occupations.sum(axis=0) if restricted else occupations

        def energy_tot(self, *arguments: Any) -> float:
            # PySCF's own looks for dispersion corrections, and imports all its other packages to do so.
            return self.energy_elec(*arguments)[0] + self.energy_nuc()

        def get_hcore(self, *_: Any) -> Array:
            return system.core_hamiltonian  # a pseudopotential's integrals are slow

        def get_jk(self, mol: Any, dm: Array, *_: Any, **__: Any) -> tuple[Array, Array]:
            return potentials(dm, True, 0.0)

    solver = Solver(system.mol)
    solver._chkfile = None  # removes its empty temporary file now, since a kill would leave it
    solver.direct_scf, solver.chkfile, solver.conv_check = False, None, False
    return solver


def second_order_orbitals(solver: Any, start: Determinant, tick: Callable[[], None]) -> list[Array]:
    """Downhill from `start` by the augmented Hessian method, with rotations that keep every parity."""
    even = np.concatenate([(o.parities[o.occupied :, None] == o.parities[: o.occupied]).ravel() for o in start])
    newton = solver.newton()
    unrestricted = newton.gen_g_hop

    def held(*arguments: Any, **keywords: Any) -> tuple[Array, Callable[[Array], Array], Array]:
        gradient, product, diagonal = unrestricted(*arguments, **keywords)
        return even * gradient, lambda x: even * product(even * x), diagonal

    gradient_at = newton.get_grad
    newton.gen_g_hop, newton.get_grad = held, lambda *arguments: even * gradient_at(*arguments)
    newton.canonicalization, newton.callback = False, lambda _: tick()
    newton.conv_tol, newton.conv_tol_grad, newton.max_cycle = 1e-9, 3e-5, 60
    orbitals = np.array([o.right for o in start])
    occupations = np.array([occupancy(start) * (np.arange(o.count) < o.occupied) for o in start], float)
    newton.kernel(*((orbitals[0], occupations[0]) if len(start) == 1 else (orbitals, occupations)))
    return list(np.reshape(newton.mo_coeff, orbitals.shape))


def pyscf_density(determinant: Determinant) -> Array:
    densities = np.array([orbitals.density for orbitals in determinant])
    return 2 * densities[0] if len(determinant) == 1 else densities
