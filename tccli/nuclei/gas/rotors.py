"""Internal rotors: their wells, and their barriers from the Hessian. Positions are [A, x] in bohr.

A potential (W/2)(1 − cos Mφ) has the force constant k = W M² / 2. For coupled rotors the barriers W are the eigenvalues
of 2 k_st / (M_s M_t): Zheng and Truhlar, J. Chem. Theory Comput. 9, 1356 (2013).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tccli.base.arrays import Array
from tccli.base.linalg import svd
from tccli.nuclei.surfaces.constitution import branch
from tccli.nuclei.surfaces.internals import Axis, axes_of, dihedrals
from tccli.system.bonds import bonds_of, stretches
from tccli.system.geometry import Centre
from tccli.system.isotopes import nuclide
from tccli.system.point_group import PointGroup

FLAT = 0.35  # the volume that the unit vectors to three neighbours span, which is 0.7 in an amine
ONE_WELL = 0.15  # bohr: images of a structure that lie closer are not apart in its vibration
_DOUBLE = 0.915  # times the covalent radii. C=C has 0.91 and less, and the C–N bond of an amide 0.94
_HIGHEST_BARRIER = 0.025  # Eh, or 65 kJ/mol. Beyond it lie double bonds, which are harmonic


class Rotor(NamedTuple):
    axis: Axis
    wells: int  # in a whole turn
    wilson: Array  # [A, x] the derivative of its angle
    tops: dict[int, list[int]]  # each end that is like methyl, with its three outer atoms
    is_double_bond: bool

    def is_soft(self, compliance: float) -> bool:
        """From 1 / k."""
        if self.is_double_bond:  # the bend of a vinyl radical would pass for a soft torsion
            return False
        return compliance * self.wells**2 > 2 / _HIGHEST_BARRIER


class Torsions(NamedTuple):
    barriers: Array  # Eh
    shares: Array  # [k] how much of a torsion each mode is, from 0 to about 1


def torsions(rotors: Sequence[Rotor], quanta: Array, modes: Array) -> Torsions:
    """From the energies[k] of the real modes in Eh, and their displacements[k, A, x] of unit mass in atomic units."""
    rows = [(rotor, np.tensordot(modes, rotor.wilson, 2) / quanta) for rotor in rotors]
    amplitudes = [rotor.wells * row for rotor, row in rows if rotor.is_soft(row @ row)]
    directions, sizes, _ = svd(np.reshape(amplitudes, (len(amplitudes), len(quanta))).T, full_matrices=False)
    return Torsions(2 / sizes**2, np.sum(directions**2, axis=1))


def rotors_of(centres: Sequence[Centre], positions: Array) -> Iterator[Rotor]:
    """About each axis outside a ring."""
    bonds, stretch = bonds_of(centres, positions), stretches(centres, positions)
    for axis in axes_of(bonds, positions):
        if axis.turning is not None:
            wilson = dihedrals(positions, axis.quadruples)[1].mean(axis=0)
            tops = {end: outer for end, outer in axis.ends.items() if _is_top(centres, bonds, positions, end, outer)}
            is_double = stretch[tuple(axis.ends)] < _DOUBLE and {centres[at].element for at in axis.ends} <= {"C", "N"}
            yield Rotor(axis, _wells(centres, bonds, positions, axis.ends), wilson, tops, bool(is_double))


def _is_top(centres: Sequence[Centre], bonds: Array, positions: Array, end: int, outer: list[int]) -> bool:
    """At a saddle point, an atom that is leaving is unlike the others."""
    is_even = np.ptp(np.linalg.norm(positions[outer] - positions[end], axis=1)) < ONE_WELL
    return is_even and len(outer) == bonds[outer].sum() == 3 and len({centres[at].element for at in outer}) == 1


def conformer_weight(centres: Sequence[Centre], positions: Array, has_both_hands: bool) -> float:
    """Its mirror images, if its species has them, over its symmetry number.

    A nearly free methyl group ends at any angle. So the symmetry is that of the frame, and the tops count their wells.
    """
    kinds, in_frame, weight = list(map(nuclide, centres)), np.ones(len(centres), bool), 1.0
    for rotor in rotors_of(centres, positions):
        weight *= rotor.wells if rotor.tops else 1
        for end, outer in rotor.tops.items():
            in_frame[outer], isotopes = False, sorted(kinds[at] for at in outer)
            kinds[end] += " ".join(isotopes)
            weight /= len(outer) if len(set(isotopes)) == 1 else 1
    operations = PointGroup.of(np.array(kinds)[in_frame].tolist(), positions[in_frame], ONE_WELL).operations
    has_twin = has_both_hands and all(each.is_proper for each in operations)
    return weight * (2 if has_twin else 1) / len({each.places for each in operations if each.is_proper})


def has_chiral_axis(centres: Sequence[Centre], positions: Array) -> bool:
    """As in an allene whose ends each have two unlike groups."""
    bonds = bonds_of(centres, positions)

    def is_one(rotor: Rotor) -> bool:
        first, last = rotor.axis.ends
        is_allene = (bonds[first] & bonds[last]).any() and centres[first].element == centres[last].element == "C"
        groups = ({branch(centres, bonds, end, at) for at in outer} for end, outer in rotor.axis.ends.items())
        return (
            is_allene
            and all(len(outer) == 2 for outer in rotor.axis.ends.values())
            and all(len(own) == 2 for own in groups)
        )

    return any(map(is_one, rotors_of(centres, positions)))


def _wells(centres: Sequence[Centre], bonds: Array, positions: Array, ends: dict[int, list[int]]) -> int:
    """Three beside a tetrahedral atom, or six if the other end is flat and has two like sides. Else two."""
    (_, many), (atom, few) = sorted(ends.items(), key=lambda end: -len(end[1]))
    if len(many) < 3:
        return 2
    elements = [Centre(centre.element) for centre in centres]  # isotopes have one potential
    if len(few) == 2 and branch(elements, bonds, atom, few[0]) == branch(elements, bonds, atom, few[1]):
        arms = positions[bonds[atom]] - positions[atom]
        if len(arms) == 3 and abs(np.linalg.det(arms / np.linalg.norm(arms, axis=1)[:, None])) < FLAT:
            return 2 * len(many)
    return len(many)
