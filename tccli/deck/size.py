"""Whether a molecule is too large for coupled cluster as a whole. The machine has no say, so totals stay comparable."""

import numpy as np

from tccli.system.abelian import AbelianGroup
from tccli.system.bonds import bonds_of, pieces_of
from tccli.system.core import core_orbitals
from tccli.system.geometry import Geometry
from tccli.system.system import System

# Of the squared count of valence excitations, over the order of the point group. `valence` then needs about 10 GB.
_MOST_DOUBLES = 1.3e7
_OF_AN_OPEN_SHELL = 2.0  # times the memory of a closed one
_FEWEST_FRAGMENTS = 3  # of fewer, each holds nearly the whole molecule


def is_large(system: System, keeps_symmetry: bool) -> bool:
    """Symmetry counts only if no twist can take it away, so that all conformers have one recipe."""
    if sum(symbol != "H" for symbol in system.symbols) < _FEWEST_FRAGMENTS:
        return False
    holes = system.electrons / 2 - core_orbitals(system, "inert")
    doubles = (holes * system.functions) ** 2 * (_OF_AN_OPEN_SHELL if system.electrons % 2 else 1.0)
    if doubles > _MOST_DOUBLES and keeps_symmetry and not _can_twist(system.nuclei):
        doubles /= len(AbelianGroup.of(system.geometry))
    return doubles > _MOST_DOUBLES


def _can_twist(nuclei: Geometry) -> bool:
    """Whether it is in several pieces, or has a bond outside any ring with more than hydrogens at both ends."""
    bonds = bonds_of(nuclei.centres, nuclei.coordinates)
    is_heavy = np.array(nuclei.symbols) != "H"
    is_inner = is_heavy & (bonds[:, is_heavy].sum(axis=1) > 1)

    def parts(first: int, second: int) -> bool:
        cut = bonds.copy()
        cut[first, second] = cut[second, first] = False
        return len(pieces_of(cut)) > 1

    inner_bonds = np.argwhere(np.triu(bonds & np.outer(is_inner, is_inner))).tolist()
    return len(pieces_of(bonds)) > 1 or any(parts(*bond) for bond in inner_bonds)
