"""The pieces of a species, with the charge and the multiplicity of each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pyscf.data.radii import COVALENT

from tccli.base.errors import InputError
from tccli.files.formats.geometry.reading import Marked
from tccli.system.bonds import pieces_of
from tccli.system.elements import BOND, ground_multiplicity
from tccli.system.geometry import Atom, Centre, Geometry

_LEAST_SUM = 1.55  # bohr, of two such radii. It keeps H2+ and H3+ whole
_ION_CHARGES = dict.fromkeys(("Li", "Na", "K", "Rb"), 1) | dict.fromkeys(("Be", "Mg", "Ca", "Sr"), 2)
MARK_THEM = "Part its pieces with `--` lines, and start each with its charge and multiplicity, as in `-1 1`."


class Fragment(NamedTuple):
    atoms: Sequence[int]  # their places in the whole
    charge: int
    multiplicity: int | None  # None for its ground state

    def alone(self, whole: Geometry) -> Geometry:
        return replace(whole, atoms=tuple(whole.atoms[place] for place in self.atoms))

    def among_ghosts(self, whole: Geometry) -> Geometry:
        """With the basis of the whole."""
        others = (atom for place, atom in enumerate(whole.atoms) if place not in self.atoms)
        ghosts = tuple(Atom(replace(centre, ghost=True), position) for centre, position in others)
        return replace(whole, atoms=self.alone(whole).atoms + ghosts)


def fragments_of(whole: Geometry, charge: int, multiplicity: int | None, marks: Sequence[Marked]) -> list[Fragment]:
    """As the marks say, or else as the bonds do. A geometry with ghosts is a piece already.

    The pieces of a complex in its ground state, whose `multiplicity` is None, are in theirs.
    """
    pieces = list(marks or _bonded(whole, charge))
    if len(pieces) == 1 or whole.ghosts.atoms:
        return [Fragment(range(len(whole.atoms)), charge, multiplicity)]
    stated = [state for _, state in pieces if state]
    charge_left = charge - sum(own for own, _ in stated)
    unpaired_left = None if multiplicity is None else multiplicity - 1 - sum(own - 1 for _, own in stated)
    unstated = [[whole.centres[place] for place in atoms] for atoms, state in pieces if not state]
    if not unstated and charge_left:
        raise InputError(f"the charges of the pieces do not add up to {charge}", "Correct them.")
    if (found := _shared_out(unstated, charge_left, unpaired_left)) is None:
        raise InputError("the charges or the spins of the pieces are in doubt", MARK_THEM)
    inferred = iter(found)
    return [Fragment(atoms, *(state or next(inferred))) for atoms, state in pieces]


def _bonded(whole: Geometry, charge: int) -> list[Marked]:
    """A hydrogen belongs to its nearest neighbour alone, and in a cation a metal of the s block to none."""
    radii, positions = COVALENT[[centre.atomic_number for centre in whole.centres]], whole.coordinates
    stretches = np.linalg.norm(positions[:, None] - positions, axis=2) / np.add.outer(radii, radii).clip(_LEAST_SUM)
    np.fill_diagonal(stretches, np.inf)
    if charge > 0:
        is_ion = np.isin(whole.symbols, list(_ION_CHARGES))
        stretches[np.logical_or.outer(is_ion, is_ion)] = np.inf
    is_hydrogen = np.array(whole.symbols) == "H"
    may_bind = np.outer(~is_hydrogen, ~is_hydrogen)
    may_bind[is_hydrogen, stretches[is_hydrogen].round(6).argmin(axis=1)] = True
    return [Marked(piece.tolist(), None) for piece in pieces_of(may_bind & (stretches < BOND))]


def _shared_out(
    pieces: list[list[Centre]], charge: int, unpaired: int | None
) -> Sequence[tuple[int, int | None]] | None:
    """The charge and the multiplicity of each. None unless there is only one plain way."""
    if not pieces:
        return []
    if unpaired is None and (len(pieces) == 1 or charge == 0):
        return [(charge, None)] * len(pieces)
    if len(pieces) == 1 and unpaired is not None and unpaired >= 0:
        return [(charge, unpaired + 1)]
    if charge == 0:
        multiplicities = list(map(_neutral_multiplicity, pieces))
        is_high_spin = sum(multiplicities) - len(pieces) == unpaired
        return [(0, multiplicity) for multiplicity in multiplicities] if is_high_spin else None
    charges = [_closing_charge(piece, is_cation=charge > 0) for piece in pieces]
    return [(own, 1) for own in charges] if sum(charges) == charge and not unpaired else None


def _neutral_multiplicity(piece: list[Centre]) -> int:
    electrons = sum(centre.atomic_number for centre in piece)
    return ground_multiplicity(electrons, electrons) if len(piece) == 1 else 1 + electrons % 2


def _closing_charge(piece: list[Centre], is_cation: bool) -> int:
    """That which gives it a closed shell."""
    if is_cation and len(piece) == 1 and piece[0].element in _ION_CHARGES:
        return _ION_CHARGES[piece[0].element]
    odd_electrons = sum(centre.atomic_number for centre in piece) % 2
    return odd_electrons if is_cation else -odd_electrons
