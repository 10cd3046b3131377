"""The spin–orbit levels of a system, as the sum of those of its separate pieces.

A piece takes the measured splitting where there is one. Else its open shell is solved with the operator. From gallium
on, the second order is added, less that of the free atoms, for which the mean of the levels is the zero of energy.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, reduce
from typing import NamedTuple

import numpy as np
import scipy.linalg

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.electrons.hamiltonian.coulomb.repulsion import Coulomb
from tccli.electrons.hartree_fock.density_fitting import DensityFitting
from tccli.electrons.hartree_fock.same_state import NoCorrection, SameState
from tccli.electrons.hartree_fock.search import hartree_fock
from tccli.electrons.hartree_fock.solvers import determinant_of
from tccli.electrons.spin_orbit.interaction import split_term
from tccli.electrons.spin_orbit.measured import atomic_states, measured_constant, measured_lowering
from tccli.electrons.spin_orbit.open_shell import OpenShell, averaged, open_shell
from tccli.electrons.spin_orbit.operator import atomic_operator, nuclear_part
from tccli.electrons.spin_orbit.second_order import second_order
from tccli.system.bonds import bonds_of, gaps_between, pieces_of
from tccli.system.degeneracy import Level, orbital_degeneracy
from tccli.system.elements import ground_multiplicity
from tccli.system.geometry import Centre, Geometry
from tccli.system.orbitals import Determinant
from tccli.system.system import System

_BASIS = "def2-SVP"
_LAST_LIGHT = 30  # atomic number. The second order of chlorine is 0.1 kJ/mol
_OUT_OF_TOUCH = 1.4  # bohr beyond the sum of the van der Waals radii
_SHARED = 0.1  # of an electron. Pieces that share more, as in H2+, are one system
# Eh: a state is solved with the ground state if it lies so near, as frozen orbitals put it. Else it is a perturbation.
_NEARBY, _NEARBY_IF_HEAVY = 0.04, 0.08
_TOLERANCE = 1e-4  # on the gradient of Hartree–Fock
_ONE_LEVEL = 5e-6  # Eh
_STATES_OF_A_DOUBLET_PI = 4
_MEMORY_OF_AN_ATOM = 2e8


class Splitting(NamedTuple):
    lowering: float  # Eh, which `total` adds
    levels: list[Level]


def spin_orbit_levels(system: System, determinant: Determinant, memory: float, tick: Callable[[], None]) -> Splitting:
    """Raises `NoCorrection`."""
    if len(determinant) == 1 and not any(map(_is_heavy, system.nuclei.centres)):
        return Splitting(0.0, [(0.0, orbital_degeneracy(system, determinant))])
    each = [_states(piece, system, own, memory, tick) for piece, own in _pieces(system, determinant)]
    energies = np.sort(reduce(np.add.outer, each), axis=None)
    if len(determinant) == 1:
        energies = np.repeat(energies, orbital_degeneracy(system, determinant))
    groups = np.split(energies - energies[0], np.flatnonzero(np.diff(energies) > _ONE_LEVEL) + 1)
    return Splitting(float(energies[0]), [(float(group[0]), len(group)) for group in groups])


def _is_heavy(centre: Centre) -> bool:
    return centre.atomic_number > _LAST_LIGHT


def _pieces(system: System, determinant: Determinant) -> list[tuple[System, Determinant]]:
    """Each in the small basis, with its own occupied orbitals in the basis of the whole."""
    small, positions = system.in_small_basis(_BASIS), system.nuclei.coordinates
    touching = gaps_between(small.centres, positions) < _OUT_OF_TOUCH
    if len(parts := pieces_of(touching)) == 1:
        return [(small, determinant)]
    # A ghost's functions go with the nearest nucleus.
    nearest = np.linalg.norm(system.coordinates[:, None] - positions, axis=2).argmin(axis=1)
    owners, pieces = nearest[system.owners], []
    for atoms in parts:
        own, by_spin = np.isin(owners, atoms), []
        for o in determinant:
            populations = o.holes[own].T @ (system.overlap @ o.holes)[own]
            shares, vectors = eigh((populations + populations.T) / 2)
            if np.any((shares > _SHARED) & (shares < 1 - _SHARED)):
                return [(small, determinant)]
            held = o.holes @ vectors[:, shares > _SHARED]
            by_spin.append(replace(o, left=held, right=held, occupied=held.shape[1]))
        by_spin.sort(key=lambda o: -o.occupied)
        geometry = replace(small.geometry, atoms=tuple(small.geometry.atoms[place] for place in atoms))
        alpha, beta = by_spin[0].occupied, by_spin[-1].occupied
        charge = geometry.nuclear_charge - alpha - beta
        pieces.append((replace(small, geometry=geometry, charge=charge, multiplicity=1 + alpha - beta), tuple(by_spin)))
    return pieces


def _states(piece: System, whole: System, known: Determinant, memory: float, tick: Callable[[], None]) -> Array:
    """The energy of each."""
    is_heavy = any(map(_is_heavy, piece.centres))
    if not is_heavy and (len(known) == 1 or piece.electrons < 2 or set(piece.symbols) <= {"H", "He"}):
        return np.zeros(piece.multiplicity)
    measured = None if piece.charge else measured_lowering(piece.symbols)
    if measured and piece.is_ground_state_atom:
        return atomic_states(piece.symbols[0], measured)
    fitting = DensityFitting(piece, memory, tick)
    solver = SameState(whole, known, piece).solved(
        lambda densities, *_: fitting.potentials(densities), _TOLERANCE, tick
    )
    solved, energies = _Solved(piece, determinant_of(solver, piece), fitting, tick), np.zeros(piece.multiplicity)
    if solved.shell.shared.size or (is_heavy and solved.shell.single.size):
        energies = split_term(piece, solved.averaged, _operator(piece, lambda _: True), fitting)
    if measured and len(energies) == _STATES_OF_A_DOUBLET_PI and bonds_of(piece.centres, piece.coordinates).any():
        energies = (energies.mean() if is_heavy else 0.0) + measured * np.array([-1, -1, 1, 1])
    if not is_heavy:
        return energies
    of_the_atoms = sum(_second_order_of_an_atom(_free_atom(piece, each)) for each in filter(_is_heavy, piece.centres))
    return energies + solved.second_order - of_the_atoms


@dataclass(frozen=True)
class _Solved:
    system: System
    determinant: Determinant
    fitting: DensityFitting
    tick: Callable[[], None]

    @cached_property
    def shell(self) -> OpenShell:
        if len(self.determinant) == 1:
            nothing = self.determinant[0].right[:, :0]
            return OpenShell(self.determinant[0].holes, nothing, 0, nothing)
        nearby = _NEARBY_IF_HEAVY if any(map(_is_heavy, self.system.centres)) else _NEARBY
        return open_shell(self.system, self.determinant, self.fitting, nearby)

    @cached_property
    def averaged(self) -> OpenShell:
        return averaged(self.system, self.shell, self.fitting, self.tick)

    @property
    def second_order(self) -> float:
        operator = _operator(self.system, _is_heavy)
        return second_order(self.system, self.determinant, self.shell.active, operator, self.fitting)


def _free_atom(system: System, centre: Centre) -> System:
    geometry, z = Geometry.of_one_atom(centre.element, centre.pseudopotential), centre.atomic_number
    return System(geometry, 0, ground_multiplicity(z, z), {centre.element: system.basis[centre.element]})


@lru_cache(maxsize=32)
def _solved_atom(atom: System) -> _Solved:
    solution = hartree_fock(atom, False, Coulomb(atom, _MEMORY_OF_AN_ATOM), lambda: None)
    return _Solved(atom, solution.determinant, DensityFitting(atom, _MEMORY_OF_AN_ATOM, lambda: None), lambda: None)


@lru_cache(maxsize=32)
def _second_order_of_an_atom(atom: System) -> float:
    return _solved_atom(atom).second_order


def _operator(system: System, counts: Callable[[Centre], bool]) -> Array:
    """[x, m, n] of the atoms that count."""
    atoms = [(_free_atom(system, centre), counts(centre)) for centre in system.centres]
    blocks = [
        _scaled_operator(atom) if is_counted else np.zeros((3, *atom.overlap.shape)) for atom, is_counted in atoms
    ]
    return np.array([scipy.linalg.block_diag(*component) for component in zip(*blocks, strict=True)])


@lru_cache(maxsize=32)
def _scaled_operator(atom: System) -> Array:
    """To the measured splitting of the free atom, if there is one. A curve then ends at that."""
    operator, constant = atomic_operator(atom), measured_constant(atom.symbols[0])
    if operator is None and constant is None:
        raise NoCorrection(f"has a pseudopotential on {atom.symbols[0]} whose spin–orbit part is not known")
    operator = nuclear_part(atom) if operator is None else operator
    if constant is None:
        return operator
    shell = _solved_atom(atom).averaged.shared
    return operator * constant / np.linalg.norm(shell.T @ operator @ shell, axis=0).max()
