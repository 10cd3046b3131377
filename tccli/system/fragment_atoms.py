"""The atoms of each fragment: one past helium, with its hydrogens."""

import numpy as np
from pyscf.data.radii import COVALENT

from tccli.base.arrays import Array
from tccli.system.system import System

_HELIUM = 2
_BONDED = 1.6  # times the sum of the covalent radii
_HANDOVER = 0.2  # in those units. A hydrogen that is less than this much further from a second atom is shared


def atom_shares(system: System) -> dict[int, Array]:
    """[nucleus] for each fragment, by the place of its own nucleus. An unbound hydrogen or a helium is one too."""
    positions = system.nuclei.coordinates
    numbers = np.array([centre.atomic_number for centre in system.nuclei.centres])
    lengths = np.linalg.norm(positions[:, None] - positions, axis=2) / np.add.outer(
        COVALENT[numbers], COVALENT[numbers]
    )
    lengths[numbers <= _HELIUM] = lengths[:, numbers != 1] = np.inf
    np.fill_diagonal(lengths, _BONDED)  # each atom's claim on itself
    claims = (1 - (lengths - lengths.min(axis=0)) / _HANDOVER).clip(0) ** 2
    return {place: shares for place, shares in enumerate(claims / claims.sum(axis=0)) if shares.any()}
