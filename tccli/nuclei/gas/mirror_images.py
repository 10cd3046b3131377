"""Which mirror images belong to a species, and which are another compound. Positions are [A, x] in bohr."""

from collections.abc import Sequence

import numpy as np
from pyscf.data.nist import BOHR

from tccli.base.arrays import Array
from tccli.files.store.equilibrium import End
from tccli.nuclei.gas.rotors import has_chiral_axis
from tccli.nuclei.surfaces.constitution import skeleton
from tccli.system.bonds import bonds_of
from tccli.system.geometry import Centre


def hands(centres: Sequence[Centre], positions: Array) -> tuple[str, str]:
    """The compound and its mirror image, as far as their stereocentres tell."""
    bonds = bonds_of(centres, positions)
    return skeleton(centres, bonds, positions), skeleton(centres, bonds, -positions)


def is_chiral_compound(centres: Sequence[Centre], positions: Array) -> bool:
    """Whether its mirror image is another compound, and not only another conformer."""
    return len(set(hands(centres, positions))) > 1 or has_chiral_axis(centres, positions)


def has_both_hands(centres: Sequence[Centre], positions: Array, ends: Sequence[End]) -> bool:
    """A saddle point has, if either of its `ends` is achiral and so reaches both."""
    compounds = [np.array(end.positions) / BOHR for end in ends] or [positions]
    return not all(is_chiral_compound(centres, each) for each in compounds)
