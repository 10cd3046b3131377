"""The reference correction, E_HF(large basis) − E_HF(basis), for the same electronic state.

Both energies use density fitting, whose error then cancels. The large basis starts from the small one's orbitals, and
turns them no further than it must.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.hartree_fock.density_fitting import fitting_functions
from tccli.electrons.hartree_fock.fock_products import FockProducts
from tccli.electrons.hartree_fock.parity_solver import pyscf_density
from tccli.electrons.hartree_fock.relaxed_orbitals import NearbyHartreeFock
from tccli.electrons.hartree_fock.replay import Replay
from tccli.electrons.hartree_fock.same_state import NoCorrection, SameState
from tccli.machine.spread import Spread
from tccli.system.library import Shells
from tccli.system.orbitals import Determinant, occupancy
from tccli.system.system import System


class _Care(NamedTuple):
    tolerance: float  # Eh that the next step would gain, for each occupied orbital
    grid_level: int


_FOR_THE_ENERGY, _FOR_THE_DENSITY = _Care(5e-9, 1), _Care(1e-11, 3)  # the density's errors are of first order
_APART = 1.5  # between two exponents
_SAME_STATE = 0.9  # least overlap of an occupied orbital with the small basis's occupied space


class Correction(NamedTuple):
    energy: float
    position: Array  # [x] of <Σ r>
    is_confined: bool = False


class Means(NamedTuple):
    spread: Spread
    memory: float  # bytes for what could go to a scratch file
    replay: Replay


def basis_correction(
    system: System,
    determinant: Determinant,
    basis: dict[str, Shells],
    means: Means,
    for_density: bool = False,
    may_confine: bool = False,
) -> Correction:
    """Only correlation binds an anion such as NH−, so in Hartree–Fock its electron leaves by the diffuse functions."""

    def correction(shells: dict[str, Shells]) -> Correction:
        care = _FOR_THE_DENSITY if for_density else _FOR_THE_ENERGY
        return _on_going_to(replace(system, basis=shells), system, determinant, means, care)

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


def _on_going_to(large: System, system: System, determinant: Determinant, means: Means, care: _Care) -> Correction:
    def solver(own: System, start: list[Array], charges: Array) -> NearbyHartreeFock:
        pieces = means.replay.pieces_of([own.mol._bas, own.mol._env, np.array(care), *start])
        return NearbyHartreeFock(FockProducts(own, start, charges, care.grid_level, means.spread, means.memory, pieces))

    state, known = SameState(system, determinant, large), [o.holes for o in determinant]
    small = solver(system, known, np.zeros(fitting_functions(system).nao)).at(known)
    nearby = solver(large, state.projected[: len(determinant)], small.charges)
    energy, orbitals = nearby.relaxed(care.tolerance, means.replay.counted)
    if state.least_overlap_of(orbitals) < _SAME_STATE:
        raise NoCorrection("went to another state")
    densities = occupancy(determinant) * np.array([own @ own.T for own in orbitals])
    moved = _position(large, densities) - _position(system, pyscf_density(determinant))
    return Correction(energy - small.energy, moved)


def _position(system: System, densities: Array) -> Array:
    total = np.reshape(densities, (-1, *system.overlap.shape)).sum(axis=0)
    return np.tensordot(system.mol.intor_symmetric("int1e_r"), total, 2)
