"""The molecules whose enthalpies of formation are known: tc's table, and a deck's own."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from tccli.base.errors import InputError
from tccli.base.text import quoted
from tccli.data import table
from tccli.deck import schema
from tccli.deck.source import at_key
from tccli.files.formats.smiles.parsing import parsed
from tccli.files.formats.smiles.spin import spin_of
from tccli.system.geometry import Centre
from tccli.workflows.formation.surroundings import Constitution, constitution_of


class Reference(NamedTuple):
    smiles: str
    constitution: Constitution
    enthalpy: float  # kJ/mol at 298.15 K
    uncertainty: float
    source: str
    is_the_decks: bool = False


@cache
def constitution_of_a_string(smiles: str, multiplicity: int | None) -> Constitution | None:
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        molecule = parsed(smiles)[0]
    if molecule.GetNumAtoms() == 1 or any(atom.GetIsotope() for atom in molecule.GetAtoms()):
        return None
    centres, bonds = [Centre(atom.GetSymbol()) for atom in molecule.GetAtoms()], Chem.GetAdjacencyMatrix(molecule) > 0
    return constitution_of(
        centres, bonds, Chem.GetFormalCharge(molecule), multiplicity or spin_of(molecule).multiplicity
    )


def tabulated_references(beside: Constitution) -> list[Reference]:
    """Those that are no larger, and have no other elements but hydrogen."""
    from rdkit import Chem

    found = []
    for row in table("references"):
        symbols = [atom.GetSymbol() for atom in Chem.MolFromSmiles(row["smiles"], sanitize=False).GetAtoms()]
        heavy = [symbol for symbol in symbols if symbol != "H"]
        if len(heavy) <= beside.heavy_atoms and set(heavy) <= set(beside.elements):
            constitution = constitution_of_a_string(row["smiles"], int(row["multiplicity"]))
            assert constitution is not None
            found.append(
                Reference(row["smiles"], constitution, float(row["enthalpy"]), float(row["uncertainty"]), row["source"])
            )
    return found


def own_references(given: Sequence[schema.Reference]) -> list[Reference]:
    found: dict[object, Reference] = {}
    with at_key("isodesmic"):
        for each in given:
            if (constitution := constitution_of_a_string(each.smiles, None)) is None:
                fix = "Name a molecule with a Lewis structure, and with no isotopes."
                raise InputError(f"{quoted(each.smiles)} cannot be a reference", fix)
            if twin := found.get(constitution.identity):
                raise InputError(f"{quoted(twin.smiles)} and {quoted(each.smiles)} have the same bonds", "Keep one.")
            found[constitution.identity] = Reference(
                each.smiles, constitution, each.enthalpy, each.uncertainty, each.source, True
            )
    return list(found.values())
