"""The molecule that a geometry is, as if a string had described it."""

from collections.abc import Sequence

from tccli.base.arrays import Array
from tccli.base.errors import InputError
from tccli.files.formats.smiles.conformers import Effort
from tccli.files.formats.smiles.isomers import isomers_of, smiles_of, with_stereochemistry
from tccli.files.formats.smiles.lewis import lewis_structure
from tccli.files.formats.smiles.reader import Described
from tccli.files.formats.smiles.twists import open_cumulenes
from tccli.system.geometry import Centre


def perceived(
    centres: Sequence[Centre], bonds: Array, positions: Array, charge: int, multiplicity: int, effort: Effort
) -> Described | None:
    """With the stereochemistry of the positions[A, x], in ångström. None if RDKit cannot build it."""
    from rdkit import Chem, rdBase

    if (molecule := lewis_structure(centres, bonds, charge, multiplicity)) is None:
        return None
    with rdBase.BlockLogs():
        try:
            Chem.SetAromaticity(molecule)
            molecule = with_stereochemistry(molecule, positions)
            molecule.RemoveAllConformers()
            twists = [each._replace(is_cis=each.holds(positions)) for each in open_cumulenes(molecule, [])]
            isomers = isomers_of(molecule, twists, effort)
        except (InputError, ValueError, RuntimeError):
            return None
    if len(isomers) != 1:
        return None
    return Described(smiles_of(molecule), effort.seed, molecule, twists, tuple(centres), charge, None, isomers, True)
