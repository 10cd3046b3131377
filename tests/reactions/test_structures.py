import math

import pytest
import yaml
from scipy.constants import N_A, Boltzmann, Planck, R
from support import write

import tccli

CHEAP = {"basis": "STO-3G", "parameters": "none", "geometry": {"method": "hf", "basis": "STO-3G", "temperature": 500}}
SPECIES = {
    "HCN": {"smiles": "C#N"},
    "HNC": {"smiles": "[C-]#[NH+]"},
    "TS": {"molecule": "C 0 0 0; N 0 0 1.2; H 1.1 0 0.3", "geometry": {"goal": "saddle"}},
    "CN": {"smiles": "[C]#N"},
}


@pytest.fixture(scope="module")
def isomerisation(tmp_path_factory):
    path = tmp_path_factory.mktemp("reaction") / "hcn.h5"
    tccli.reaction(CHEAP, species=SPECIES, reactions=["HCN -> TS -> HNC", "HNC -> TS", "CN + atoms -> TS"], output=path)
    return path


def test_enthalpy_and_gibbs_energy_are_those_of_the_separate_structures(isomerisation):
    def gibbs(name):
        found = tccli.geometry(CHEAP, **SPECIES[name]).to_dict()
        return [found["total"] + found["thermochemistry"][key] for key in ("enthalpy_correction", "gibbs_correction")]

    whole, (before, after) = tccli.load(isomerisation).reactions[0], map(gibbs, ("HCN", "HNC"))
    for key, first, second in zip(("enthalpy", "gibbs"), before, after, strict=True):
        assert whole[key]["hartree"] == pytest.approx(second - first, abs=2e-6)


def test_rate_constants_obey_eyring_and_detailed_balance(isomerisation):
    whole, back, _ = tccli.load(isomerisation).reactions
    assert back == whole["reverse"] and whole["barrier"]["kj_mol"] == whole["forward"]["kj_mol"] > back["kj_mol"] > 0
    activation = 1e3 * whole["forward"]["gibbs"]["kj_mol"] / (R * 500)
    assert math.log(whole["rate_constant"] * Planck / (Boltzmann * 500)) == pytest.approx(-activation)
    balance = math.log(whole["rate_constant"] / back["rate_constant"])
    assert (balance, whole["rate_unit"]) == (pytest.approx(-1e3 * whole["gibbs"]["kj_mol"] / (R * 500)), "1/s")


def test_two_reactants_get_a_rate_by_concentration_and_a_foreign_saddle_point_a_warning(isomerisation):
    whole, _, foreign = tccli.load(isomerisation).reactions
    per_molecule = 1e6 * R * 500 / 101325 / N_A  # cm³
    expected = Boltzmann * 500 / Planck * per_molecule * math.exp(-1e3 * foreign["gibbs"]["kj_mol"] / (R * 500))
    assert (foreign["rate_constant"], foreign["rate_unit"]) == (
        pytest.approx(expected, rel=1e-9, abs=0),
        "cm^3/(molecule s)",
    )
    assert ["another reaction" in " ".join(each["warnings"]) for each in (whole, foreign)] == [False, True]


def test_the_report_and_the_profile(tc, isomerisation):
    for words in ("Reaction Gibbs energies", "Eyring", "The minima that TS joins", "hf/STO-3G"):
        assert words in tc("show", isomerisation).out
    assert "rate_constant" in tc("show", isomerisation, "--format", "csv").out
    assert tc("plot", "reaction", isomerisation, "-o", "profile.svg").status == 0
    with open("profile.svg", encoding="utf-8") as stream:
        assert f"‡ {tccli.load(isomerisation).reactions[0]['barrier']['kcal_mol']:+.2f}" in stream.read()


def test_a_proton_has_its_own_gibbs_energy():
    """That is −26.3 kJ/mol at 298.15 K and 1 atm, and the hydride's entropy nearly cancels it."""
    species = {"H2": {"smiles": "[H][H]"}, "H-": "H-"}
    result = tccli.reaction(CHEAP, species=species, reactions=["H2 -> H- + H+"], geometry={"temperature": 298.15})
    heat = {name: own.to_dict()["thermochemistry"]["gibbs_correction"] for name, own in result.species.items()}
    (reaction,) = result.reactions
    of_the_proton = reaction["gibbs"]["hartree"] - reaction["hartree"] - heat["H-"] + heat["H2"]
    assert 2625.5 * of_the_proton == pytest.approx(-26.25, abs=0.05)


def test_a_section_with_no_method_searches_on_total():
    keys = {
        "species": {"H2": "H 0 0 0; H 0 0 0.9"},
        "reactions": ["H2 -> atoms"],
        "basis": "STO-3G",
        "parameters": "none",
    }
    given, found = (tccli.reaction(keys | own) for own in ({}, {"geometry": {"frequencies": True}}))
    assert "gibbs" not in given.reactions[0] and given.species["H2"].geometry is None
    assert found.species["H2"].energy["hf"] == pytest.approx(-1.117506, abs=1e-6)
    assert found.reactions[0]["gibbs"]["hartree"] < found.reactions[0]["enthalpy_0k"]["hartree"]


@pytest.mark.parametrize(
    ("keys", "options", "cause"),
    [
        ({"reactions": ["HCN -> HNC -> HCN"]}, [], "is not a saddle point"),
        ({"counterpoise": "full"}, [], "needs given geometries"),
        ({"reactions": ["TS -> fragments"]}, [], "needs given geometries"),
        ({}, ["--shard", "1/2"], "shards"),
        (
            {"species": SPECIES | {"H": {"atom": "H", "geometry": {"temperature": 300}}}},
            [],
            "differ in their temperature",
        ),
    ],
)
def test_what_a_search_cannot_serve_is_refused(tc, keys, options, cause):
    entries = CHEAP | {"species": SPECIES, "reactions": ["HCN -> HNC"]} | keys
    ran = tc("reaction", write(yaml.safe_dump(entries)), *options)
    assert (ran.status, cause in ran.err) == (2, True)
