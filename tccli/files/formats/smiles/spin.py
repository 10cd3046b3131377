"""The multiplicity of a SMILES string. It counts the electrons in no bond or lone pair, but not how they couple."""

from typing import Any, NamedTuple

_DONORS = ("N", "O", "F", "P", "S", "Cl", "Se", "Br", "I")  # whose lone pairs make a carbene a singlet
_NITROGEN_GROUP = ("N", "P", "As", "Sb")
# The valence electrons of O2, SO and NF, and of NH and OH+. Two of them share a pair of π orbitals.
_HALF_FILLED_PI, _HALF_FILLED_PI_OF_A_HYDRIDE = 12, 6
_PAIR = 2


class Spin(NamedTuple):
    multiplicity: int
    others: tuple[int, ...] = ()  # that the string could mean as well


def spin_of(molecule: Any) -> Spin:
    """Of an RDKit molecule with its hydrogens, and more than one atom."""
    from rdkit import Chem

    atoms = list(molecule.GetAtoms())
    electrons = sum(
        Chem.GetPeriodicTable().GetNOuterElecs(atom.GetAtomicNum()) - atom.GetFormalCharge() for atom in atoms
    )
    has_hydrogen = any(atom.GetSymbol() == "H" for atom in atoms)
    if len(atoms) == 2 and electrons == (_HALF_FILLED_PI_OF_A_HYDRIDE if has_hydrogen else _HALF_FILLED_PI):
        return Spin(3, (1,))
    lowest, centres = 1 + electrons % 2, [atom for atom in atoms if atom.GetNumRadicalElectrons()]
    if sum(atom.GetNumRadicalElectrons() for atom in centres) < _PAIR:
        return Spin(lowest)
    are_bonded = any(other.GetNumRadicalElectrons() for atom in centres for other in atom.GetNeighbors())
    chosen = 1 + sum(map(unpaired, centres))
    if are_bonded or chosen % 2 != lowest % 2:  # neighbours make another bond of their electrons
        chosen = lowest
    return Spin(chosen, (lowest + _PAIR if chosen == lowest else chosen - _PAIR,))


def unpaired(atom: Any) -> int:
    """Two electrons on one atom stay apart only in a nitrene or a plain carbene."""
    count, neighbours = atom.GetNumRadicalElectrons(), [each.GetSymbol() for each in atom.GetNeighbors()]
    if count != _PAIR:
        return count % _PAIR
    if atom.GetSymbol() == "C":
        is_triplet = len(neighbours) == 2 and not set(neighbours) & set(_DONORS) and not atom.IsInRingSize(3)
    elif atom.GetSymbol() in _NITROGEN_GROUP:
        is_triplet = len(neighbours) == 1 and neighbours[0] not in _NITROGEN_GROUP
    else:
        is_triplet = False
    return _PAIR if is_triplet else 0
