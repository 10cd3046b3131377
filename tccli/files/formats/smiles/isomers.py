"""The stereoisomers that a SMILES string leaves open. Enantiomers count as one, since they have one energy."""

from dataclasses import dataclass
from itertools import product
from typing import Any

from tccli.base.arrays import Array
from tccli.base.errors import InputError
from tccli.files.formats.smiles.conformers import Effort, Shape, conformers
from tccli.files.formats.smiles.twists import Twist, open_cumulenes

_MOST_ISOMERS = 16
_MOST_ENUMERATED = 1024  # of which a cage can have only one
_STATE_IT = "State its stereocentres with @, and its double bonds with / and \\."


@dataclass(frozen=True, eq=False)
class Isomer:
    molecule: Any  # RDKit's, with its hydrogens and all its stereochemistry
    twists: tuple[Twist, ...]
    conformers: list[Shape]  # by rising energy


def smiles_of(molecule: Any) -> str:
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        return Chem.MolToSmiles(Chem.RemoveHs(molecule, sanitize=False))


def both_hands(molecule: Any) -> frozenset[str]:
    """Its string and that of its mirror image, which may be the same."""
    from rdkit import Chem

    mirror_image = Chem.Mol(molecule)
    for atom in mirror_image.GetAtoms():
        atom.InvertChirality()
    return frozenset(map(smiles_of, (molecule, mirror_image)))


def with_stereochemistry(molecule: Any, positions: Array) -> Any:
    """A copy with that of these positions[A, x], in ångström."""
    from rdkit import Chem

    placed, conformer = Chem.Mol(molecule), Chem.Conformer(len(positions))
    conformer.SetPositions(positions)
    placed.RemoveAllConformers()
    placed.AddConformer(conformer)
    Chem.AssignStereochemistryFrom3D(placed)
    for atom in placed.GetAtoms():  # RDKit tags every octahedron, chiral or not
        if atom.GetChiralTag() not in (Chem.CHI_TETRAHEDRAL_CW, Chem.CHI_TETRAHEDRAL_CCW):
            atom.SetChiralTag(Chem.CHI_UNSPECIFIED)
    return placed


def isomers_of(molecule: Any, stated: list[Twist], effort: Effort) -> list[Isomer]:
    """Those that have a shape, by the force field's rising energy."""
    if 2 ** len(cumulenes := open_cumulenes(molecule, stated)) > _MOST_ISOMERS:
        raise _too_open()
    forms = [
        (*stated, *(twist._replace(is_cis=is_cis) for twist, is_cis in zip(cumulenes, choice, strict=True)))
        for choice in product((True, False), repeat=len(cumulenes))
    ]
    candidates, possible = list(product(enumerated(molecule), forms)), []
    for each, twists in candidates:
        if len(candidates) <= _MOST_ISOMERS or conformers(each, twists, effort._replace(most_trials=1)):
            possible.append((each, twists))
        if len(possible) > _MOST_ISOMERS:
            raise _too_open()
    found = (Isomer(each, twists, conformers(each, twists, effort)) for each, twists in possible)
    return sorted((each for each in found if each.conformers), key=lambda each: round(each.conformers[0].energy, 7))


def _too_open() -> InputError:
    return InputError(f"the string leaves more than {_MOST_ISOMERS} diastereomers open", _STATE_IT)


def enumerated(molecule: Any) -> list[Any]:
    """Those that RDKit knows of, whether they can exist or not."""
    from rdkit import rdBase
    from rdkit.Chem.rdEnumerateStereoisomers import StereoEnumerationOptions, StereoisomerEnumerator

    options = StereoEnumerationOptions()
    options.maxIsomers = 0  # all, and not a sample
    enumerator, distinct = StereoisomerEnumerator(molecule, options, False), dict[frozenset[str], Any]()
    if enumerator.GetStereoisomerCount() > _MOST_ENUMERATED:
        raise _too_open()
    with rdBase.BlockLogs():
        for isomer in iter(enumerator.next, None):
            distinct.setdefault(both_hands(isomer), isomer)
    return list(distinct.values())
