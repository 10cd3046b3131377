"""Starts for Hartree–Fock where bonds have come apart: each piece in its own ground state, with their spins opposed.

From the usual guess, a far oxygen atom can end with its own two spins opposed, which no rotation of orbitals mends.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice, product
from typing import NamedTuple

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.hartree_fock.solvers import HartreeFock
from tccli.system.bonds import bonds_of, pieces_of
from tccli.system.elements import ground_multiplicity
from tccli.system.geometry import Geometry
from tccli.system.system import System

_MOST_PIECES, _MOST_STARTS = 6, 4


class _State(NamedTuple):
    energy: float
    charge: int
    unpaired: int
    densities: Array  # [spin, m, n] in the basis of the whole


def opposed_spins(system: System, solve: Callable[[System], HartreeFock]) -> list[Array]:
    """Densities[spin, m, n]. There are none if the lowest pieces give the multiplicity with their spins parallel."""
    pieces = pieces_of(bonds_of(system.centres, system.coordinates))
    if not 1 < len(pieces) <= _MOST_PIECES:
        return []
    choices = product(*(list(_states(system, atoms, solve)) for atoms in pieces))
    balanced = (choice for choice in choices if sum(state.charge for state in choice) == system.charge)
    for choice in sorted(balanced, key=lambda choice: sum(state.energy for state in choice)):
        if sum(state.unpaired for state in choice) == system.multiplicity - 1:
            return []
        if starts := list(islice(_couplings(choice, system.multiplicity - 1), _MOST_STARTS)):
            return starts
    return []


def _couplings(states: tuple[_State, ...], unpaired: int) -> Iterator[Array]:
    for signs in product(*((1, -1) if state.unpaired else (1,) for state in states)):
        if sum(sign * state.unpaired for sign, state in zip(signs, states, strict=True)) == unpaired:
            yield np.sum([state.densities[::sign] for sign, state in zip(signs, states, strict=True)], axis=0)


def _states(whole: System, atoms: Array, solve: Callable[[System], HartreeFock]) -> Iterator[_State]:
    """Neutral, or with the charge of the whole or one unit of it."""
    geometry = replace(whole.geometry, atoms=tuple(whole.geometry.atoms[place] for place in atoms))
    functions = np.concatenate([np.arange(*whole.mol.aoslice_by_atom()[place, 2:]) for place in atoms])
    for charge in {0, int(np.sign(whole.charge)), whole.charge}:
        if (electrons := geometry.nuclear_charge - charge) == 0:
            yield _State(0.0, charge, 0, np.zeros((2, *whole.overlap.shape)))
        for multiplicity in _multiplicities(geometry, electrons):
            piece = replace(whole, geometry=geometry, charge=charge, multiplicity=multiplicity)
            if multiplicity > electrons + 1 or piece.electrons_by_spin[0] > piece.functions:
                continue
            solution, densities = solve(piece), np.zeros((2, *whole.overlap.shape))
            densities[:, functions[:, None], functions] = [orbitals.density for orbitals in solution.determinant]
            yield _State(solution.energy, charge, multiplicity - 1, densities)


def _multiplicities(geometry: Geometry, electrons: int) -> list[int]:
    if electrons < 1:
        return []
    if len(geometry.atoms) > 1:
        return [2] if electrons % 2 else [1, 3]
    (centre,) = geometry.centres
    return [ground_multiplicity(centre.atomic_number, electrons + centre.replaced_electrons)]
