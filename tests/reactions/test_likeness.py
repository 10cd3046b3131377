"""Errors cancel only between species that are treated alike. Anything else gets a warning or a refusal."""

import json
from pathlib import Path

import pytest
from deck_changes import SINGLE
from pyscf import gto, scf
from support import write

from tccli.deck.source import DeckSource
from tccli.electrons.sampling import metropolis
from tccli.workflows.reactions.likeness import flat_settings
from tccli.workflows.reactions.plan import read_reactions

NITROGEN = "N 0 0 0; N 0 0 1.098"
PLAIN = {"parameters": "none", "basis": "6-31G", "correlation": "ccsd"}


@pytest.fixture
def react(tc):
    def run(species, equation, **keys):
        deck = PLAIN | keys | {"species": species, "reactions": [equation]}
        return tc("reaction", write(json.dumps(deck)), "--json", "--force")

    return run


def test_one_count_of_frozen_orbitals_for_a_molecule_and_its_atoms_is_refused(react):
    ran = react({"N2": NITROGEN}, "N2 -> atoms", correlation={"method": "ccsd", "frozen_core": 2})
    assert ran.status == 2 and "the products would have 2 more frozen orbitals" in ran.err


def test_counts_that_balance_are_as_good_as_freezing_by_element(react):
    """160.56 kcal/mol is PySCF's."""
    counted = {"molecule": NITROGEN, "correlation": {"frozen_core": 2}}
    for molecule, core in ((NITROGEN, True), (counted, 1)):
        ran = react({"N2": molecule}, "N2 -> atoms", correlation={"method": "ccsd", "frozen_core": core})
        (reaction,) = ran.json["reactions"]
        assert (reaction["kcal_mol"], reaction["warnings"]) == (pytest.approx(160.56, abs=0.005), [])


@pytest.mark.slow
def test_a_core_that_is_frozen_on_one_side(react):
    """The energies are PySCF's."""

    def atomisation(of_molecule, of_atoms):
        species = {"N2": {"molecule": NITROGEN, "correlation": {"frozen_core": of_molecule}}}
        ran = react(species, "N2 -> atoms", basis="cc-pCVDZ", correlation={"method": "ccsd", "frozen_core": of_atoms})
        return ran.json["reactions"][0]

    assert "The frozen cores do not balance: the reactants have 2 more N 1s" in atomisation(True, False)["warnings"][0]
    for frozen, expected in ((True, 193.58), (False, 194.09)):
        reaction = atomisation(frozen, frozen)
        assert (reaction["kcal_mol"], reaction["warnings"]) == (pytest.approx(expected, abs=0.005), [])


def test_equal_counts_of_other_orbitals_do_not_balance(react):
    species = {"LiF": "Li 0 0 0; F 0 0 1.56", "Li": {"atom": "Li", "correlation": {"frozen_core": 1}}}
    species |= {"F": {"atom": "F", "correlation": {"frozen_core": 0}}}
    ran = react(species, "LiF -> Li + F", basis="sto-3g", correlation={"method": "mp2", "frozen_core": 1})
    assert "1 more F 1s and the products have 1 more Li 1s" in ran.json["reactions"][0]["warnings"][0]


def test_the_report_names_the_settings(react, tc):
    species = {"H2": {"molecule": "H 0 0 0; H 0 0 0.74", "correlation": {"fno": 0.001}}, "LiH": "Li 0 0 0; H 0 0 1.6"}
    react(species, "2 LiH -> H2 + atoms", correlation={"method": "ccsd", "frozen_core": True})
    report = " ".join(tc("show", "deck.h5").out.split())
    for words in ("correlation.fno 0.001 for H2; 0.0 for LiH, Li", "frozen orbitals none for H2; Li 1s for LiH, Li"):
        assert words in report
    assert "differ in their correlation.fno" in report


def test_a_key_of_a_later_release_is_compared_without_being_listed():
    assert flat_settings({"title": "a", "solvent": {"name": "water"}}) == {"solvent.name": "water"}


BASES = {
    "atom": {"atom": "Be", "basis": "6-31g", "parameters": "universal"},
    "molecule": {"molecule": "Li 0 0 0; H 0 0 1.6", "basis": "sto-3g", "parameters": "universal"},
    "stretched": {"molecule": "H 0 0 0; H 0 0 2.5", "basis": "6-31g", "parameters": "none"},
    "sampled": {"atom": "He", "basis": "6-31g", "parameters": "none", "vmc": {"samples": 1000}},
}
OF_THE_SPECIES = {"atom", "molecule", "unit", "variables", "charge", "multiplicity"}


@pytest.mark.slow
@pytest.mark.parametrize("base", BASES)
def test_any_key_that_changes_an_energy_of_one_species_is_reported(react, monkeypatch, base):
    """Two copies of one species react with an energy of zero, unless something was changed for one of them."""
    monkeypatch.setattr(metropolis, "_WARM_UP", 2)
    own = BASES[base] | {"grid": {"level": 0}, "reference_basis": "cc-pVDZ"}
    assert react({"a": own, "b": own}, "a -> b").json["reactions"][0]["warnings"] == []
    changed = set()
    for change in SINGLE:
        (key,) = change
        if key in OF_THE_SPECIES or (key.startswith("vmc") and base != "sampled"):
            continue
        system = {name: own[name] for name in own.keys() & OF_THE_SPECIES}
        common = {name: value for name, value in own.items() if name not in system}
        ran = react({"a": system, "b": system | change}, "a -> b", **common)
        if ran.status == 2:
            continue
        (reaction,) = ran.json["reactions"]
        if any(abs(energy) > 1e-7 for energy in reaction.get("levels", {}).values()):
            assert reaction["warnings"], change
            changed.add(key)
    assert {"basis", "reference_basis", "correlation.method"} <= changed
    assert base != "molecule" or {"grid.level", "correlation.frozen_core", "correlation.fno"} <= changed


@pytest.mark.parametrize(
    ("equation", "recipe", "warns"),
    [
        ("N -> N+ + e-", "valence", True),
        ("N+ + e- -> N", "valence", True),
        ("N -> N+ + e-", "full", True),
        ("O- -> O + e-", "valence", False),
        ("N+ + O -> N + O+", "valence", False),
    ],
)
def test_only_an_ionisation_is_warned_of(equation, recipe, warns):
    species = {name: name for name in ("N", "N+", "O", "O+", "O-")}
    deck = {"species": species, "reactions": [equation], "recipe": recipe, "correlation": "ccsd(t)", "basis": "6-31G"}
    (reaction,) = read_reactions(DeckSource.read(Path(write(json.dumps(deck))))).reactions
    assert any("Ionisation" in text for text in reaction.warnings) == warns


def test_isotopes_must_balance(react):
    species = {"HD": "H 0 0 0; D 0 0 0.74", "H2": "H 0 0 0; H 0 0 0.74", "D2": "D 0 0 0; D 0 0 0.74"}
    ran = react(species, "HD -> H2")
    assert ran.status == 2 and "is not balanced" in ran.err and "1 more D" in ran.err
    found = react(species, "2 HD -> H2 + D2").json
    assert [own["system"] for own in found["species"].values()] == ["HD", "H2", "D2"]
    assert found["reactions"][0]["hartree"] == pytest.approx(0, abs=1e-9)
    assert list(react(species, "HD -> atoms").json["species"])[-2:] == ["H", "D"]
    assert react({"D": "D"}, "D -> D+ + e-").json["reactions"][0]["hartree"] == pytest.approx(0.498233, abs=1e-6)
    assert react({"D": "D"}, "D -> H+ + e-").status == 2


def test_a_bare_proton_has_no_energy_whatever_ghosts_lie_around_it(react):
    species = {
        "ion": {"molecule": "H 0 0 0; H 0 0 1.06", "charge": 1},
        "atom": "H 0 0 0; @H 0 0 1.06",
        "proton": {"molecule": "@H 0 0 0; H 0 0 1.06", "charge": 1},
    }
    found = react(species, "ion -> atom + proton", basis="cc-pVDZ", correlation="ccsd(t)").json
    ion, atom = (
        scf.UHF(gto.M(atom=f"H 0 0 0; {second} 0 0 1.06", basis="cc-pVDZ", charge=charge, spin=1, verbose=0)).kernel()
        for second, charge in (("H", 1), ("ghost-H", 0))
    )
    assert found["species"]["proton"]["total"] == 0
    assert found["reactions"][0]["hartree"] == pytest.approx(atom - ion, abs=1e-8)
