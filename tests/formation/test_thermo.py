import csv
import io
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml
from support import CHEAP_THERMO as CHEAP
from support import start, wait_until, write

import tccli
from tccli.nuclei.functionals import kohn_sham
from tccli.nuclei.gas.model import heat_capacity, thermochemistry
from tccli.workflows.formation.summary import read_formed
from tccli.workflows.reactions.energies import KJ_MOL
from tccli.workflows.scans import runner

TABLE = {
    "water": {"smiles": "O"},
    "heavy": {"smiles": "[2H]O[2H]"},
    "=OH-": {"smiles": "[OH-]"},
    "H2": "H 0 0 0; H 0 0 .7",
}


def deck(**keys):
    return write(yaml.safe_dump(CHEAP | keys, sort_keys=False))


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("thermo") / "table.h5"
    tccli.thermo(CHEAP, species=TABLE, output=path)
    return path


def test_the_ledger_adds_up_to_what_separate_runs_give(table):
    water = tccli.load(table).species["water"]
    keys = {"basis": "STO-3G", "parameters": "none", "correlation": "ccsd(t)", "relativity": "full"}
    molecule, oxygen, hydrogen = (
        tccli.run(keys | own).total for own in ({"molecule": water.geometry}, {"atom": "O"}, {"atom": "H"})
    )
    zero_point = 0.011962657 * sum(water.frequencies) / 2
    cold = 246.844 + 2 * 216.034 + KJ_MOL * (molecule - oxygen - 2 * hydrogen) + zero_point
    assert water.formation["enthalpy_0k"] == pytest.approx(cold, abs=2e-3)
    assert water.formation["enthalpy"] - cold == pytest.approx(-241.832 + 238.929, abs=0.02)  # ATcT's
    assert sum(water.to_dict()["ledger"].values()) == pytest.approx(water.formation["enthalpy"])


def test_a_cheap_method_does_not_pass_for_the_recipe(table):
    water = tccli.load(table).species["water"]
    assert water.formation["uncertainty"] > 50
    assert any("rough guess" in text for text in water.warnings)


def test_species_share_their_atoms(table):
    assert list(tccli.load(table).to_dict()["atoms"]) == ["O", "H"]


def test_heavy_water_is_formed_from_deuterium(table):
    """ATcT has 219.80 kJ/mol for the atom."""
    light, heavy = (tccli.load(table).species[name].to_dict()["ledger"]["atoms"] for name in ("water", "heavy"))
    assert (heavy - light) / 2 == pytest.approx(219.80 - 216.034, abs=0.06)


def test_the_report_has_the_ledger_the_sources_and_the_convention(tc, table):
    text = tc("show", table).out
    for words in (
        "Ledger of water",
        "zero-point energy",
        "scalar relativity",
        "ATcT 1.122r",
        "ion convention",
        "-6.197",
    ):
        assert words in text
    rows = list(csv.DictReader(io.StringIO(tc("show", table, "--format", "csv").out)))
    assert [row["species"] for row in rows] == ["water", "heavy", "'=OH-", "H2"]
    assert float(rows[0]["enthalpy"]) == tccli.load(table).species["water"].formation["enthalpy"]


def test_cantera_returns_our_functions(tc, table):
    import cantera

    ran = tc("export", "cantera", table, "-o", "gas.yaml")
    assert (ran.status, ran.out.count("the fit is within")) == (0, len(TABLE))
    mixture, formed = cantera.Solution("gas.yaml"), read_formed(table)
    assert list(mixture.charges) == [0, 0, -1, 0]
    for place, name in enumerate(TABLE):
        gas, formation = formed.found[name][0].gas, formed.formations.found[name]
        standard = formation.enthalpy + 6.197 * mixture.charges[place]
        for temperature in np.linspace(300, 2000, 18):
            mixture.TP, heat = (temperature, 1e5), thermochemistry(gas, temperature, 1e5)
            warming = heat.enthalpy_correction - thermochemistry(gas, 298.15, 1e5).enthalpy_correction
            enthalpy = mixture.standard_enthalpies_RT[place] * cantera.gas_constant * temperature / 1e6
            entropy, cp = (
                each[place] * cantera.gas_constant for each in (mixture.standard_entropies_R, mixture.standard_cp_R)
            )
            assert enthalpy == pytest.approx(standard + KJ_MOL * warming, abs=0.05)
            assert entropy == pytest.approx(1e6 * KJ_MOL * heat.entropy, rel=1e-3)
            assert cp == pytest.approx(1e6 * KJ_MOL * heat_capacity(gas, temperature), rel=5e-3)


def test_a_restart_does_only_what_is_new(tc, table, monkeypatch):
    Path("table.h5").write_bytes(table.read_bytes())
    solved, run = [], []
    new_solver, run_point = kohn_sham.KohnSham.new_solver, runner.run_point
    monkeypatch.setattr(kohn_sham.KohnSham, "new_solver", lambda own, at: solved.append(len(at)) or new_solver(own, at))
    monkeypatch.setattr(runner, "run_point", lambda point, *rest: run.append(point) or run_point(point, *rest))
    again = tc("thermo", deck(species=TABLE), "-o", "table.h5", "--restart", "--json")
    assert (again.json, solved, run) == (tccli.load(table).to_dict(), [], [])
    more = tc("thermo", deck(species=TABLE | {"OH": {"smiles": "[OH]"}}), "-o", "table.h5", "--restart")
    assert (more.status, set(solved), [point.settings["species"] for point in run]) == (0, {2}, ["OH"])
    for change in ("basis=3-21G", "geometry.method=pbe", "species.water={smiles: N}"):
        ran = tc("thermo", deck(species=TABLE), "-o", "table.h5", "--restart", "--set", change)
        assert (ran.status, "other physics" in ran.err) == (2, True)


@pytest.mark.slow
def test_a_job_that_is_stopped_again_and_again_ends_with_the_same_numbers(tc):
    arguments, statuses = ("thermo", deck(smiles="O", correlation="none"), "--restart", "--max-time", "0", "--json"), []
    while not statuses or statuses[-1] == 75:
        statuses.append((ran := tc(*arguments)).status)
        assert ("formation" in ran.json) == ran.json["converged"] == (ran.status == 0)
        assert len(statuses) < 60
    assert len(statuses) > 6
    assert ran.json["formation"] == pytest.approx(tccli.thermo("deck.yaml").formation, abs=0.01)


@pytest.mark.slow
def test_workers_give_the_same_table_after_a_signal_and_a_kill(table):
    arguments = ("thermo", deck(species=TABLE), "--jobs", "2", "--restart")
    for number, status in ((signal.SIGTERM, 75), (signal.SIGKILL, -signal.SIGKILL)):
        size = Path("deck.h5").stat().st_size if Path("deck.h5").exists() else 20_000
        with start(*arguments) as process:
            wait_until(lambda size=size: Path("deck.h5").exists() and Path("deck.h5").stat().st_size > size + 8000)
            process.send_signal(number)
            assert process.wait() == status
    with start(*arguments) as process:
        assert process.communicate() and process.returncode == 0
    for name, own in tccli.load("deck.h5").species.items():
        assert own.formation == pytest.approx(tccli.load(table).species[name].formation, abs=0.01)


def test_one_failure_leaves_the_other_species_and_no_export(tc):
    species = {"H2": {"smiles": "[H][H]"}, "unbound": {"smiles": "[H][H]", "multiplicity": 3}}
    ran = tc("thermo", deck(species=species), "--json")
    assert (ran.status, ["formation" in own for own in ran.json["species"].values()]) == (3, [True, False])
    refused = tc("export", "cantera", "deck.h5", "-o", "gas.yaml")
    assert (refused.status, "unbound" in refused.err, Path("gas.yaml").exists()) == (2, True, False)


def test_a_string_names_a_plain_file_that_stands_for_its_structure(tc):
    assert tc("thermo", deck(), "--smiles", "[H][H]").status == 0
    (path,) = Path().glob("*.h5")
    assert path.stem.replace("-", "").isalnum()
    with h5py.File(path) as file:
        assert file.attrs["kind"] == "thermo"
    for form in ("xyz", "molden", "qcschema"):
        assert tc("export", form, path, "-o", form).status == 0
    assert tc("plot", "geometry", path, "-o", "steps.png").status == 0
    again = tccli.run({"molecule": str(path), "basis": "STO-3G", "parameters": "none"})
    assert again.energy["hf"] == pytest.approx(tccli.load(path).energy["hf"], abs=1e-9)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "nothing to calculate"),
        (["--smiles", "C(C"], "not a SMILES string"),
        (["--smiles", ""], "not a SMILES string"),
        (["--smiles", "CCO", "--smiles", "[Na+].[Cl-]"], "salt"),
        (["--smiles", "[SeH2]"], "no enthalpy of formation for the atom Se"),
        (["--smiles", "[H+]"], "no electrons"),
        (["--smiles", "O", "--set", "geometry.method=b3lip"], "Did you mean b3lyp"),
        (["--smiles", "O", "--set", "geometry.basis=none-such"], "geometry.basis"),
        (["--smiles", "O", "--set", "geometry.goal=saddle"], "needs a guess"),
    ],
)
def test_bad_input_is_refused_before_any_work(tc, arguments, cause):
    ran = tc("thermo", *arguments)
    assert (ran.status, cause in ran.err, list(Path().iterdir())) == (2, True, [])


@pytest.mark.slow
def test_water_and_hydroxyl_with_the_defaults_meet_atct():
    found = tccli.thermo(species={"water": {"smiles": "O"}, "hydroxyl": {"smiles": "[OH]"}}).species
    for name, enthalpy, entropy in (("water", -241.832, 188.83), ("hydroxyl", 37.492, 183.74)):
        assert abs(found[name].formation["enthalpy"] - enthalpy) < found[name].formation["uncertainty"] < 2
        assert (found[name].entropy, found[name].warnings) == (pytest.approx(entropy, abs=0.5), [])


@pytest.mark.slow
def test_iodine_and_its_hydride_have_every_relativistic_term():
    """ATcT has 62.4 kJ/mol for I2, and 298.3 for the bond of HI."""
    iodine = tccli.thermo(smiles="II").formation
    assert iodine["enthalpy"] == pytest.approx(62.4, abs=iodine["uncertainty"])
    species = {"HI": {"smiles": "I"}, "H": {"smiles": "[H]"}, "I": {"smiles": "[I]"}}
    (bond,) = tccli.reaction({"recipe": "valence"}, species=species, reactions=["HI -> H + I"]).reactions
    assert bond["enthalpy"]["kj_mol"] == pytest.approx(298.3, abs=1.0)


def test_hartree_fock_alone_needs_no_recipe():
    keys = {key: value for key, value in CHEAP.items() if key != "recipe"}
    assert tccli.thermo(keys, smiles="[H][H]", correlation="none").converged
