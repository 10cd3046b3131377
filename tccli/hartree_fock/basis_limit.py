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
from tccli.hartree_fock.fock_products import FockProducts
from tccli.hartree_fock.occupation import aufbau
from tccli.hartree_fock.parity_solver import Potentials, parity_solver, pyscf_density
from tccli.hartree_fock.relaxed_orbitals import Relaxation
from tccli.hartree_fock.replay import Replay
from tccli.hartree_fock.same_state import NoCorrection, SameState
from tccli.hartree_fock.solvers import HartreeFock
from tccli.spread import Spread
from tccli.system.library import Shells
from tccli.system.orbitals import occupancy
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
    spread: Spread | None = None,
) -> Correction:
    """Only correlation binds an anion such as NH−, so in Hartree–Fock its electron leaves by the diffuse functions.

    With `spread`, the route is that for a large molecule, whose density is converged only as far as its energy needs.
    """

    def correction(shells: dict[str, Shells]) -> Correction:
        large = replace(system, basis=shells)
        if spread:
            return _by_products(system, solution, large, memory, replay, spread)
        return _by_matrices(system, solution, large, memory, tick, replay, for_density)

    try:
        return correction(basis)
    except NoCorrection:
        if not may_confine or system.charge >= 0:
            raise
    confined = {symbol: _no_wider_than(system.basis[symbol], shells) for symbol, shells in basis.items()}
    return correction(confined)._replace(is_confined=True)


def _no_wider_than(own: Shells, reference: Shells) -> Shells:
    """For each l, the widest function of the basis takes the place of those that are about as wide or wider."""
    widest = {l: min(row[0] for k, *rows in own if k == l for row in rows) for l, *_ in own}
    kept = [shell for shell in reference if max(row[0] for row in shell[1:]) > _APART * widest.get(shell[0], 0.0)]
    return sorted(kept + [[l, [exponent, 1.0]] for l, exponent in widest.items()], key=lambda shell: shell[0])


def _by_products(
    system: System, solution: HartreeFock, large: System, memory: float, replay: Replay, spread: Spread
) -> Correction:
    def relaxation(own: System) -> Relaxation:
        return Relaxation(own, FockProducts(own, spread, memory), replay.pieces_of([own.mol._bas, own.mol._env]))

    determinant, state = solution.determinant, SameState(system, solution.determinant, large)
    small_energy = relaxation(system).at([o.holes for o in determinant]).energy
    energy, orbitals = relaxation(large).relaxed(state.projected[: len(determinant)], replay.counted)
    if state.least_overlap_of(orbitals) < _SAME_STATE:
        raise NoCorrection("went to another state")
    densities = occupancy(determinant) * np.array([own @ own.T for own in orbitals])
    return Correction(
        energy - small_energy, _position(large, densities) - _position(system, pyscf_density(determinant))
    )


def _by_matrices(
    system: System,
    solution: HartreeFock,
    large: System,
    memory: float,
    tick: Callable[[], None],
    replay: Replay,
    for_density: bool,
) -> Correction:
    determinant = solution.determinant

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
