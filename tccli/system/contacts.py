"""Atoms that face a π system through space, as in a stack of rings. Positions are [A, x] in bohr.

Every measure is continuous, so that an energy which uses them has no step where a bond forms.
"""

from collections.abc import Sequence

import numpy as np

from tccli.base.arrays import Array
from tccli.system.bonds import VALENCES, stretches
from tccli.system.geometry import Centre

_WHOLE_BOND, _NO_BOND = 1.15, 1.5  # times the covalent radii
_NEAREST_CONTACT = 5  # bonds apart


def pi_contacts(centres: Sequence[Centre], positions: Array) -> Array:
    """[A, B] is 1 if both atoms are unsaturated and far apart along the bonds, a half if only one is, and else 0."""
    from scipy.sparse.csgraph import shortest_path

    bonds = np.interp(stretches(centres, positions), [_WHOLE_BOND, _NO_BOND], [1, 0])
    valences = np.array([VALENCES.get(centre.element, 0) for centre in centres])
    unsaturated = (valences - bonds.sum(axis=1)).clip(0, 1)
    steps = shortest_path(np.reciprocal(bonds.clip(1 / _NEAREST_CONTACT)))
    return (steps - _NEAREST_CONTACT + 1).clip(0, 1) * np.add.outer(unsaturated, unsaturated) / 2
