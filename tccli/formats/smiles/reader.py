"""The molecule that a SMILES string stands for."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from pyscf.data.nist import BOHR

from tccli.errors import InputError
from tccli.formats.geometry.reading import Reading, check_count
from tccli.formats.smiles.conformers import Shape, conformers
from tccli.formats.smiles.spin import Spin, spin_of
from tccli.system.elements import element
from tccli.system.geometry import Centre, Geometry, Unit
from tccli.system.isotopes import with_mass
from tccli.text import quoted

SEED = 1
UNOPTIMISED = (
    "The geometry of a SMILES string is only a force field's, which can cost tens of kJ/mol. `tc geometry`,"
    " `tc thermo` and `tc reaction` optimise it."
)

_LONGEST = 2000  # characters
_MOST_STEREOISOMERS = 16
_LAST_WITH_AN_OCTET = 10  # atomic number. RDKit refuses some real molecules of later elements, such as ClF3
_NO_SHAPE = "Check its valences, rings and stereochemistry, or give a geometry under `molecule`."
_EXAMPLES = "Ethanol is CCO, benzene c1ccccc1 and the methyl radical [CH3]."


@dataclass(frozen=True, eq=False)
class Described:
    text: str  # canonical, with any stereochemistry that had to be chosen
    molecule: Any  # RDKit's, with its hydrogens
    centres: tuple[Centre, ...]
    charge: int
    spin: Spin | None  # None for an atom, which is in its ground state
    conformers: list[Shape]  # by rising energy
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def reading(self, unit: Unit, is_spin_given: bool) -> Reading:
        """Of the force field's lowest conformer."""
        positions = self.conformers[0].positions / (BOHR if unit == "bohr" else 1)
        atoms = list(Geometry.of(self.centres, positions.round(8) + 0.0, unit).atoms)
        keys: dict[str, int | str] = {"charge": self.charge}
        notes, warnings = self.notes, self.warnings
        if self.spin:
            keys["multiplicity"], warnings = self.spin.multiplicity, (*warnings, UNOPTIMISED)
            if self.spin.other and not is_spin_given:
                warnings = (self.spin.note, *warnings)
        return Reading(atoms, "the SMILES string", keys, notes=notes, warnings=warnings)


@lru_cache(maxsize=256)
def read_smiles(text: str, seed: int = SEED) -> Described:
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        molecule = _parsed(text)
        centres = tuple(
            with_mass(Centre(element(atom.GetSymbol())), atom.GetIsotope() or None) for atom in molecule.GetAtoms()
        )
        try:
            isomers = [(isomer, found) for isomer in _stereoisomers(molecule) if (found := conformers(isomer, seed))]
        except (ValueError, RuntimeError):  # as with a valence that no element has
            isomers = []
        if not isomers:
            raise InputError(f"RDKit finds no shape for {quoted(text)}", _NO_SHAPE)
        chosen, shapes = min(isomers, key=lambda each: round(each[1][0].energy, 7))
        name = Chem.MolToSmiles(Chem.RemoveHs(chosen, sanitize=False))
        notes, warnings = _on_stereochemistry(name, [isomer for isomer, _ in isomers])
    spin = spin_of(molecule) if len(centres) > 1 else None
    return Described(name, chosen, centres, Chem.GetFormalCharge(molecule), spin, shapes, notes, warnings)


def is_spelling_of(text: str, smiles: str) -> bool:
    """Whether any text is a string for the same atoms and bonds."""
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        try:
            return len({Chem.MolToSmiles(_parsed(each), isomericSmiles=False) for each in (text, smiles)}) == 1
        except InputError:
            return False


def _parsed(text: str) -> Any:
    from rdkit import Chem

    # RDKit would take all after a space for a name, and stops at a character that it does not know.
    is_plain = len(text) <= _LONGEST and re.fullmatch(r"[!-~]+", text)
    molecule = Chem.MolFromSmiles(text, sanitize=False) if is_plain else None
    if molecule is None:
        raise InputError(f"{quoted(text)} is not a SMILES string", f"Check its brackets and ring numbers. {_EXAMPLES}")
    if any(atom.GetAtomicNum() == 0 for atom in molecule.GetAtoms()):
        raise InputError(f"{quoted(text)} has a wildcard atom", "Write the whole molecule.")
    if (pieces := len(Chem.GetMolFrags(molecule))) > 1:
        fix = "Give each as a species of its own, or the geometry of the whole under `molecule`."
        raise InputError(f"{quoted(text)} is a salt or a mixture of {pieces} pieces, not one molecule", fix)
    for problem in Chem.DetectChemistryProblems(molecule):
        is_valence = problem.GetType() == "AtomValenceException"
        if not (is_valence and molecule.GetAtomWithIdx(problem.GetAtomIdx()).GetAtomicNum() > _LAST_WITH_AN_OCTET):
            cause = f"{quoted(text)} is no molecule ({' '.join(problem.Message().split())})"
            raise InputError(cause, "Check its bonds and charges. RDKit counts the atoms from 0.")
    molecule.UpdatePropertyCache(strict=False)
    Chem.SanitizeMol(molecule, Chem.SANITIZE_ALL ^ Chem.SANITIZE_PROPERTIES)
    Chem.AssignStereochemistry(molecule, cleanIt=True, force=True)
    check_count(molecule.GetNumAtoms(onlyExplicit=False))
    return Chem.AddHs(molecule)


def _stereoisomers(molecule: Any) -> list[Any]:
    """All that the string leaves open."""
    from rdkit.Chem.rdEnumerateStereoisomers import StereoEnumerationOptions, StereoisomerEnumerator

    options = StereoEnumerationOptions()
    options.maxIsomers, options.randomSeed = _MOST_STEREOISOMERS, SEED
    return list(iter(StereoisomerEnumerator(molecule, options, False).next, None))


def _on_stereochemistry(name: str, isomers: list[Any]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The notes and the warnings."""
    from rdkit import Chem

    if len(isomers) == 1:
        return (), ()
    said = f"The string leaves its stereochemistry open, and {name} was taken."
    mirror_image = Chem.Mol(isomers[0])
    for atom in mirror_image.GetAtoms():
        atom.InvertChirality()
    if len(isomers) == 2 and Chem.MolToSmiles(mirror_image) == Chem.MolToSmiles(isomers[1]):
        return (f"{said} Its enantiomer has the same energy.",), ()
    return (), (f"{said} It is the lowest by a force field, and the others have other energies.",)
