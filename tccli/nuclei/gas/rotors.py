"""Internal rotors: their wells, and their barriers from the Hessian. Positions are [A, x] in bohr.

A potential (W/2)(1 − cos Mφ) has the force constant k = W M² / 2. For coupled rotors the barriers W are the eigenvalues
of 2 k_st / (M_s M_t): Zheng and Truhlar, J. Chem. Theory Comput. 9, 1356 (2013).
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from tccli.base.arrays import Array
from tccli.base.linalg import svd
from tccli.nuclei.surfaces.constitution import branch
from tccli.system.bonds import bonds_of
from tccli.system.geometry import Centre
from tccli.system.isotopes import nuclide
from tccli.system.point_group import PointGroup

_STRAIGHT = -0.97  # cosine of an angle over 166°
_FLAT = 0.35  # the volume that the unit vectors to three neighbours span, which is 0.7 in an amine
_ONE_WELL = 0.15  # bohr: images of a structure that lie closer are not apart in its vibration
_HIGHEST_BARRIER = 0.025  # Eh, or 65 kJ/mol. Beyond it lie double bonds, which are harmonic


class Rotor(NamedTuple):
    wells: int  # in a whole turn
    wilson: Array  # [A, x] the derivative of its angle
    tops: dict[int, list[int]]  # each end that is like methyl, with its three outer atoms
    ends: dict[int, list[int]]  # the two atoms of its axis, each with its neighbours off it


class Torsions(NamedTuple):
    barriers: Array  # Eh
    shares: Array  # [k] how much of a torsion each mode is, from 0 to about 1


def torsions(centres: Sequence[Centre], positions: Array, quanta: Array, modes: Array) -> Torsions:
    """From the energies[k] of the real modes in Eh, and their displacements[k, A, x] of unit mass in atomic units."""
    rotors = list(_rotors(centres, positions))
    wells = np.array([rotor.wells for rotor in rotors])
    wilson = np.reshape([rotor.wilson for rotor in rotors], (len(rotors), positions.size))
    amplitudes = wilson @ modes.reshape(len(modes), positions.size).T / quanta  # [t, k]
    compliances = np.sum(amplitudes**2, axis=1)  # 1 / k of each by itself
    is_soft = compliances * wells**2 > 2 / _HIGHEST_BARRIER
    directions, sizes, _ = svd((wells[:, None] * amplitudes)[is_soft].T, full_matrices=False)
    return Torsions(2 / sizes**2, np.sum(directions**2, axis=1))


def _rotors(centres: Sequence[Centre], positions: Array) -> Iterator[Rotor]:
    """About each bond outside a ring. One through a straight chain, as in 2-butyne, is found once."""
    bonds, seen = bonds_of(centres, positions), set()
    for first, second in np.argwhere(np.triu(bonds)).tolist():
        cut = bonds.copy()
        cut[first, second] = cut[second, first] = False
        piece = connected_components(cut)[1]
        if piece[first] == piece[second]:
            continue
        (b, from_b), (c, from_c) = _end(bonds, positions, first, second), _end(bonds, positions, second, first)
        left, right = _off_axis(bonds, positions, b, from_b), _off_axis(bonds, positions, c, from_c)
        if left and right and frozenset((b, c)) not in seen:
            seen.add(frozenset((b, c)))
            wilson = np.mean([_dihedral_derivative(positions, a, b, c, d) for a, d in product(left, right)], axis=0)
            ends = {b: left, c: right}
            tops = {end: outer for end, outer in ends.items() if _is_top(centres, bonds, positions, end, outer)}
            yield Rotor(_wells(centres, bonds, positions, ends), wilson, tops, ends)


def _is_top(centres: Sequence[Centre], bonds: Array, positions: Array, end: int, outer: list[int]) -> bool:
    """At a saddle point, an atom that is leaving is unlike the others."""
    is_even = np.ptp(np.linalg.norm(positions[outer] - positions[end], axis=1)) < _ONE_WELL
    return is_even and len(outer) == bonds[outer].sum() == 3 and len({centres[at].element for at in outer}) == 1


def conformer_weight(centres: Sequence[Centre], positions: Array, has_both_hands: bool) -> float:
    """Its mirror images, if its species has them, over its symmetry number.

    A nearly free methyl group ends at any angle. So the symmetry is that of the frame, and the tops count their wells.
    """
    kinds, in_frame, weight = list(map(nuclide, centres)), np.ones(len(centres), bool), 1.0
    for rotor in _rotors(centres, positions):
        weight *= rotor.wells if rotor.tops else 1
        for end, outer in rotor.tops.items():
            in_frame[outer], isotopes = False, sorted(kinds[at] for at in outer)
            kinds[end] += " ".join(isotopes)
            weight /= len(outer) if len(set(isotopes)) == 1 else 1
    operations = PointGroup.of(np.array(kinds)[in_frame].tolist(), positions[in_frame], _ONE_WELL).operations
    has_twin = has_both_hands and all(each.is_proper for each in operations)
    return weight * (2 if has_twin else 1) / len({each.places for each in operations if each.is_proper})


def has_chiral_axis(centres: Sequence[Centre], positions: Array) -> bool:
    """As in an allene whose ends each have two unlike groups."""
    bonds = bonds_of(centres, positions)

    def is_one(rotor: Rotor) -> bool:
        first, last = rotor.ends
        is_allene = (bonds[first] & bonds[last]).any() and centres[first].element == centres[last].element == "C"
        groups = ({branch(centres, bonds, end, at) for at in outer} for end, outer in rotor.ends.items())
        return (
            is_allene and all(len(outer) == 2 for outer in rotor.ends.values()) and all(len(own) == 2 for own in groups)
        )

    return any(map(is_one, _rotors(centres, positions)))


def _cosine(positions: Array, a: int, b: int, c: int) -> float:
    u, v = positions[a] - positions[b], positions[c] - positions[b]
    return float(u @ v / (np.linalg.norm(u) * np.linalg.norm(v)))


def _end(bonds: Array, positions: Array, atom: int, before: int) -> tuple[int, int]:
    """The last atom of a straight chain, and the one before it."""
    while len(ahead := np.setdiff1d(np.flatnonzero(bonds[atom]), [before])) == 1:
        if _cosine(positions, before, atom, ahead[0]) > _STRAIGHT:
            break
        atom, before = int(ahead[0]), atom
    return atom, before


def _off_axis(bonds: Array, positions: Array, atom: int, before: int) -> list[int]:
    """Its neighbours that turn with it."""
    neighbours = np.setdiff1d(np.flatnonzero(bonds[atom]), [before]).tolist()
    return [each for each in neighbours if _cosine(positions, each, atom, before) > _STRAIGHT]


def _wells(centres: Sequence[Centre], bonds: Array, positions: Array, ends: dict[int, list[int]]) -> int:
    """Three beside a tetrahedral atom, or six if the other end is flat and has two like sides. Else two."""
    (_, many), (atom, few) = sorted(ends.items(), key=lambda end: -len(end[1]))
    if len(many) < 3:
        return 2
    elements = [Centre(centre.element) for centre in centres]  # isotopes have one potential
    if len(few) == 2 and branch(elements, bonds, atom, few[0]) == branch(elements, bonds, atom, few[1]):
        arms = positions[bonds[atom]] - positions[atom]
        if len(arms) == 3 and abs(np.linalg.det(arms / np.linalg.norm(arms, axis=1)[:, None])) < _FLAT:
            return 2 * len(many)
    return len(many)


def _dihedral_derivative(positions: Array, a: int, b: int, c: int, d: int) -> Array:
    """Blondel and Karplus, J. Comput. Chem. 17, 1132 (1996)."""
    f, g, h = positions[a] - positions[b], positions[b] - positions[c], positions[d] - positions[c]
    near, far = (normal / (normal @ normal) for normal in (np.cross(f, g), np.cross(h, g)))
    length, derivative = np.linalg.norm(g), np.zeros_like(positions)
    along = ((f @ g) * near - (h @ g) * far) / length
    derivative[a], derivative[d] = -length * near, length * far
    derivative[b], derivative[c] = length * near + along, -length * far - along
    return derivative
