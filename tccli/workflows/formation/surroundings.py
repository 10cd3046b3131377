"""What a molecule is made of, from its bonds outwards. Errors go with these traits, so a reaction should keep them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from tccli.base.arrays import Array
from tccli.files.formats.smiles.isomers import smiles_of
from tccli.files.formats.smiles.lewis import lewis_structure
from tccli.nuclei.surfaces.constitution import skeleton
from tccli.system.geometry import Centre

BOND, CHARGE = "bond", "charge"
# The standard deviation in kJ/mol of the error that goes with one trait of each kind. They say nothing of its sign.
# benchmarks/spreads.py measures them on the atomisation energies of W4-17, and not on any enthalpy.
SPREADS = {
    BOND: 0.9,
    "multiple bond": 2.1,
    "surroundings": 0.5,
    "delocalisation": 0.9,
    "strained ring": 3.1,
    "radical or ylide": 0.8,
}
_OF_A_CATION, _OF_AN_ANION = 3.0, 1.5  # from the errors of G21IP and G21EA
_SMALLEST_UNSTRAINED = 5  # atoms in a ring

Trait = tuple[Any, ...]  # its kind comes first


@dataclass(frozen=True)
class Constitution:
    """It knows no isotopes, stereochemistry or conformers."""

    smiles: str
    identity: tuple[str, int]  # the same for every spelling and every state
    multiplicity: int
    elements: Counter[str]
    traits: Counter[Trait]
    oddities: frozenset[str]  # a reference should have none that the molecule lacks

    @property
    def charge(self) -> int:
        return self.identity[1]

    @property
    def heavy_atoms(self) -> int:
        return self.elements.total() - self.elements["H"]

    @property
    def bonds(self) -> set[Trait]:
        return {trait for trait in self.traits if trait[0] == BOND}

    @property
    def is_ordinary(self) -> bool:
        """Whether it is a neutral closed shell."""
        return self.charge == 0 and self.multiplicity == 1


def spread_of(trait: Trait) -> float:
    if trait[0] == CHARGE:
        return _OF_A_CATION if trait[1] > 0 else _OF_AN_ANION
    return SPREADS[trait[0]]


def constitution_of(centres: Sequence[Centre], bonds: Array, charge: int, multiplicity: int) -> Constitution | None:
    """None if it has no Lewis structure."""
    from rdkit import Chem

    plain = [Centre(centre.element) for centre in centres]
    if (molecule := lewis_structure(plain, bonds, charge, multiplicity)) is None:
        return None
    orders = [int(bond.GetBondTypeAsDouble()) for bond in molecule.GetBonds()]
    Chem.SetAromaticity(molecule)
    identity = skeleton(plain, bonds), charge
    traits = Counter([*_of_bonds(molecule, orders), *_of_atoms(molecule), *_of_rings(molecule)])
    has_a_centre = any(trait[1] == "centre" for trait in traits)
    traits["radical or ylide" if has_a_centre else "surroundings", identity] = 1  # what no part accounts for
    if charge:
        traits[CHARGE, charge // abs(charge)] = abs(charge)
    elements, oddities = Counter(each.element for each in plain), frozenset(_oddities(molecule, charge))
    return Constitution(smiles_of(molecule), identity, multiplicity, elements, traits, oddities)


def _setting(atom: Any) -> tuple[Any, ...]:
    """The count of neighbours stands for the hybridisation."""
    return atom.GetSymbol(), atom.GetDegree(), atom.GetFormalCharge(), atom.GetNumRadicalElectrons()


def _is_unsaturated(atom: Any) -> bool:
    return bool(atom.GetNumRadicalElectrons()) or any(bond.GetBondTypeAsDouble() > 1 for bond in atom.GetBonds())


def _of_bonds(molecule: Any, orders: list[int]) -> Iterator[Trait]:
    for bond, order in zip(molecule.GetBonds(), orders, strict=True):
        ends = bond.GetBeginAtom(), bond.GetEndAtom()
        elements = sorted(end.GetSymbol() for end in ends)
        yield BOND, *elements, order
        if order > 1:
            yield "multiple bond", *elements, order
        if "H" not in elements:
            yield "surroundings", "bond", *sorted(map(_setting, ends)), order
            if ends[0].GetIsAromatic() != ends[1].GetIsAromatic():
                yield "surroundings", "on an aromatic ring", *sorted(map(_setting, ends))
        if order == 1 and all(map(_is_unsaturated, ends)):
            yield "delocalisation", "conjugation"


def _of_atoms(molecule: Any) -> Iterator[Trait]:
    for atom in molecule.GetAtoms():
        if atom.GetFormalCharge() or atom.GetNumRadicalElectrons():
            yield "delocalisation", "centre", *_setting(atom)
        others = sorted(each.GetSymbol() for each in atom.GetNeighbors() if each.GetSymbol() != "H")
        if atom.GetDegree() > 1:
            yield "surroundings", "group", *_setting(atom), *others
        for pair in combinations(others, 2):
            yield "surroundings", "two neighbours", atom.GetSymbol(), atom.GetDegree(), *pair


def _of_rings(molecule: Any) -> Iterator[Trait]:
    for ring in molecule.GetRingInfo().AtomRings():
        if all(molecule.GetAtomWithIdx(at).GetIsAromatic() for at in ring):
            yield "delocalisation", "aromatic ring"
        yield "strained ring" if len(ring) < _SMALLEST_UNSTRAINED else "surroundings", "ring", len(ring)


def _oddities(molecule: Any, charge: int) -> Iterator[str]:
    if charge:
        yield "cation" if charge > 0 else "anion"
    for ring in molecule.GetRingInfo().AtomRings():
        yield f"ring of {min(len(ring), _SMALLEST_UNSTRAINED)}"
    for atom in molecule.GetAtoms():
        if atom.GetNumRadicalElectrons():
            yield f"{atom.GetNumRadicalElectrons()} electrons in no bond"
        if atom.GetFormalCharge() and not charge:
            yield "ylide"
        if atom.GetIsAromatic():
            yield "aromatic"
        if [bond.GetBondTypeAsDouble() for bond in atom.GetBonds()] == [2, 2]:
            yield "cumulene"
