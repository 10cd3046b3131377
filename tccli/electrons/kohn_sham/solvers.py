"""PySCF's Kohn–Sham solvers, taken to convergence and to an open shell's lowest state."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pyscf import dft, lib

from tccli.base.arrays import Array
from tccli.electrons.hartree_fock.density_fitting import fitting_basis
from tccli.electrons.kohn_sham.fit import Fit
from tccli.electrons.kohn_sham.quadrature import Quadrature
from tccli.machine.resources import MB
from tccli.system.system import System

_ENERGY_TOLERANCE, _GRADIENT_TOLERANCE = 1e-6, 1e-5  # the gradient decides: the energy has the noise of its grid
_KEPT_ON_THE_GRID = 0.3  # of the memory
_RESPONSE_GRID_LEVEL = 0  # the response is smooth: a fine grid changes methanol's frequencies by 2 cm⁻¹
_CYCLES = 40  # of DIIS, before the second-order solver
LOWER = 1e-5  # Eh by which another state must lie below. The grid splits degenerate ones by less
_MOST_STATES, _MOST_SWAPS = 3, 3
_NARROW_GAP = 0.2  # Eh between two orbitals. A hybrid has half of it even between degenerate states
_DECIMALS = 3  # in which the gaps of degenerate orbitals agree
_SMALL_ALLOWANCE = 300  # MB, past which PySCF uses a scratch file


def kohn_sham_solver(
    system: System, xc: str, grid_level: int, restricted: bool, megabytes: float, tick: Callable[[], None]
) -> Any:
    system.mol.max_memory = megabytes
    kind = dft.rks.RKS if restricted else dft.uks.UKS
    solver = kind(system.mol, xc=xc).density_fit(with_df=Fit(system.mol, fitting_basis(system)))
    solver._chkfile = solver.chkfile = None
    solver._numint = Quadrature(_KEPT_ON_THE_GRID * MB * megabytes, tick)
    solver.callback = lambda _: tick()
    solver.grids.level = grid_level
    solver.conv_tol, solver.conv_tol_grad = _ENERGY_TOLERANCE, _GRADIENT_TOLERANCE
    solver.max_cycle, solver.conv_check = _CYCLES, False
    return solver


def small_solver(system: System, xc: str, grid_level: int, restricted: bool, tick: Callable[[], None]) -> Any:
    """For a small basis. PySCF counts all that the process holds against its limit, and crawls beyond that."""
    return kohn_sham_solver(system, xc, grid_level, restricted, lib.current_memory()[0] + _SMALL_ALLOWANCE, tick)


def converged_from(solver: Any, guess: Array | None) -> Any:
    solver.kernel(dm0=guess)
    if solver.converged:
        return solver
    newton = solver.newton()
    newton.kernel(solver.mo_coeff, solver.mo_occ)
    return newton.undo_soscf()


def coarse_grids(mol: Any) -> Any:
    grids = dft.gen_grid.Grids(mol)
    grids.level = _RESPONSE_GRID_LEVEL
    return grids.build(with_non0tab=True)


def _with_coarse_response(solver: Any) -> Any:
    coarse, result = solver.copy(), solver.copy()
    coarse.grids = coarse_grids(solver.mol)
    result.gen_response = coarse.gen_response
    return result


def lowest_solution(solver: Any) -> Any:
    """An open shell's first solution may not be its ground state, as happens with CN."""
    for _ in range(_MOST_STATES):
        others = (converged_from(solver.copy(), density) for density in _other_starts(solver))
        lower = next((other for other in others if other.converged and other.e_tot < solver.e_tot - LOWER), None)
        if lower is None:
            break
        solver = lower
    return solver


def _other_starts(solver: Any) -> Iterator[Array]:
    """Down any instability, and then with a frontier orbital replaced, which reaches states of another symmetry."""
    occupations, energies = np.array(solver.mo_occ), np.array(solver.mo_energy)
    if occupations.any(axis=1).all():
        orbitals, _, is_stable, _ = _with_coarse_response(solver).stability(return_status=True, nroots=1, tol=1e-3)
        if not is_stable:
            yield solver.make_rdm1(orbitals, occupations)
    gaps = energies[:, None, :] - energies[:, :, None]  # [spin, i, a]
    places = np.argwhere((occupations[:, :, None] > occupations[:, None, :]) & (gaps < _NARROW_GAP))
    distinct = np.unique(gaps[tuple(places.T)].round(_DECIMALS), return_index=True)[1]
    for spin, hole, particle in places[distinct[:_MOST_SWAPS]]:
        swapped = occupations.copy()
        swapped[spin, [hole, particle]] = 0, 1
        yield solver.make_rdm1(solver.mo_coeff, swapped)
