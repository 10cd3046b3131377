"""Which atoms are bound, as their distances tell. Positions are [A, x] in bohr."""

from collections.abc import Sequence

import numpy as np
from pyscf.data.radii import COVALENT, VDW

from tccli.base.arrays import Array
from tccli.system.elements import BOND
from tccli.system.geometry import Centre, Geometry

VALENCES = (
    dict.fromkeys(("He", "Ne", "Ar", "Kr", "Xe"), 0)
    | dict.fromkeys(("H", "F", "Cl", "Br", "I"), 1)
    | dict.fromkeys(("O", "S", "Se"), 2)
    | dict.fromkeys(("N", "P", "As"), 3)
    | dict.fromkeys(("C", "Si", "Ge"), 4)
)
_ON_A_LINE = 1e-6  # bohr


def stretches(centres: Sequence[Centre], positions: Array) -> Array:
    """[A, B] the distance over the sum of the covalent radii."""
    radii = COVALENT[[centre.atomic_number for centre in centres]]
    ratios = np.linalg.norm(positions[:, None] - positions, axis=2) / np.add.outer(radii, radii)
    np.fill_diagonal(ratios, np.inf)
    return ratios


def bonds_of(centres: Sequence[Centre], positions: Array) -> Array:
    """[A, B]"""
    return stretches(centres, positions) < BOND


def gaps_between(centres: Sequence[Centre], positions: Array) -> Array:
    """[A, B] the distance less the van der Waals radii."""
    radii = VDW[[centre.atomic_number for centre in centres]]
    gaps = np.linalg.norm(positions[:, None] - positions, axis=2) - np.add.outer(radii, radii)
    np.fill_diagonal(gaps, np.inf)
    return gaps


def has_a_loose_atom(nuclei: Geometry) -> bool:
    """One with p orbitals, that touches no other."""
    nearest = gaps_between(nuclei.centres, nuclei.coordinates).min(axis=1)
    return any(
        0 < gap < np.inf and symbol not in ("H", "He") for gap, symbol in zip(nearest, nuclei.symbols, strict=True)
    )


def pieces_of(links: Array) -> list[Array]:
    """The places of the atoms that links[A, B] join."""
    from scipy.sparse.csgraph import connected_components

    count, piece = connected_components(links)
    return [np.flatnonzero(piece == number) for number in range(count)]


def is_saturated(nuclei: Geometry, charge: int) -> bool:
    """Whether single bonds fill every valence. Such a molecule is a closed shell beyond doubt."""
    neighbours = bonds_of(nuclei.centres, nuclei.coordinates).sum(axis=1).tolist()
    return charge == 0 and neighbours == [VALENCES.get(symbol) for symbol in nuclei.symbols]


def is_linear(positions: Array) -> bool:
    """An atom is too."""
    return bool(np.linalg.matrix_rank(positions - positions[0], _ON_A_LINE) <= 1)
