"""The reference correction, E_HF(large basis) − E_HF(basis), for the same electronic state.

Both energies use density fitting, whose error then cancels. The large basis starts from the small one's orbitals, and
always occupies the orbitals that overlap most with them.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from tccli.arrays import Array
from tccli.hartree_fock.density_fitting import DensityFitting
from tccli.hartree_fock.occupation import aufbau
from tccli.hartree_fock.parity_solver import Potentials, parity_solver, pyscf_density
from tccli.hartree_fock.replay import Replay
from tccli.hartree_fock.same_state import NoCorrection, SameState
from tccli.hartree_fock.solvers import HartreeFock
from tccli.system.library import Shells
from tccli.system.system import System

_GRADIENT_TOLERANCE = 3e-4  # the energy's error is of second order in the gradient
_DENSITY_TOLERANCE = 1e-5  # on the gradient, in which the density's error is of first order
_APART = 1.5  # between two exponents
_SAME_STATE = 0.9  # least overlap of an occupied orbital with the small basis's occupied space


class Correction(NamedTuple):
    energy: float
    position: Array  # [x] of <Σ r>
    is_confined: bool = False


def basis_correction(
    system: System,
    solution: HartreeFock,
    basis: dict[str, Shells],
    memory: float,
    tick: Callable[[], None],
    replay: Replay,
    for_density: bool = False,
    may_confine: bool = False,
) -> Correction:
    """Only correlation binds an anion such as NH−, so in Hartree–Fock its electron leaves by the diffuse functions."""
    try:
        return _correction(system, solution, basis, memory, tick, replay, for_density)
    except NoCorrection:
        if not may_confine or system.charge >= 0:
            raise
    confined = {symbol: _no_wider_than(system.basis[symbol], shells) for symbol, shells in basis.items()}
    return _correction(system, solution, confined, memory, tick, replay, for_density)._replace(is_confined=True)


def _no_wider_than(own: Shells, reference: Shells) -> Shells:
    """For each l, the widest function of the basis takes the place of those that are about as wide or wider."""
    widest = {l: min(row[0] for k, *rows in own if k == l for row in rows) for l, *_ in own}
    kept = [shell for shell in reference if max(row[0] for row in shell[1:]) > _APART * widest.get(shell[0], 0.0)]
    return sorted(kept + [[l, [exponent, 1.0]] for l, exponent in widest.items()], key=lambda shell: shell[0])


def _correction(
    system: System,
    solution: HartreeFock,
    basis: dict[str, Shells],
    memory: float,
    tick: Callable[[], None],
    replay: Replay,
    for_density: bool,
) -> Correction:
    large, determinant = replace(system, basis=basis), solution.determinant

    def potentials(own: System) -> Potentials:
        fitting = cache(lambda: DensityFitting(own, memory, tick))  # a replay may never need it
        return replay.of(lambda densities, _: fitting().potentials(densities), own.mol, "JK fit")

    state, density = SameState(system, determinant, large), pyscf_density(determinant)
    small_energy = parity_solver(system, len(determinant) == 1, potentials(system), aufbau(system)).energy_tot(density)
    solver = state.solved(potentials(large), _DENSITY_TOLERANCE if for_density else _GRADIENT_TOLERANCE, tick)
    if state.least_overlap(solver) < _SAME_STATE:
        raise NoCorrection("went to another state")
    positions = _position(large, solver.make_rdm1()) - _position(system, density)
    return Correction(float(solver.e_tot - small_energy), positions)


def _position(system: System, densities: Array) -> Array:
    total = np.reshape(densities, (-1, *system.overlap.shape)).sum(axis=0)
    return np.tensordot(system.mol.intor_symmetric("int1e_r"), total, 2)
