"""Whether a molecule holds together. Distances are in bohr."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyscf.data.radii import COVALENT, VDW
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree

from tccli.base.arrays import Array
from tccli.system.elements import BOND, atomic_number

_LONGEST_BOND = 2.0, 1.9  # times that sum, or so much more. H2+ and F2− lie within
_LONGEST_STIFF_BOND = 4.5  # longer ones, as in Be2 and Na2, are as soft as hydrogen bonds
_CONTACT = 1.4  # beyond the sum of the van der Waals radii
_BEYOND_ANY_MINIMUM = 6.5  # beyond that sum too. LiHe, which is barely bound, has its minimum at 5.3
_ROUNDING = 1e-6
_NOBLE_GASES, _FULL_S_SHELL = ("He", "Ne", "Ar", "Kr", "Xe"), ("Be", "Mg", "Ca", "Zn", "Sr", "Cd")


class Parting(NamedTuple):
    atoms: str
    distance: float


class Bonding:
    """Of the starting positions."""

    def __init__(self, symbols: Sequence[str], start: Array) -> None:
        numbers, self._symbols = list(map(atomic_number, symbols)), symbols
        self._covalent, self._contact = (np.add.outer(radii[numbers], radii[numbers]) for radii in (COVALENT, VDW))
        self._longest = np.maximum(_LONGEST_BOND[0] * self._covalent, self._covalent + _LONGEST_BOND[1])
        self._bonds = (_distances(start) < BOND * self._covalent) & _can_bind(symbols)
        self._gap = self._widest_gap(start)[0]

    def _widest_gap(self, positions: Array) -> tuple[float, int, int]:
        """Between two parts, beyond contact, with the atoms that are nearest across it."""
        offset = self._contact.max() + 1  # the tree needs positive weights
        tree = minimum_spanning_tree(_distances(positions) - self._contact + offset).toarray()
        return tree.max() - offset, *divmod(int(tree.argmax()), len(tree))

    def pieces(self, positions: Array) -> int:
        return connected_components(_distances(positions) < self._longest)[0]

    def parted(self, positions: Array) -> Parting | None:
        """Two atoms whose bond has broken, or whose pieces have moved beyond any minimum."""
        distances = _distances(positions)
        piece = connected_components(distances < self._longest)[1]
        pairs = np.argwhere(self._bonds & np.not_equal.outer(piece, piece)).tolist()
        gap, *across = self._widest_gap(positions)
        if gap > max(_BEYOND_ANY_MINIMUM, self._gap + 1):
            pairs.append(across)
        return self._parting(positions, *pairs[0]) if pairs else None

    def loose(self, positions: Array) -> tuple[Parting, Array] | None:
        """If two parts are out of contact: their nearest atoms, and the step [A, x] that doubles their distance."""
        gap, first, second = self._widest_gap(positions)
        if gap <= _CONTACT:
            return None
        part = connected_components(_distances(positions) - self._contact < gap - _ROUNDING)[1]
        away = positions[second] - positions[first]
        return self._parting(positions, first, second), np.outer(part == part[second], away)

    def _parting(self, positions: Array, *pair: int) -> Parting:
        names = " and ".join(f"{self._symbols[at]}{at + 1}" for at in sorted(pair))
        return Parting(names, float(_distances(positions)[pair]))


def _can_bind(symbols: Sequence[str]) -> Array:
    """[A, B]. Closed shells have no bond to break, however near they start."""
    noble, paired = (np.isin(symbols, group) for group in (_NOBLE_GASES, _FULL_S_SHELL))
    return ~(np.logical_or.outer(noble, noble) | np.outer(paired, paired))


def stiff_pieces(symbols: Sequence[str], positions: Array) -> Array:
    """[A] the number of each atom's piece."""
    radii = COVALENT[list(map(atomic_number, symbols))]
    longest = np.minimum(BOND * np.add.outer(radii, radii), _LONGEST_STIFF_BOND)
    return connected_components(_distances(positions) < longest)[1]


def _distances(positions: Array) -> Array:
    return np.linalg.norm(positions[:, None] - positions, axis=2)
