"""A cheap look for a way downhill where no frequencies are asked for: Hartree–Fock's analytic Hessian."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pyscf import scf

from tccli.electrons.hamiltonian.coulomb.repulsion import Coulomb
from tccli.electrons.hartree_fock.search import hartree_fock
from tccli.nuclei.surfaces.displacements import internal_basis
from tccli.nuclei.surfaces.optimiser import without_strain
from tccli.system.orbitals import occupancy
from tccli.system.system import System

_BASIS = "def2-SVP"  # the smallest with polarisation for H to Xe. Without that, ammonia is nearly flat


def least_curvature(system: System, restricted: bool, stability: str, tick: Callable[[], None]) -> float | None:
    """In Eh/bohr². None if it cannot be had."""
    small = replace(
        system, given_up=(), basis={symbol: system.suited_shells(_BASIS, symbol) for symbol in system.elements}
    )
    small = small if small.functions < system.functions else replace(system, given_up=())
    solution = hartree_fock(small, restricted, Coulomb(small, 5e8, lambda *_: tick()), tick, stability)
    if not solution.converged:
        return None
    solver, determinant = (scf.hf.RHF if restricted else scf.uhf.UHF)(small.mol), solution.determinant
    by_spin = [
        (o.right, o.energies, occupancy(determinant) * 1.0 * (np.arange(o.count) < o.occupied)) for o in determinant
    ]
    solver.mo_coeff, solver.mo_energy, solver.mo_occ = (
        by_spin[0] if restricted else map(np.array, zip(*by_spin, strict=True))
    )
    solver.converged = True
    try:
        from pyscf import grad, hessian

        kind = "rhf" if restricted else "uhf"
        gradient, second = (
            getattr(grad, kind).Gradients(solver).kernel(),
            getattr(hessian, kind).Hessian(solver).kernel(),
        )
    except (ArithmeticError, RuntimeError, ValueError):  # as with no electron of one spin
        return None
    positions = small.coordinates
    matrix = without_strain(small.symbols, positions, gradient, second.swapaxes(1, 2).reshape(positions.size, -1))
    basis = internal_basis(positions)
    return float(np.linalg.eigvalsh(basis.T @ matrix @ basis)[0]) if np.isfinite(matrix).all() else None
