"""The determinant that describes a state: the usual one, one with a broken bond, or none at all.

An instability of Hartree–Fock does not settle it. Benzene, F2 and ozone have one, and coupled cluster is far better
from their restricted determinants.
"""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.hartree_fock.solvers import by_spin
from tccli.electrons.states.referee import in_referee_basis, refereed
from tccli.electrons.states.sketch import Sketch
from tccli.system.bonds import bonds_of, is_linear, is_saturated, pieces_of, stretches
from tccli.system.degeneracy import orbital_degeneracy
from tccli.system.elements import ground_multiplicity, is_transition_metal
from tccli.system.orbitals import Determinant, corresponding_orbitals
from tccli.system.system import System

UNDESCRIBED = (
    "No single determinant describes this state: as in singlet O2, its open shells have opposed spins, and a state of"
    " higher spin lies below. So there is no `total`. Leave out `multiplicity` for the ground state, or insist with"
    " `scf.reference` on an energy that can be tens of kJ/mol off."
)

_STABLE = 0.1  # Eh: a curvature from single orbitals that their coupling cannot make negative
_NARROW = 0.02  # Eh up to the triplet. Ozone has about that
_UNSTRETCHED = 1.1  # times the sum of the covalent radii
_TOGETHER = 0.999  # the overlap of a pair that is still restricted
_APART = 0.35  # that of a diradical. Hartree–Fock gives 0.5 for ozone and for singlet methylene
_ORTHOGONAL = 0.15  # that of two open shells. Above it, two closed-shell configurations do, and one of them leads
_BETWEEN_PIECES = 0.5  # share of a pair's spin that must be left on a piece, if that pair was its bond
_WORTH_BREAKING = 0.015  # Eh. A closed shell with a triplet nearby gains less by mixing with it
_FERROMAGNETIC = 0.003  # Eh from the triplet up to the broken symmetry. The true singlet lies as far above that


class Kind(Enum):
    USUAL = auto()  # restricted for a singlet
    BROKEN = auto()  # unrestricted, with the electrons of a bond apart
    NONE = auto()


def kind_of_determinant(sketch: Sketch, tick: Callable[[], None]) -> Kind:
    """A degenerate shell of an atom or a linear molecule is left to `mixes_terms`, which sees the run's own state."""
    system = sketch.system
    if system.multiplicity > 1:
        return Kind.BROKEN if sketch.opposed_spins else Kind.USUAL
    if system.is_atom or is_saturated(system.nuclei, system.charge):
        return Kind.USUAL
    pieces = pieces_of(bonds_of(system.centres, system.coordinates))
    if len(pieces) > 1 and sketch.spin_flip.curvature < _STABLE and _has_a_broken_bond(sketch, pieces):
        return Kind.BROKEN
    # In C2 or MgO the broken symmetry would be another state, half of it ³Π.
    is_compact = len(pieces_of(stretches(system.centres, system.coordinates) < _UNSTRETCHED)) == 1
    if (is_compact and is_linear(system.coordinates)) or sketch.spin_flip.energy > _NARROW:
        return Kind.USUAL
    if _least_overlap(system, *(o.holes for o in sketch.unrestricted.determinant)) > _APART:
        return Kind.USUAL
    return _kind_of_diradical(sketch, tick)


def _least_overlap(system: System, alpha: Array, beta: Array) -> float:
    return float(corresponding_orbitals(alpha, beta, system.overlap)[2].min())


def _has_a_broken_bond(sketch: Sketch, pieces: list[Array]) -> bool:
    """It is so from the point at which the spins begin to part, and the curve then has no step."""
    system, (alpha, beta) = sketch.system, sketch.unrestricted.determinant
    if (overlap := _least_overlap(system, alpha.holes, beta.holes)) > _TOGETHER:
        return False
    by_function = np.sum((alpha.density - beta.density) * system.overlap, axis=1)  # Mulliken's
    spins = np.array([by_function[first:end].sum() for *_, first, end in system.mol.aoslice_by_atom()])
    return max(abs(spins[piece].sum()) for piece in pieces) > _BETWEEN_PIECES * np.sqrt(1 - overlap**2)


def _kind_of_diradical(sketch: Sketch, tick: Callable[[], None]) -> Kind:
    small = in_referee_basis(sketch.system)
    broken = refereed(small, tick, sketch.densities_in(small))
    overlap = _least_overlap(small, *(orbitals[:, occupied] for orbitals, _, occupied in by_spin(broken)))
    if overlap > _APART or refereed(small, tick).e_tot - broken.e_tot < _WORTH_BREAKING:
        return Kind.USUAL
    if broken.e_tot - refereed(replace(small, multiplicity=3), tick).e_tot < _FERROMAGNETIC:
        return Kind.BROKEN
    return Kind.NONE if overlap < _ORTHOGONAL else Kind.USUAL


def mixes_terms(system: System, determinant: Determinant) -> bool:
    """Whether a real determinant lies between the terms of a degenerate shell, as between ¹D and ¹S of oxygen."""
    if len(determinant) == 1:
        return orbital_degeneracy(system, determinant) > 1
    if len(system.symbols) > 1 or is_transition_metal(system.symbols[0]):
        return False
    all_electrons = system.electrons + system.replaced_electrons
    return system.multiplicity < ground_multiplicity(system.centres[0].atomic_number, all_electrons)
