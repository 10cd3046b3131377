"""Which molecule a geometry is: its bonds, its pieces and its stereochemistry. Positions are [A, x] in bohr."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from pyscf.data.nist import BOHR
from pyscf.data.radii import COVALENT
from scipy.sparse.csgraph import connected_components

from tccli.arrays import Array
from tccli.formats.smiles.reader import Described
from tccli.structure.surface import NoEquilibrium
from tccli.system.elements import BOND, hill_formula
from tccli.system.geometry import Centre

# Times the sum of the covalent radii: the lengths at which a known bond has broken or a new one has formed.
_BROKEN, _FORMED, _FORMED_BY_HYDROGEN = 1.55, 1.15, 1.27
_MARK = 999  # a mass number that no isotope has


def _stretches(centres: Sequence[Centre], positions: Array) -> Array:
    """[A, B] the distance over the sum of the covalent radii."""
    radii = COVALENT[[centre.atomic_number for centre in centres]]
    stretches = np.linalg.norm(positions[:, None] - positions, axis=2) / np.add.outer(radii, radii)
    np.fill_diagonal(stretches, np.inf)
    return stretches


def bonds_of(centres: Sequence[Centre], positions: Array) -> Array:
    """[A, B]"""
    return _stretches(centres, positions) < BOND


def formulas(centres: Sequence[Centre], bonds: Array) -> str:
    """Of the pieces, as in `H2 + HO`."""
    count, piece = connected_components(bonds)
    symbols = np.array([centre.element for centre in centres])
    return " + ".join(sorted(hill_formula(symbols[piece == number].tolist()) for number in range(count)))


def skeleton(centres: Sequence[Centre], bonds: Array, positions: Array | None = None) -> str:
    """A canonical SMILES string with every atom and only single bonds. With positions it has their stereocentres."""
    from rdkit import Chem

    molecule = Chem.RWMol()
    for centre in centres:
        atom = Chem.Atom(centre.atomic_number)
        atom.SetNoImplicit(True)
        atom.SetIsotope(round(centre.mass or 0))
        molecule.AddAtom(atom)
    for first, second in np.argwhere(np.triu(bonds)).tolist():
        molecule.AddBond(first, second, Chem.BondType.SINGLE)
    molecule.UpdatePropertyCache(strict=False)
    Chem.FastFindRings(molecule)
    text = Chem.MolToSmiles(molecule if positions is None else _with_stereochemistry(molecule, positions))
    return ".".join(sorted(text.split(".")))


def _with_stereochemistry(molecule: Any, positions: Array) -> Any:
    from rdkit import Chem

    placed, conformer = Chem.Mol(molecule), Chem.Conformer(len(positions))
    conformer.SetPositions(BOHR * positions)
    placed.RemoveAllConformers()
    placed.AddConformer(conformer)
    Chem.AssignStereochemistryFrom3D(placed)
    for atom in placed.GetAtoms():  # RDKit tags every octahedron, chiral or not
        if atom.GetChiralTag() not in (Chem.CHI_TETRAHEDRAL_CW, Chem.CHI_TETRAHEDRAL_CCW):
            atom.SetChiralTag(Chem.CHI_UNSPECIFIED)
    return placed


def is_chiral_compound(centres: Sequence[Centre], positions: Array) -> bool:
    """Whether its mirror image is another compound, and not only another conformer."""
    bonds = bonds_of(centres, positions)
    return skeleton(centres, bonds, positions) != skeleton(centres, bonds, -positions)


def branch(centres: Sequence[Centre], bonds: Array, atom: int, neighbour: int) -> str:
    """The same for two neighbours of an atom that its bonds do not tell apart."""
    cut = bonds.copy()
    cut[atom, neighbour] = cut[neighbour, atom] = False
    marked = [replace(centre, mass=_MARK) if at == neighbour else centre for at, centre in enumerate(centres)]
    return skeleton(marked, cut)


def check_same_molecule(described: Described, positions: Array) -> None:
    if change := _change_from(described, positions):
        raise NoEquilibrium(
            f"The structure ended as another molecule than {described.text}: {change}. In the gas phase this one may"
            " have no minimum. Check the charge and the multiplicity."
        )


def _change_from(described: Described, positions: Array) -> str | None:
    from rdkit import Chem

    centres = described.centres
    if len(centres) <= 2:
        return None
    known, stretches = Chem.GetAdjacencyMatrix(described.molecule) > 0, _stretches(centres, positions)
    hydrogens = np.array([centre.element == "H" for centre in centres])
    formed = np.where(np.logical_or.outer(hydrogens, hydrogens), _FORMED_BY_HYDROGEN, _FORMED)
    bonds = stretches < np.where(known, _BROKEN, formed)
    if skeleton(centres, bonds) != skeleton(centres, known):
        changes = (
            f"the bond {centres[a].element}{a + 1}-{centres[b].element}{b + 1} {'formed' if bonds[a, b] else 'broke'}"
            for a, b in np.argwhere(np.triu(bonds != known))
        )
        return " and ".join(changes)
    placed = _with_stereochemistry(described.molecule, positions)
    if (bonds == known).all() and not placed.HasSubstructMatch(described.molecule, useChirality=True):
        return "its stereochemistry changed"
    return None
