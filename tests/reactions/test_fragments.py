"""`fragments` in an equation, and the counterpoise correction."""

import json

import pytest
import yaml
from pyscf import gto, mp, scf
from support import WATER, job_of, write

from tccli.base.errors import InputError
from tccli.files.formats.geometry.pasted import parse_pasted
from tccli.system.geometry import Geometry
from tccli.workflows.reactions.fragments import fragments_of

FIRST, SECOND = "F 0 0 0; H 0 0 0.92", "F 0 0.3 2.75; H 0 1.1 3.2"
COMMON = {"basis": "6-31g", "parameters": "none", "correlation": "mp2"}
DIMER = COMMON | {"species": {"dimer": f"{FIRST}; {SECOND}"}, "reactions": ["dimer -> fragments"]}


def react(tc, deck, *flags):
    return tc("reaction", write(yaml.safe_dump(deck, sort_keys=False)), "--force", *flags)


def mp2(atoms, ghosts=""):
    atoms += "".join(f"; ghost-{atom.strip()}" for atom in ghosts.split(";") if atom)
    return mp.MP2(scf.RHF(gto.M(atom=atoms, basis="6-31g", verbose=0)).run(conv_tol=1e-11)).run().e_tot


def test_each_treatment_against_pyscf(tc):
    whole = mp2(f"{FIRST}; {SECOND}")
    plain, corrected = mp2(FIRST) + mp2(SECOND) - whole, mp2(FIRST, SECOND) + mp2(SECOND, FIRST) - whole
    assert plain - corrected > 1e-3
    for treatment, expected in (("none", plain), ("half", (plain + corrected) / 2), ("full", corrected)):
        (reaction,) = react(tc, DIMER | {"counterpoise": treatment}, "--json").json["reactions"]
        assert reaction["hartree"] == reaction["levels"]["total"] == pytest.approx(expected, abs=2e-7)
        assert not reaction["warnings"]
    assert reaction["superposition_error"]["hartree"] == pytest.approx(plain - corrected, abs=2e-7)
    report = tc("show", "deck.h5").out
    assert "superposition error" in report and f"{627.5095 * plain:.3f}" in report
    assert "dimer piece 2: FH, multiplicity 1" in " ".join(report.split())
    assert "superposition_error" in tc("show", "deck.h5", "--format", "csv").out


def test_named_monomers_get_the_same_correction_and_no_piece_runs_twice(tc):
    species = DIMER["species"] | {"A": FIRST, "B": SECOND}
    deck = DIMER | {"species": species, "counterpoise": "full"}
    ran = react(tc, deck | {"reactions": ["A + B -> dimer", "2 dimer -> fragments", "fragments -> dimer"]}, "--json")
    named, twice, reverse = (reaction["hartree"] for reaction in ran.json["reactions"])
    assert (named, twice) == pytest.approx((reverse, -2 * reverse), abs=1e-10)
    assert "Points to run: 5" in ran.err


def test_a_species_may_still_be_called_fragments(tc):
    species = {"H2": "H 0 0 0; H 0 0 0.74", "fragments": "H 0 0 0; H 0 0 2"}
    ran = react(tc, COMMON | {"species": species, "reactions": ["H2 -> fragments"]}, "--json")
    assert list(ran.json["species"]) == list(species)


def test_a_correction_that_has_nothing_to_correct_says_so(tc):
    deck = COMMON | {"species": {"H2": "H 0 0 0; H 0 0 0.74"}, "reactions": ["H2 -> atoms"], "counterpoise": "full"}
    (reaction,) = react(tc, deck, "--json").json["reactions"]
    assert "superposition_error" not in reaction and "no counterpoise correction" in reaction["warnings"][0]


def pieces(text, charge=0, multiplicity=1):
    reading = parse_pasted(text, {})
    geometry = Geometry(tuple(reading.atoms), "angstrom")
    found = fragments_of(geometry, charge, multiplicity, reading.fragments)
    return [("".join(each.alone(geometry).symbols), each.charge, each.multiplicity) for each in found]


@pytest.mark.parametrize(
    ("text", "state", "expected"),
    [
        (f"{WATER}; Ar 0 0 -3.5", (0, 1), [("OHH", 0, 1), ("Ar", 0, 1)]),
        (f"{WATER}; Li 0 0 -1.85", (1, 1), [("OHH", 0, 1), ("Li", 1, 1)]),
        (f"{WATER}; Mg 0 0 -1.95", (2, 1), [("OHH", 0, 1), ("Mg", 2, 1)]),
        ("F 0 0 -1.14; H 0 0 0; F 0 0 1.14", (-1, 1), [("FH", 0, 1), ("F", -1, 1)]),
        (f"{WATER}; O 0 0 -2.9; H 0 0 -1.93", (0, 2), [("OHH", 0, 1), ("OH", 0, 2)]),
        (f"{WATER}; N 0 0 -3.5", (0, 4), [("OHH", 0, 1), ("N", 0, 4)]),
        ("1 1; Li 0 0 0; --; -1 1; F 0 0 1.56", (0, 1), [("Li", 1, 1), ("F", -1, 1)]),
        (f"0 3; O 0 0 -3; O 0 0 -4.2; --; {WATER}", (0, 3), [("OO", 0, 3), ("OHH", 0, 1)]),
        ("0 2; H 0 0 0; --; 0 2; H 0 0 0.74", (0, 1), [("H", 0, 2), ("H", 0, 2)]),
        ("H 0 0 0; H 0 0 0.87; H 0 0.7534 0.435", (1, 1), [("HHH", 1, 1)]),
    ],
)
def test_pieces_and_their_states(text, state, expected):
    assert pieces(text, *state) == expected


@pytest.mark.parametrize(
    ("text", "state"), [(f"{WATER}; O 0 0 -3; O 0 0 -4.2", (0, 3)), (f"{WATER}; Ne 0 0 -3", (1, 2))]
)
def test_states_in_doubt_are_not_guessed(text, state):
    with pytest.raises(InputError, match="in doubt"):
        pieces(text, *state)


def test_qcschema_marks_its_pieces(tc):
    molecule = {"symbols": ["Li", "H"], "geometry": [0, 0, 0, 0, 0, 3], "fragments": [[1], [0]]}
    write(json.dumps(molecule | {"fragment_charges": [-1, 1], "fragment_multiplicities": [1, 1]}), "salt.json")
    ran = react(tc, COMMON | {"species": {"salt": "salt.json"}, "reactions": ["salt -> fragments"]}, "--json")
    assert [each["system"] for each in ran.json["species"].values()] == ["HLi", "H-", "Li+"]


def test_a_piece_among_ghosts_has_the_bases_of_the_whole():
    from tccli.deck.source import DeckSource
    from tccli.workflows.reactions.species import AllSpecies

    species = AllSpecies(DeckSource().changed({"recipe": "valence"}))
    species.add_entry("complex", {"molecule": "H 0 0 0; H 0 0 3; H 0 0 3.74", "charge": -1})
    whole = species.jobs["complex"]
    assert whole.deck.basis != job_of(molecule="H 0 0 0; H 0 0 0.74", recipe="valence").deck.basis
    for name in species.add_pieces("complex", among_ghosts=True):
        piece = species.jobs[name]
        assert (piece.system.basis, piece.reference_basis) == (whole.system.basis, whole.reference_basis)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"reactions": ["dimer -> 2 fragments"]}, "has a count or shares its side"),
        ({"reactions": ["dimer -> fragments + atoms"]}, "has a count or shares its side"),
        ({"species": {"dimer": WATER}}, "is in one piece"),
        ({"species": {"dimer": {"molecule": "1 1; Li 0 0 0; --; 0 1; He 0 0 2", "charge": 0}}}, "do not add up"),
        ({"species": {"dimer": {"molecule": FIRST, "counterpoise": "full"}}}, "only a reaction has"),
        ({"counterpoise": "most"}, "is not known"),
    ],
)
def test_refusals(tc, change, words):
    ran = react(tc, DIMER | change)
    assert ran.status == 2 and words in ran.err


@pytest.mark.slow
def test_workers_give_the_same_and_a_restart_runs_only_the_ghosts(tc):
    deck = DIMER | {"recipe": "valence", "parameters": "universal", "reference_basis": "cc-pVDZ"}
    react(tc, deck)
    added = tc("reaction", "deck.yaml", "--restart", "--json", "--set", "counterpoise=half")
    assert "Points to run: 2" in added.err
    fresh = react(tc, deck | {"counterpoise": "half"}, "--jobs", "2", "--json")
    assert fresh.json["reactions"][0]["hartree"] == pytest.approx(added.json["reactions"][0]["hartree"], abs=1e-7)
