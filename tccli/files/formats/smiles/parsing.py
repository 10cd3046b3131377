"""From the text of a SMILES string to RDKit's molecule, with the formula and the charge that OpenSMILES gives it."""

import re
from collections import Counter
from typing import Any

from tccli.base.errors import InputError
from tccli.base.text import quoted
from tccli.files.formats.geometry.reading import check_count
from tccli.files.formats.smiles.twists import Twist, stated_twists

_LONGEST = 2000  # characters
_LAST_WITH_AN_OCTET = 10  # atomic number. RDKit refuses some real molecules of later elements, such as ClF3
_EXAMPLES = "Ethanol is CCO, benzene c1ccccc1 and the methyl radical [CH3]."
# An atom outside brackets has the hydrogens that bring it to the next of these, and none beyond the last.
_VALENCES = {"B": (3,), "C": (4,), "N": (3, 5), "O": (2,), "P": (3, 5), "S": (2, 4, 6)}
_OF_A_HALOGEN = (1,)
_PAST_THE_OCTET = 5  # the valence of the nitrogen in N#N=O


def parsed(text: str) -> tuple[Any, list[Twist]]:
    """With its hydrogens as atoms, and with each cis or trans that it states."""
    from rdkit import Chem

    molecule = _as_written(text)
    formula, charge = Counter(atom.GetSymbol() for atom in molecule.GetAtoms()), Chem.GetFormalCharge(molecule)
    for atom in molecule.GetAtoms():
        formula["H"] += _hydrogens(atom)
        if not atom.GetIsAromatic():
            atom.SetNumExplicitHs(_hydrogens(atom))
            atom.SetNoImplicit(True)
    check_count(formula.total())
    twists = stated_twists(molecule)
    for atom in molecule.GetAtoms():
        _give_an_octet(atom)
    for problem in Chem.DetectChemistryProblems(molecule):
        is_valence = problem.GetType() == "AtomValenceException"
        if not (is_valence and molecule.GetAtomWithIdx(problem.GetAtomIdx()).GetAtomicNum() > _LAST_WITH_AN_OCTET):
            cause = f"{quoted(text)} is no molecule ({' '.join(problem.Message().split())})"
            raise InputError(cause, "Check its bonds and charges. RDKit counts the atoms from 0.")
    molecule.UpdatePropertyCache(strict=False)
    Chem.SanitizeMol(molecule, Chem.SANITIZE_ALL ^ Chem.SANITIZE_PROPERTIES)
    Chem.AssignStereochemistry(molecule, cleanIt=True, force=True)
    molecule = Chem.AddHs(molecule)
    if (Counter(atom.GetSymbol() for atom in molecule.GetAtoms()), Chem.GetFormalCharge(molecule)) != (formula, charge):
        cause = f"RDKit would change the formula or the charge of {quoted(text)}"
        raise InputError(cause, "Write its charges and hydrogens in brackets, as in [N-]=[N+]=O.")
    return molecule, twists


def _as_written(text: str) -> Any:
    from rdkit import Chem

    # RDKit would take all after a space for a name, and stops at a character that it does not know.
    is_plain = len(text) <= _LONGEST and re.fullmatch(r"[!-~]+", text)
    molecule = Chem.MolFromSmiles(text, sanitize=False) if is_plain else None
    if molecule is None:
        raise InputError(f"{quoted(text)} is not a SMILES string", f"Check its brackets and ring numbers. {_EXAMPLES}")
    if any(atom.GetAtomicNum() == 0 for atom in molecule.GetAtoms()):
        raise InputError(f"{quoted(text)} has a wildcard atom", "Write the whole molecule.")
    if re.search("[~<>]", text):
        raise InputError(f"{quoted(text)} has a bond of no definite order", "Write charges, as in [NH3+][BH3-].")
    if (pieces := len(Chem.GetMolFrags(molecule))) > 1:
        fix = "Give each as a species of its own, or the geometry of the whole under `molecule`."
        raise InputError(f"{quoted(text)} is a salt or a mixture of {pieces} pieces, not one molecule", fix)
    for atom in molecule.GetAtoms():
        if atom.GetChiralTag() != Chem.CHI_UNSPECIFIED and [_order(bond) for bond in atom.GetBonds()] == [2, 2]:
            fix = "Leave out that @, since enantiomers have one energy, or give the geometry under `molecule`."
            raise InputError(f"RDKit cannot build the hand of the allene in {quoted(text)}", fix)
    return molecule


def _order(bond: Any) -> int:
    """An aromatic bond counts as single."""
    return int(bond.GetBondTypeAsDouble())


def _hydrogens(atom: Any) -> int:
    if atom.GetNoImplicit():  # it is in brackets
        return atom.GetNumExplicitHs()
    bonds, valences = sum(map(_order, atom.GetBonds())), _VALENCES.get(atom.GetSymbol(), _OF_A_HALOGEN)
    if atom.GetIsAromatic():
        return max(valences[0] - bonds - 1, 0)
    return next((valence - bonds for valence in valences if valence >= bonds), 0)


def _give_an_octet(atom: Any) -> None:
    """To a nitrogen with five bonds, by one pair of charges. RDKit would make two for N#N=O."""
    from rdkit import Chem

    valence = sum(map(_order, atom.GetBonds())) + atom.GetNumExplicitHs()
    multiple = [bond for bond in atom.GetBonds() if _order(bond) > 1]
    if (atom.GetSymbol(), atom.GetFormalCharge(), valence) != ("N", 0, _PAST_THE_OCTET) or not multiple:
        return
    bond = max(multiple, key=lambda each: (each.GetOtherAtom(atom).GetAtomicNum(), _order(each)))
    bond.SetBondType(Chem.BondType.values[_order(bond) - 1])
    atom.SetFormalCharge(1)
    bond.GetOtherAtom(atom).SetFormalCharge(bond.GetOtherAtom(atom).GetFormalCharge() - 1)
