"""Which molecule a geometry is: its bonds, its pieces and its stereochemistry. Positions are [A, x] in bohr."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pyscf.data.nist import BOHR

from tccli.base.arrays import Array
from tccli.files.formats.smiles.isomers import with_stereochemistry
from tccli.files.formats.smiles.lewis import singly_bound
from tccli.files.formats.smiles.reader import Described
from tccli.nuclei.surfaces.surface import NoEquilibrium
from tccli.system.bonds import pieces_of, stretches
from tccli.system.elements import hill_formula
from tccli.system.geometry import Centre

# Times the sum of the covalent radii: the lengths at which a known bond has broken or a new one has formed.
_BROKEN, _FORMED, _FORMED_BY_HYDROGEN = 1.55, 1.15, 1.27
_MARK = 999  # a mass number that no isotope has


def formulas(centres: Sequence[Centre], bonds: Array) -> str:
    """Of the pieces, as in `H2 + HO`."""
    symbols = np.array([centre.element for centre in centres])
    return " + ".join(sorted(hill_formula(symbols[piece].tolist()) for piece in pieces_of(bonds)))


def skeleton(centres: Sequence[Centre], bonds: Array, positions: Array | None = None) -> str:
    """A canonical SMILES string with every atom and only single bonds. With positions it has their stereocentres."""
    from rdkit import Chem

    molecule = singly_bound(centres, bonds)
    text = Chem.MolToSmiles(molecule if positions is None else with_stereochemistry(molecule, BOHR * positions))
    return ".".join(sorted(text.split(".")))


def rings(centres: Sequence[Centre], bonds: Array) -> list[tuple[int, ...]]:
    """The smallest ones, each with its atoms in turn."""
    from rdkit import Chem

    return list(map(tuple, Chem.GetSymmSSSR(singly_bound(centres, bonds))))


def branch(centres: Sequence[Centre], bonds: Array, atom: int, neighbour: int) -> str:
    """The same for two neighbours of an atom that its bonds do not tell apart."""
    cut = bonds.copy()
    cut[atom, neighbour] = cut[neighbour, atom] = False
    marked = [replace(centre, mass=_MARK) if at == neighbour else centre for at, centre in enumerate(centres)]
    return skeleton(marked, cut)


def check_same_molecule(described: Described, positions: Array) -> None:
    if change := _change_from(described, positions):
        raise NoEquilibrium(
            f"The structure ended as another molecule than {described.written}: {change}. In the gas phase this one may"
            " have no minimum. Check the charge and the multiplicity."
        )


def bonds_beside(centres: Sequence[Centre], known: Array, positions: Array) -> Array:
    """[A, B]. It takes a clear change for a `known` bond to break, or for another to form."""
    hydrogens = np.array([centre.element == "H" for centre in centres])
    formed = np.where(np.logical_or.outer(hydrogens, hydrogens), _FORMED_BY_HYDROGEN, _FORMED)
    return stretches(centres, positions) < np.where(known, _BROKEN, formed)


def _change_from(described: Described, positions: Array) -> str | None:
    centres = described.centres
    if len(centres) <= 2:
        return None
    known = described.bonds
    bonds = bonds_beside(centres, known, positions)
    if skeleton(centres, bonds) != skeleton(centres, known):
        changes = (
            f"the bond {centres[a].element}{a + 1}-{centres[b].element}{b + 1} {'formed' if bonds[a, b] else 'broke'}"
            for a, b in np.argwhere(np.triu(bonds != known))
        )
        return " and ".join(changes)
    placed = with_stereochemistry(described.molecule, BOHR * positions)
    is_as_stated = placed.HasSubstructMatch(described.molecule, useChirality=True)
    if (bonds == known).all() and not (is_as_stated and all(twist.holds(positions) for twist in described.twists)):
        return "its stereochemistry changed"
    return None
