from pathlib import Path

import pytest
import yaml
from support import CHEAP_THERMO, WATER, job_of, quiet, start, wait_until, write

import tccli
from tccli.calculation.pipeline import ground_state
from tccli.electrons.states import spin
from tccli.electrons.states.determinant import UNDESCRIBED

METHYLENE = "C 0 0 0; H 0 0.990 0.421; H 0 -0.990 0.421"
DIOXYGEN = "O 0 0 0; O 0 0 1.2075"
BY_A_FUNCTIONAL = {
    "basis": "STO-3G",
    "parameters": "none",
    "geometry": {"method": "b97-1", "basis": "6-31G*", "conformers": 1},
}


def as_file(molecule):
    atoms = molecule.split("; ")
    return write("\n".join([str(len(atoms)), "", *atoms]), "bare.xyz")


def test_a_bare_file_of_oxygen_is_the_triplet(tc):
    ran = tc("run", as_file(DIOXYGEN), "--set=basis=6-31G", "--set=correlation=none")
    assert "lowest state is taken, which is the triplet" in " ".join(ran.out.split())
    found, stated = tccli.load("bare.h5"), tccli.run("bare.xyz", basis="6-31G", correlation="none", multiplicity=3)
    assert (found.to_dict()["multiplicity"], found.total) == (3, pytest.approx(stated.total, abs=1e-8))


def test_a_method_that_the_deck_chooses_keeps_the_lowest_multiplicity():
    assert tccli.run({"molecule": DIOXYGEN}, basis="STO-3G", parameters="none").to_dict()["multiplicity"] == 1


@pytest.mark.parametrize("molecule", [{"molecule": WATER}, {"smiles": "CO"}, {"smiles": "c1ccccc1"}])
def test_no_other_state_is_tried_without_a_sign(monkeypatch, molecule):
    monkeypatch.setattr(spin, "functional_energy", None)
    assert spin.judged_states([job_of(recipe="valence", **molecule).system], (), quiet) == {}


@pytest.mark.slow
def test_the_recipe_settles_a_close_case_and_a_restart_does_not_ask_again(monkeypatch):
    """The functional has the triplet of C2 well below the singlet, which is the ground state."""
    keys = {"molecule": "C 0 0 0; C 0 0 1.2425", "recipe": "valence", "output": "c2.h5", "restart": True}
    first = tccli.run({}, **keys).to_dict()
    assert (first["multiplicity"], "By coupled cluster, the triplet lies" in first["ground_state"]) == (1, True)
    assert [path.name for path in Path().iterdir()] == ["c2.h5"]
    monkeypatch.setattr(ground_state, "judged_states", None)
    assert tccli.run({}, **keys).to_dict() == first


@pytest.mark.slow
def test_a_run_that_is_stopped_between_two_states_goes_on(tc):
    deck = write(yaml.safe_dump({"molecule": "C 0 0 0; C 0 0 1.2425", "recipe": "valence"}))
    with start("run", deck) as process:
        wait_until(lambda: list(Path().glob(".*.trial")), 120)
        process.terminate()
        process.communicate()
    assert process.returncode not in (0, 1, 2)
    assert tc("run", deck, "--restart", "--json").json["multiplicity"] == 1
    assert not list(Path().glob(".*.trial"))


@pytest.mark.slow
def test_a_scan_keeps_one_state_in_every_shard(tc):
    """The singlet of methylene is the lower one at 90°."""
    deck = {"molecule": "C; H 1 1.09; H 1 1.09 2 a", "basis": "6-31G", "correlation": "none"}
    write(yaml.safe_dump(deck | {"scan": {"over": {"variables.a": [80, 134]}}}))
    assert tccli.run(deck, variables={"a": 80}).to_dict()["multiplicity"] == 1
    assert [point["multiplicity"] for point in tc("scan", "deck.yaml", "--json").json["points"]] == [3, 3]
    for shard in ("1/2", "2/2"):
        points = tc("scan", "deck.yaml", "--shard", shard, "--json").json["points"]
        assert {point["multiplicity"] for point in points if "multiplicity" in point} == {3}


@pytest.mark.slow
def test_each_species_of_a_reaction_is_in_its_ground_state():
    keys = {"basis": "6-31G", "correlation": "mp2", "reactions": ["O2 -> atoms"]}
    found, stated = (
        tccli.reaction(keys, species={"O2": {"molecule": DIOXYGEN} | own}) for own in ({}, {"multiplicity": 3})
    )
    assert found.reactions[0]["kj_mol"] == pytest.approx(stated.reactions[0]["kj_mol"], abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("smiles", "multiplicity"),
    [("B#P", 3), ("[C]=C=O", 3), ("[B]=[B]", 3), ("[Si]=[Si]", 3), ("[O]O[O]", 1), ("[CH2]O[O]", 1), ("[C-]#[Si+]", 3)],
)
def test_a_search_from_a_string_ends_in_the_ground_state(smiles, multiplicity):
    assert tccli.geometry(BY_A_FUNCTIONAL, smiles=smiles).to_dict()["multiplicity"] == multiplicity


@pytest.mark.slow
@pytest.mark.parametrize(("molecule", "enthalpy"), [(METHYLENE, 391.6), (DIOXYGEN, 0.0)])
def test_a_bare_file_gets_the_enthalpy_of_its_ground_state(molecule, enthalpy):
    """ATcT's"""
    found = tccli.thermo(as_file(molecule))
    assert found.to_dict()["multiplicity"] == 3
    assert found.formation["enthalpy"] == pytest.approx(enthalpy, abs=found.formation["uncertainty"])


def test_a_state_that_no_determinant_describes_gets_no_total_unless_the_deck_insists():
    keys = {"molecule": DIOXYGEN, "multiplicity": 1, "basis": "6-31G", "correlation": "none"}
    refused, insisted = tccli.run(keys), tccli.run(keys, scf={"reference": "rhf"})
    assert (refused.total, refused.converged, UNDESCRIBED in refused.warnings) == (None, False, True)
    assert insisted.total < -149


def test_singlet_oxygen_gets_no_enthalpy():
    found = tccli.thermo(CHEAP_THERMO, molecule=DIOXYGEN, multiplicity=1, correlation="none")
    assert (found.formation, UNDESCRIBED in found.warnings) == (None, True)


def test_a_sigma_triplet_has_three_states():
    found = tccli.thermo(CHEAP_THERMO, smiles="O=O", correlation="none", relativity="none").to_dict()
    assert found["thermochemistry"]["electronic_degeneracy"] == pytest.approx(3)


@pytest.mark.slow
@pytest.mark.parametrize(("atom", "start", "multiplicity", "length"), [("H", 2.5, 1, 0.74), ("O", 2.0, 3, 1.21)])
def test_two_atoms_that_start_apart_form_their_bond(atom, start, multiplicity, length):
    """The triplet of H2 has a shallow minimum too, and keeps the bonds of the start."""
    found = tccli.geometry(BY_A_FUNCTIONAL, molecule=f"{atom} 0 0 0; {atom} 0 0 {start}")
    assert found.to_dict()["multiplicity"] == multiplicity
    assert abs(found.geometry[0][3] - found.geometry[1][3]) == pytest.approx(length, abs=0.02)
