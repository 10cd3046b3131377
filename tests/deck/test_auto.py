"""What `recipe: auto` chooses, and what a dry run says that it will cost."""

import json
from dataclasses import replace

import pytest
from ase.build import molecule
from support import WATER, job_of, write

import tccli
from tccli.deck.recipes import RECIPES


def geometry(name):
    atoms = molecule(name)
    return "; ".join(f"{atom.symbol} {atom.x} {atom.y} {atom.z}" for atom in atoms)


def recipe_of(**keys):
    return job_of(**keys).deck.recipe.name


def test_a_bare_molecule_gets_the_coupled_cluster_of_valence():
    assert job_of(molecule=WATER).settings == job_of(molecule=WATER, recipe="valence").settings
    assert job_of(molecule=WATER, parameters="universal", recipe="auto").method.name == "ccsd(t)"


@pytest.mark.parametrize("parameters", ["SM17", "none", {"coefficients": {"002": 0.1}}])
@pytest.mark.parametrize("recipe", [None, "auto", "full", {"name": "full", "version": 1}])
def test_the_papers_method_gets_no_default_of_a_recipe(parameters, recipe):
    deck = job_of(atom="Be", parameters=parameters, recipe=recipe).deck
    assert (deck.integrals, deck.correlation.method, deck.grid.method) == ("exact", "none", "radial")
    assert (deck.recipe.name, deck.recipe.version, deck.basis) == ("full", 1, {"Be": "aug-cc-pVTZ+core-s"})


def test_full_has_every_electron_and_orbital_in_coupled_cluster():
    job = job_of(molecule=WATER, recipe="full")
    assert (job.method.name, job.deck.integrals, job.deck.parameters.version) == ("ccsd(t)", "fitted", 3)
    assert not job.has_active_space and job.deck.correlation.frozen_core == 0


def test_excited_states_need_no_recipe_and_get_diffuse_functions_on_hydrogen():
    deck = job_of(molecule=WATER, excited_states={"singlets": 2}).deck
    assert (deck.recipe.name, deck.integrals, deck.basis["H"]) == ("full", "fitted", "aug-cc-pVTZ")


@pytest.mark.parametrize(
    "keys",
    [{"correlation": "none"}, {"correlation.orbitals": "tc"}, {"properties": "som"}, {"vmc": True}, {"grid": "radial"}],
)
def test_a_deck_that_needs_the_scf_gets_exact_integrals(keys):
    job = job_of(atom="He", **keys)
    assert (job.deck.recipe.name, job.deck.integrals) == ("full", "exact")
    assert job_of(**job.settings).settings == job.settings


@pytest.mark.parametrize(
    ("name", "recipe"), [("CH3CH2OH", "valence"), ("C6H6", "valence"), ("trans-butane", "local"), ("SiCl4", "valence")]
)
def test_the_molecule_decides_and_the_machine_does_not(name, recipe):
    """Butane has C2h only as long as it does not twist."""
    assert {recipe_of(molecule=geometry(name), max_memory=memory) for memory in (500, 1e6)} == {recipe}


def test_what_fragments_cannot_give_stays_with_valence_and_a_section_asks_for_them():
    assert recipe_of(molecule=geometry("trans-butane"), properties="dipole") == "valence"
    assert recipe_of(molecule=WATER, local="tight") == "local"


def dry_run(tc, command, deck, *options):
    ran = tc(command, write(json.dumps(deck)), "--dry-run", "--json", *options)
    assert ran.status == 0, ran.err
    return ran.json


def recipes(tc, command, deck):
    return [point["recipe"]["name"] for point in dry_run(tc, command, deck)["points"]]


def test_a_reaction_and_a_scan_have_one_recipe(tc):
    species = {"butane": geometry("trans-butane"), "H2": geometry("H2")}
    assert recipes(tc, "reaction", {"species": species, "reactions": ["butane + H2 -> atoms"]}) == ["local"] * 4
    assert recipes(tc, "scan", {"scan": {"over": {"molecule": list(species.values())}}}) == ["local"] * 2
    species = {"H2": {"molecule": geometry("H2"), "recipe": "full"}}
    assert recipes(tc, "reaction", {"species": species, "reactions": ["H2 -> atoms"]}) == ["full"] * 2


@pytest.mark.slow
def test_octane_fits_in_twelve_gigabytes_and_its_atoms_and_references_share_its_recipe(tc):
    found = dry_run(
        tc, "thermo", {"species": {"octane": {"smiles": "CCCCCCCC"}, "H2": {"smiles": "[H][H]"}}, "max_memory": 12e3}
    )
    recipes = {point["settings"]["species"]: point["recipe"]["name"] for point in found["points"]}
    assert [name for name, recipe in recipes.items() if recipe != "local"] == ["H2", "H atom"]
    assert {"octane", "C", "H", "reference CC"} <= set(recipes)
    assert found["memory_mb"]["expected"] < 12000 and set(found["seconds_for"]) == {"energies", "structures"}


def test_a_job_that_does_not_fit_hears_of_local_before_a_smaller_basis(tc):
    refused = tc("run", write(json.dumps({"molecule": geometry("C6H6"), "max_memory": 1000})))
    assert refused.status == 2 and 0 < refused.err.index("--recipe local") < refused.err.index("smaller basis")


def test_a_dry_run_prices_every_point_and_every_energy_of_a_search(tc):
    deck = {"molecule": WATER, "basis": "cc-pVDZ", "geometry": {"start": "none"}}
    one = dry_run(tc, "run", deck)["seconds"]
    assert 2 * one < dry_run(tc, "scan", deck | {"scan": {"over": {"correlation.fno": [1e-5, 2e-5, 3e-5]}}})["seconds"]
    assert 15 * one < dry_run(tc, "geometry", deck)["seconds"]


@pytest.mark.parametrize(
    "keys", [{"recipe": {"name": "full", "version": 1}}, {"parameters": {"set": "universal", "version": 2}}]
)
def test_an_earlier_version_is_refused_with_the_upgrade_step(keys):
    with pytest.raises(tccli.InputError, match="Remove `version`, and calculate again"):
        job_of(molecule=WATER, **keys)


def test_a_restart_after_a_version_has_risen_starts_again_and_keeps_the_old_results(monkeypatch):
    deck = {"atom": "He", "basis": "6-31g", "reference_basis": "none", "grid.level": 0}
    before = tccli.run(deck, output="he.h5")
    monkeypatch.setitem(RECIPES, "valence", replace(RECIPES["valence"], version=3))
    after = tccli.run(deck, output="he.h5", restart=True).to_dict()
    assert after["recipe"]["version"] == 3 and "all but Hartree–Fock is done again" in after["redone"]
    assert tccli.load("he.earlier.h5").to_dict() == before.to_dict()
    with pytest.raises(tccli.InputError, match="the species was He"):
        tccli.run(deck, atom="Li", output="he.earlier.h5", restart=True)


@pytest.mark.slow
def test_the_bond_of_hydrogen_with_no_recipe():
    result = tccli.reaction(species={"H2": {"smiles": "[H][H]"}}, reactions=["H2 -> atoms"])
    assert result.reactions[0]["enthalpy"]["kj_mol"] == pytest.approx(436.0, abs=1)
