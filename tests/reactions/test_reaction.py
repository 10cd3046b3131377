import csv
import io
import json
import os
from fractions import Fraction
from pathlib import Path

import pytest
from pyscf import cc, gto, scf
from support import start, write

from tccli.workflows.reactions.equation import Composition, parse_equation

COMMON = "basis: 6-31g\ngrid: {level: 0}\nreference_basis: cc-pVDZ\ncorrelation: ccsd\n"
SPECIES = """species:
  H2: H 0 0 0; H 0 0 0.74
  hydride: lih.xyz
  Li+: Li+
  H2+: {molecule: H 0 0 0; H 0 0 1.06, charge: 1}
"""
DECK = COMMON + SPECIES + "reactions: [2 hydride -> H2 + atoms, H2 -> atoms, H2 -> H2+ + e-]\n"


@pytest.fixture(autouse=True)
def hydride(scratch_folder):
    write("2\ncharge=0 multiplicity=1\nLi 0 0 0\nH 0 0 1.6\n", "lih.xyz")


def test_energies_against_pyscf_and_in_each_unit(tc):
    def energy(atoms, spin):
        small, large = (scf.HF(gto.M(atom=atoms, spin=spin, basis=b, verbose=0)).run() for b in ("6-31g", "cc-pVDZ"))
        return large.e_tot + (0 if spin else cc.CCSD(small).run(conv_tol=1e-10).e_corr)

    ran = tc("reaction", write(DECK + "parameters: none"), "--json")
    assert (ran.status, list(ran.json["species"])) == (0, ["H2", "hydride", "Li+", "H2+", "Li", "H"])
    first, atomisation, ionisation = ran.json["reactions"]
    totals = {name: species["total"] for name, species in ran.json["species"].items()}
    assert first["hartree"] == pytest.approx(totals["H2"] + 2 * totals["Li"] - 2 * totals["hydride"], abs=1e-12)
    assert ionisation["hartree"] == pytest.approx(totals["H2+"] - totals["H2"], abs=1e-12)
    assert atomisation["hartree"] == pytest.approx(2 * energy("H", 1) - energy("H 0 0 0; H 0 0 0.74", 0), abs=1e-5)
    factors = [atomisation[unit] / atomisation["hartree"] for unit in ("kcal_mol", "kj_mol", "ev")]
    assert factors == pytest.approx([627.5095, 2625.4996, 27.211386], rel=1e-7)


@pytest.mark.slow
def test_report_plot_restart_workers_and_shards(tc):
    text = tc("reaction", write(DECK)).out
    for words in ("by level of theory", "kJ/mol", "not near the exact", "tend to be too large", "universal, version"):
        assert words in text
    serial = tc("show", "deck.h5", "--json").json
    assert tc("reaction", "deck.yaml", "--restart", "--json").err == ""
    rows = list(csv.DictReader(io.StringIO(tc("show", "deck.h5", "--format", "csv").out)))
    assert float(rows[1]["kcal_mol"]) == serial["reactions"][1]["kcal_mol"]
    assert tc("plot", "reaction", "deck.h5", "-o", "a.svg").status == 0
    assert f"{serial['reactions'][1]['kcal_mol']:+.2f}" in Path("a.svg").read_text()

    more = tc("reaction", write(DECK.replace("e-]", "e-, hydride -> atoms]")), "--restart", "--json")
    assert (len(more.json["reactions"]), "species =" in more.err) == (4, False)
    write(DECK)
    with start("reaction", "deck.yaml", "--jobs", "2", "--force", "--json") as process:
        parallel = json.loads(process.communicate()[0])
    assert [tc("reaction", "deck.yaml", "--shard", f"{index}/2").status for index in (1, 2)] == [0, 0]
    merged = tc("merge", "deck.shard-1-of-2.h5", "deck.shard-2-of-2.h5", "-o", "all.h5", "--json").json
    for other in (parallel, merged):
        assert [r["hartree"] for r in other["reactions"]] == pytest.approx(
            [r["hartree"] for r in serial["reactions"]], abs=1e-8
        )


def test_each_species_runs_once(tc):
    deck = "basis: 6-31g\nspecies: {a: He, b: He, H: H-}\nreactions: [a -> b, a -> atoms, H -> atoms + e-]"
    ran = tc("reaction", write(deck), "--json")
    assert (list(ran.json["species"]), ran.err.count("species =")) == (["a", "b", "H", "H atom"], 3)


def test_a_reaction_with_an_unconverged_species_has_no_energy(tc):
    deck = DECK.replace("lih.xyz", "{molecule: lih.xyz, correlation.max_iterations: 1}")
    ran = tc("reaction", write(deck + "parameters: none"), "--json")
    assert ran.status == 3
    assert ["hartree" in reaction for reaction in ran.json["reactions"]] == [False, True, True]
    assert "no converged energy for hydride" in tc("show", "deck.h5").out


def test_warnings_where_errors_do_not_cancel(tc):
    deck = "basis: 6-31g\nparameters: {set: SM7, from: Li}\nspecies: {Li: Li, Li+: {atom: Li+, basis: 3-21g}}\n"
    warnings = tc("reaction", write(deck + "reactions: Li -> Li+ + e-"), "--json").json["reactions"][0]["warnings"]
    for words, warning in zip(("Boys–Handy", "basis of Li", "An SCF alone"), warnings, strict=True):
        assert words in warning


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("reactions: [hydride -> H2]", "line 10: reactions: 'hydride -> H2' is not balanced: the left has 1 more Li"),
        ("reactions: [H2 -> H2+]", "charge"),
        ("reactions: [H2+ -> atoms]", "charge"),
        ("reactions: [H2 -> hydride + atoms]", "the right has 1 more Li"),
        (
            "reactions: [2 hydryde -> H2 + atoms]",
            "'hydryde' is not a species of this deck. Add it under `species`. Did you mean hydride?",
        ),
        ("reactions: [H2 + H2]", "not an equation"),
        ("reactions: [H2 -> 2 atoms]", "has a count"),
        ("reactions: [0 H2 -> 0 H2]", "count of zero"),
        ("", "no reactions"),
        (
            "  X: Zz 0 0 0\nreactions: [H2 -> atoms]",
            "line 10: molecule: 'Zz' is not an element from H to Xe (in the species 'X')",
        ),
        ("  X:\nreactions: [H2 -> atoms]", "blank"),
        ("atom: He\nreactions: [H2 -> atoms]", "no meaning beside"),
    ],
)
def test_refusals_come_before_any_work(tc, ending, message):
    ran = tc("reaction", write(COMMON + SPECIES + ending))
    assert (ran.status, sorted(os.listdir())) == (2, ["deck.yaml", "lih.xyz"])
    assert message in ran.err


@pytest.mark.parametrize(
    "text", ["2 H2 + O2 -> 2 water", "2H2+O2=2water", "4/2 H2 + 1.0 O2 → 2*water", "2 H2 + O2 <=> 2 water"]
)
def test_spellings_of_an_equation(text):
    species = {
        "H2": Composition({"H": 2}, 0),
        "O2": Composition({"O": 2}, 0),
        "water": Composition({"H": 2, "O": 1}, 0),
    }
    equation = parse_equation(text, species)
    assert (equation.reactants, equation.products) == ([(2, "H2"), (1, "O2")], [(2, "water")])


def test_names_with_signs_and_digits():
    species = {"O": Composition({"O": 1}, 0), "O+": Composition({"O": 1}, 1), "1O2": Composition({"O": 2}, 0)}
    assert parse_equation("1/2 1O2 -> O+ + e-", species)[:2] == ([(Fraction(1, 2), "1O2")], [(1, "O+"), (1, "e-")])
    assert parse_equation("1O2 -> O+O", species).products == [(1, "O"), (1, "O")]
