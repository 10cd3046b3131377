"""Which structures the scanned motions turn into each other. Those are one family, which is counted once.

The scans run over whole turns with every atom labelled. So a family has the weight 1/σ, where σ counts the orders of
like atoms that the motions and a rotation can reach. Positions are [A, x] in bohr.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

from tccli.base.arrays import Array
from tccli.nuclei.gas.rotors import FLAT, ONE_WELL, rotors_of
from tccli.nuclei.surfaces.internals import axes_of, dihedrals, wrapped
from tccli.system.bonds import bonds_of
from tccli.system.geometry import Centre
from tccli.system.isotopes import nuclide

_SAME_ANGLE, _SAME_DIHEDRAL = np.radians(15), np.radians(20)
_TOP = 3  # atoms, and the orders of them that its turning reaches

Atoms = tuple[int, ...]


def _length(at: Array) -> float:
    return float(np.linalg.norm(at[0] - at[1]))


def _arms(at: Array) -> Array:
    return (at[1:] - at[0]) / np.linalg.norm(at[1:] - at[0], axis=1, keepdims=True)


def _angle(at: Array) -> float:
    first, second = _arms(at)
    return float(np.arccos(np.clip(first @ second, -1, 1)))


def _volume(at: Array) -> float:
    return float(np.linalg.det(_arms(at)))


def _dihedral(at: Array) -> float:
    return float(dihedrals(at, np.arange(4)[None])[0][0])


class Families:
    """Of a molecule in one piece. `free` has the atoms of each axis and ring that moves."""

    def __init__(
        self, centres: Sequence[Centre], base: Array, free: Collection[Atoms], tolerance: float = _SAME_DIHEDRAL
    ) -> None:
        self._kinds, self._bonds, self._of_the_tops = list(map(nuclide, centres)), bonds_of(centres, base), 1.0
        self._free = {frozenset(pair) for atoms in free for pair in combinations(atoms, 2)}
        for rotor in rotors_of(centres, base):
            if rotor.tops and frozenset(rotor.axis.ends) not in self._free:
                self._of_the_tops *= rotor.wells
            for end, outer in rotor.tops.items():  # its atoms are left out, since it may have stopped at any angle
                isotopes = sorted(self._kinds[at] for at in outer)
                self._of_the_tops /= _TOP if len(set(isotopes)) == 1 else 1
                self._kinds[end] += " ".join(isotopes)
                self._bonds[outer] = self._bonds[:, outer] = False
        self._order, self._parents = breadth_first_order(self._bonds, self._bonds.sum(axis=1).argmax())
        self._checks: dict[int, list[tuple[Callable[[Array], float], Atoms, float]]] = defaultdict(list)
        for middle, row in enumerate(self._bonds):
            for measure, count, limit in ((_length, 1, ONE_WELL), (_angle, 2, _SAME_ANGLE), (_volume, 3, 2 * FLAT)):
                for others in combinations(np.flatnonzero(row).tolist(), count):
                    self._add_check(measure, (middle, *others), limit)
        for axis in axes_of(self._bonds, base):
            if frozenset(axis.ends) not in self._free:
                for atoms in axis.quadruples.tolist():
                    self._add_check(_dihedral, tuple(atoms), tolerance)

    def _add_check(self, measure: Callable[[Array], float], atoms: Atoms, limit: float) -> None:
        """With the last of its atoms to get an image."""
        self._checks[max(atoms, key=self._order.tolist().index)].append((measure, atoms, limit))

    def _images(self, first: Array, second: Array, so_far: dict[int, int]) -> Iterator[dict[int, int]]:
        """Each way to lay the first structure on the second."""
        if len(so_far) == len(self._order):
            yield so_far
            return
        atom = int(self._order[len(so_far)])
        for image in np.flatnonzero(self._bonds[so_far[self._parents[atom]]]) if so_far else self._order:
            if self._kinds[image] != self._kinds[atom] or image in so_far.values():
                continue
            placed = so_far | {atom: int(image)}
            if (self._bonds[atom, list(placed)] == self._bonds[image, list(placed.values())]).all() and all(
                abs(wrapped(np.array(measure(first[list(atoms)]) - measure(second[[placed[at] for at in atoms]]))))
                < limit
                for measure, atoms, limit in self._checks[atom]
            ):
                yield from self._images(first, second, placed)

    def _reaches(self, first: Array, second: Array) -> bool:
        return next(self._images(first, second, {}), None) is not None

    def are_one(self, first: Array, second: Array) -> bool:
        """Mirror images are."""
        return self._reaches(first, second) or self._reaches(first, -second)

    def weight(self, positions: Array, has_both_hands: bool) -> float:
        """It counts twice if its species has its mirror image, and the motions do not lead there."""
        has_twin = has_both_hands and not self._reaches(positions, -positions)
        return self._of_the_tops * (2 if has_twin else 1) / len(list(self._images(positions, positions, {})))
