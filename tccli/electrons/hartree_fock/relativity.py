"""The scalar relativistic correction, E_MP2(spin-free X2C) − E_MP2, in an uncontracted double-zeta basis.

A pseudopotential holds its atom's relativity already. So X2C sees only the other nuclei, and its change to the
one-electron Hamiltonian is dropped between any two functions of such atoms.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import gto

from tccli.base.arrays import Array, single
from tccli.electrons.hartree_fock.density_fitting import DensityFitting
from tccli.electrons.hartree_fock.near_pairs import Holes, are_near
from tccli.electrons.hartree_fock.same_state import NoCorrection, SameState
from tccli.electrons.hartree_fock.solvers import by_spin
from tccli.electrons.mp2 import pair_energies, spin_pairs_once
from tccli.system.elements import by_last_element
from tccli.system.geometry import Centre, Geometry
from tccli.system.library import Shells, named_shells
from tccli.system.orbitals import Determinant
from tccli.system.system import System

_ALL_ELECTRON = {"Ne": "cc-pVDZ", "Ar": "cc-pV(D+d)Z", "Xe": "x2c-SVPall"}
_TOLERANCE = 3e-6  # on the gradient, in which MP2's error is of first order
_SAME_STATE = 0.7  # least overlap of the occupied orbitals. The basis has no diffuse functions


def in_relativistic_basis(system: System) -> System:
    def shells(symbol: str) -> Shells:
        if symbol in system.geometry.pseudopotentials:
            return system.valence_shells(symbol)
        return list(gto.uncontract(named_shells(by_last_element(_ALL_ELECTRON, symbol), symbol)))

    return replace(system, basis={symbol: shells(symbol) for symbol in system.basis})


def scalar_correction(
    system: System, determinant: Determinant, memory: float, tick: Callable[[], None], by_distance: bool = False
) -> float:
    """For the state of this determinant. `by_distance` is for a large molecule. Raises `NoCorrection`."""
    if all(centre.pseudopotential for centre in system.nuclei.centres):
        return 0.0
    small = in_relativistic_basis(system)
    state, fitting = SameState(system, determinant, small), DensityFitting(small, memory, tick)

    def potentials(densities: Array, _: bool, slack: float) -> tuple[Array, Array]:
        return fitting.potentials(densities, slack if by_distance else 0.0)

    plain = state.solved(potentials, _TOLERANCE, tick)
    if state.least_overlap(plain) < _SAME_STATE:
        raise NoCorrection("went to another state")
    relativistic = state.solved(
        potentials, _TOLERANCE, tick, small.core_hamiltonian + x2c_change(small), plain.make_rdm1()
    )
    before, after = _canonical_holes(plain), _canonical_holes(relativistic)
    if by_distance:
        before = [own.by_atom(small) for own in before]
        after = [own.most_like(small, other) for own, other in zip(after, before, strict=True)]
    pairs = {(s, t): _pairs(small, before[s], before[t], by_distance) for s, t, *_ in spin_pairs_once(len(before))}
    return _with_mp2(relativistic, after, pairs, fitting, tick) - _with_mp2(plain, before, pairs, fitting, tick)


def x2c_change(system: System) -> Array:
    """[m, n]"""
    from pyscf.x2c.sfx2c1e import SpinFreeX2CHelper

    centres = [Centre(each.element, ghost=each.ghost or bool(each.pseudopotential)) for each in system.centres]
    nuclei = Geometry.of(centres, system.coordinates)
    bare = System(nuclei, nuclei.nuclear_charge - 1, 2, system.basis)
    change = SpinFreeX2CHelper(bare.mol).get_hcore() - bare.core_hamiltonian
    has_core = [bool(centre.pseudopotential) for centre in system.centres]
    excused = np.repeat(has_core, [end - first for *_, first, end in system.mol.aoslice_by_atom()])
    change[np.ix_(excused, excused)] = 0
    return change


def _canonical_holes(solver: Any) -> list[Holes]:
    return [Holes(own[:, occupied], energies[occupied]) for own, energies, occupied in by_spin(solver)]


def _pairs(system: System, first: Holes, second: Holes, only_near: bool) -> list[tuple[int, int]]:
    """Of i and j, in one order if they have one spin."""
    is_wanted = (
        are_near(system, first, second) if only_near else np.full((len(first.energies), len(second.energies)), True)
    )
    return [(i, j) for i, j in np.argwhere(is_wanted).tolist() if first is not second or i >= j]


def _with_mp2(
    solver: Any,
    holes: list[Holes],
    pairs: dict[tuple[int, int], list[tuple[int, int]]],
    fitting: DensityFitting,
    tick: Callable[[], None],
) -> float:
    energy, factors, gaps = float(solver.e_tot), [], []
    for own, (orbitals, energies, occupied) in zip(holes, by_spin(solver), strict=True):
        factors.append(fitting.factors(own.coefficients, orbitals[:, ~occupied]).astype(np.float32))
        gaps.append(single(own.energies[:, None] - energies[~occupied]))
    for s, t, orders, pair in spin_pairs_once(len(holes)):
        for i, j in pairs[s, t]:
            tick()
            integrals, count = factors[s][i] @ factors[t][j].T, 2 if s == t and i > j else orders
            energy += count * pair_energies(pair, integrals, np.add.outer(gaps[s][i], gaps[t][j]), integrals)[0]
    return energy
