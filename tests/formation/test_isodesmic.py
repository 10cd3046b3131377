from collections import Counter

import numpy as np
import pytest
import yaml
from rdkit import Chem
from support import CHEAP_THERMO, write

import tccli
from tccli.data import table
from tccli.deck import schema
from tccli.files.formats.smiles.parsing import parsed
from tccli.nuclei.surfaces.surface import NoEquilibrium
from tccli.system.geometry import Centre
from tccli.workflows.formation.isodesmic import chosen_reaction
from tccli.workflows.formation.references import constitution_of_a_string, own_references
from tccli.workflows.formation.surroundings import constitution_of
from tccli.workflows.structure.search import EquilibriumSearch

BARE = CHEAP_THERMO | {"correlation": "none", "relativity": "none"}
ALLENE = "C=C=C"


def reaction(smiles, *own):
    given = [schema.Reference(smiles=each, enthalpy=0.0) for each in own]
    return chosen_reaction(constitution_of_a_string(smiles, None), own_references(given))


def bonds_and_atoms(smiles):
    """By RDKit alone."""
    molecule = Chem.AddHs(Chem.MolFromSmiles(smiles))
    Chem.Kekulize(molecule)
    bonds = [
        (*sorted([bond.GetBeginAtom().GetSymbol(), bond.GetEndAtom().GetSymbol()]), bond.GetBondType())
        for bond in molecule.GetBonds()
    ]
    return Counter([*bonds, *(atom.GetSymbol() for atom in molecule.GetAtoms())])


@pytest.mark.parametrize(
    "smiles", ["CCCO", "c1ccccc1", "CC(=O)OC", "N#CC#N", "FC(F)F", "[CH2]CCC", "CC[O-]", "C1CC1C", "C[N+](=O)[O-]"]
)
def test_a_reaction_keeps_every_bond_and_has_only_smaller_references(smiles):
    found, left = reaction(smiles), bonds_and_atoms(smiles)
    for count, each in found.terms:
        left.subtract({key: count * number for key, number in bonds_and_atoms(each.smiles).items()})
        sizes = [(own.heavy_atoms, own.elements.total()) for own in (each.constitution, found.molecule)]
        assert sizes[0] < sizes[1]
    assert not any(left.values())


@pytest.mark.parametrize(
    ("smiles", "equation"),
    [
        ("CCC", "CCC + C -> 2 CC"),
        ("CCCC", "CCCC + CC -> 2 CCC"),  # its neighbours
        ("Clc1ccccc1", "Clc1ccccc1 + C=C -> c1ccccc1 + C=CCl"),  # its ring
        ("C=CC(C)=O", "C=CC(C)=O + C=CC -> C=CC=C + CC(C)=O"),  # its conjugation
        ("C[CH]C", "C[CH]C + C -> [CH2]C + CC"),  # its radical centre
        ("CC[O-]", "CC[O-] + C -> CC + C[O-]"),  # its charge
        ("C=[CH]", "[CH]=C + C -> C=C + [CH3]"),  # no smaller molecule has its bond
    ],
)
def test_it_keeps_what_a_chemist_would(smiles, equation):
    assert reaction(smiles).equation == equation


@pytest.mark.parametrize("smiles", ["O", "CO", "C=C", "CCSCC", "FB(F)F", "[CH3]"])
def test_no_reaction_serves_without_a_smaller_molecule_for_each_bond(smiles):
    assert reaction(smiles) is None


def test_a_molecule_is_never_its_own_reference():
    assert reaction("CO", "OC") is None
    assert [each.smiles for _, each in reaction("C/C=C/C", "C/C=C\\C").terms] == ["C=CC", "C=C"]


def test_a_decks_references_come_first_and_the_table_fills_in():
    assert reaction("CCCC", "CC", "C").equation == "CCCC + 2 C -> 3 CC"
    assert reaction("CCS", "CS", "CC", "C").equation == "CCS + C -> CC + CS"
    assert {each.smiles for _, each in reaction("CCCS", "CCS").terms} == {"CCS", "CCC", "CC"}


@pytest.mark.parametrize(
    "spellings", [("C=C[O]", "[CH2]C=O"), ("[N-]=[N+]=O", "N#[N+][O-]"), ("c1ccncc1", "C1=NC=CC=C1")]
)
def test_every_spelling_and_order_has_one_constitution(spellings):
    first, random = constitution_of_a_string(spellings[0], None), np.random.default_rng(0)
    molecule = parsed(spellings[1])[0]
    for _ in range(4):
        order = random.permutation(molecule.GetNumAtoms())
        centres = [Centre(molecule.GetAtomWithIdx(int(at)).GetSymbol()) for at in order]
        bonds = Chem.GetAdjacencyMatrix(molecule)[np.ix_(order, order)] > 0
        assert constitution_of(centres, bonds, 0, first.multiplicity) == first


def test_the_table_is_written_in_the_forms_whose_bonds_are_counted():
    rows = table("references")
    found = [constitution_of_a_string(row["smiles"], int(row["multiplicity"])) for row in rows]
    assert [each.smiles for each in found] == [row["smiles"] for row in rows]
    assert len({each.identity for each in found}) == len(rows)


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    return BARE | {"library": str(tmp_path_factory.mktemp("library"))}


def test_the_enthalpy_is_that_of_the_reaction_with_the_known_ones(tc, keys):
    found = tccli.thermo(keys, smiles=ALLENE, output="allene.h5").to_dict()
    species = {name: {"smiles": smiles} for name, smiles in (("A", ALLENE), ("M", "C"), ("E", "C=C"))}
    (change,) = tccli.reaction(keys, species=species, reactions=["A + M -> 2 E"]).reactions
    assert found["formation"]["enthalpy"] == pytest.approx(2 * 52.32 + 74.526 - change["enthalpy"]["kj_mol"], abs=1e-6)
    assert sum(found["ledger"].values()) == pytest.approx(found["formation"]["enthalpy"])
    assert [(each["smiles"], each["count"]) for each in found["isodesmic"]["references"]] == [("C=C", 2), ("C", -1)]
    plain = tccli.thermo(keys, smiles=ALLENE, isodesmic="none").to_dict()
    assert plain["formation"]["enthalpy"] == plain["formation"]["from_atoms"] == found["formation"]["from_atoms"]
    assert "isodesmic" not in plain and list(found["atoms"]) == ["C", "H"]
    assert (
        abs(found["formation"]["enthalpy"] - 189.78)
        < found["formation"]["uncertainty"]
        < plain["formation"]["uncertainty"] / 5
    )
    text = tc("show", "allene.h5").out
    assert all(words in text for words in ("C=C=C + C -> 2 C=C", "ATcT 1.122r", "from the atoms alone"))
    from_a_file = tccli.thermo(keys, molecule=found["geometry"][::-1]).to_dict()
    assert from_a_file["isodesmic"]["equation"] == found["isodesmic"]["equation"]
    assert from_a_file["formation"] == pytest.approx(found["formation"], abs=0.02)


def test_a_decks_value_is_used_and_its_molecule_itself_is_not(tc, keys):
    own = [
        {"smiles": "C=C", "enthalpy": 62.32, "uncertainty": 2, "source": "[b]a guess"},
        {"smiles": "C(=C)=C", "enthalpy": 0},
    ]
    usual, changed = (
        tccli.thermo(keys, smiles=ALLENE, isodesmic=each, output=f"{at}.h5") for at, each in enumerate(("auto", own))
    )
    assert changed.formation["enthalpy"] - usual.formation["enthalpy"] == pytest.approx(20)
    assert changed.to_dict()["uncertainties"]["references"] == pytest.approx(4, abs=0.01)
    assert all(words in tc("show", "1.h5").out for words in ("[b]a guess", "never its own reference"))


def test_a_reference_that_fails_is_left_out_with_a_warning(keys, monkeypatch):
    conclude = EquilibriumSearch.conclude

    def failing(search, *rest):
        if search.species == "reference C":
            raise NoEquilibrium("It broke.")
        return conclude(search, *rest)

    monkeypatch.setattr(EquilibriumSearch, "conclude", failing)
    found = tccli.thermo(keys, smiles=ALLENE)
    assert found.converged and found.formation["enthalpy"] == found.formation["from_atoms"]
    assert any("The reference C failed" in text and "It broke." in text for text in found.warnings)


@pytest.mark.slow
def test_a_geometry_that_proves_another_molecule_gets_that_ones_reaction(keys):
    """A nearly straight CO2, whose oxygens start too far away to count as bound."""
    found = tccli.thermo(keys, molecule="C 0 0 0; O 0 0 1.2; O 0 0.01 -1.9", multiplicity=1).to_dict()
    assert found["isodesmic"]["equation"] == "O=C=O + C -> 2 C=O"


def test_an_element_is_exactly_zero_and_the_report_says_when_atoms_serve(keys):
    strings = {"H2": "[H][H]", "D2": "[2H][2H]", "HD": "[H][2H]", "water": "O"}
    found = tccli.thermo(keys, species={name: {"smiles": each} for name, each in strings.items()}).species
    for name in ("H2", "D2"):
        assert [found[name].formation[key] for key in ("enthalpy_0k", "enthalpy", "uncertainty")] == [0, 0, 0]
        assert found[name].formation["from_atoms"] != 0
    for name in ("HD", "water"):
        assert found[name].formation["enthalpy"] == found[name].formation["from_atoms"]
        assert "from its atoms" in " ".join(found[name].to_dict()["notes"])


@pytest.mark.parametrize(
    ("own", "cause"),
    [
        ("[{smiles: CC}]", "enthalpy"),
        ("[{smiles: C(C, enthalpy: 1}]", "not a SMILES string"),
        ("[{smiles: '[C]', enthalpy: 1}]", "cannot be a reference"),
        ("[{smiles: CO, enthalpy: 1}, {smiles: OC, enthalpy: 2}]", "the same bonds"),
        ("[{smiles: CC, enthalpy: 1, uncertainty: -1}]", "out of range"),
        ("sometimes", "not known"),
    ],
)
def test_bad_references_are_refused_before_any_work(tc, own, cause):
    ran = tc("thermo", write(yaml.safe_dump(BARE | {"smiles": "CCO"}) + f"isodesmic: {own}\n"))
    assert (ran.status, cause in ran.err, "isodesmic" in ran.err) == (2, True, True)
