"""What a restart keeps follows from the steps' declarations."""

import shutil
from pathlib import Path

import pytest
from deck_changes import CHANGES, SINGLE
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from msgspec import inspect
from support import BE, ROOT, write

import tccli
from tccli.calculation.pipeline.calculation import _Calculation
from tccli.calculation.steps.correlation.amplitudes import SOLVER
from tccli.calculation.steps.correlation.ccsd import GROUND_STATE
from tccli.calculation.steps.correlation.orbital_integrals import INTEGRALS
from tccli.calculation.steps.order import STEPS
from tccli.deck.spelling import alternatives, deck_type
from tccli.electrons.correlation.tensors.spaces import Spaces
from tccli.electrons.sampling import metropolis

LI = {
    "atom": "Li",
    "basis": {"Li": [[0, [exponent, 1.0]] for exponent in (30, 4, 0.8, 0.06)]},
    "correlation": {"method": "ccsd"},
    "vmc": {"samples": 1000},
}
BASES = {
    "run": LI | {"parameters": "SM7"},
    "universal": LI | {"reference_basis": "sto-3g"},
    "som": {"atom": "He", "basis": "cc-pVDZ", "parameters": "SOM8", "correlation": {"method": "mp2"}},
    "molecule": {"molecule": "H 0 0 0; H 0 0 r", "variables": {"r": 0.7}, "basis": "6-31g", "parameters": "none"},
    "local": {
        "molecule": "Li 0 0 0; Li 0 0 2.7",
        "basis": "6-31g",
        "recipe": "local",
        "parameters": "none",
        "grid": {"level": 0},
    },
}


@pytest.fixture(autouse=True)
def short_walks(monkeypatch):
    monkeypatch.setattr(metropolis, "_WARM_UP", 2)


def deck_keys():
    for field in deck_type().fields:
        sections = [kind for kind in alternatives(field.type) if isinstance(kind, inspect.StructType)]
        yield from [f"{field.encode_name}.{inner.encode_name}" for s in sections for inner in s.fields] or [
            field.encode_name
        ]


def declared_keys():
    optional = {step.optional_key for step in STEPS} - {None, "vmc"}
    return {*optional, *INTEGRALS.keys, *(key for step in STEPS for key in (*step.keys, *step.limits))}


def test_every_key_is_changed_here_and_every_declared_key_exists():
    of_other_commands = ("scan", "species", "reactions", "counterpoise", "geometry", "isodesmic")
    keys = {key for key in deck_keys() if not key.startswith(of_other_commands)}
    assert keys == set(CHANGES) - {"vmc"}
    sections = {key.partition(".")[0] for key in keys}
    assert declared_keys() <= keys | sections


def calculate(base, change, **options):
    return (tccli.som if base == "som" else tccli.run)(BASES[base], **change, **options).to_dict()


def excitations(summary):
    return [state["ev"] for state in summary.get("excitations", [])]


def assert_restart_is_fresh_or_refused(base, change):
    try:
        restarted = calculate(base, change, output="a.h5", restart=True)
    except tccli.InputError:
        return False
    fresh = calculate(base, change)
    assert restarted["converged"]
    assert list(restarted) == list(fresh)
    assert restarted["warnings"] == fresh["warnings"]
    assert restarted["energy"] == pytest.approx(fresh["energy"], abs=2e-7)
    for key in ("total", "som", "reference_correction", "parameters"):
        assert restarted.get(key) == pytest.approx(fresh.get(key), abs=2e-6)
    assert excitations(restarted) == pytest.approx(excitations(fresh), abs=1e-4)
    return True


@pytest.mark.slow
@pytest.mark.parametrize("base", BASES)
def test_after_any_one_change_a_restart_equals_a_fresh_run_or_is_refused(base):
    calculate(base, {}, output="base.h5")
    accepted = set()
    for change in SINGLE:
        if "vmc" in BASES[base] or not next(iter(change)).startswith("vmc."):
            shutil.copy("base.h5", "a.h5")
            accepted |= set(change) if assert_restart_is_fresh_or_refused(base, change) else set()
    assert {"title", "scf.tolerance", "correlation.method", "reference_basis"} <= accepted
    assert not {"atom", "basis", "charge", "grid.level"} & accepted


def changes_that_steps_declare():
    declared = declared_keys() | {"correlation.method", "properties"}
    declared -= {"molecule", "unit"}  # they only turn a dipole; the changes here would make another species
    declared = {key for key in declared if not key.startswith("local.")}  # they need another recipe
    return [change for change in SINGLE if set(change) <= declared]


@pytest.mark.slow
@settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck), max_examples=6)
@given(
    st.sampled_from(["run", "universal"]),
    st.lists(st.sampled_from(changes_that_steps_declare()), min_size=3, max_size=3),
)
def test_a_chain_of_restarts_equals_a_fresh_run(base, changes):
    Path("a.h5").unlink(missing_ok=True)
    for change in changes:
        assert assert_restart_is_fresh_or_refused(base, change)


def test_a_result_that_is_no_longer_asked_for_goes(tc):
    tc("run", write(BE + "correlation: mp2"))
    energy = tc("run", "deck.yaml", "--restart", "--json", "--set", "correlation=none").json["energy"]
    assert list(energy) == ["hf", "tc_at_hf", "tc"]


def test_triples_follow_on_the_saved_amplitudes(tc):
    first = tc("run", write(BE + "correlation: ccsd"), "--json")
    second = tc("run", "deck.yaml", "--restart", "--json", "--set", "correlation=ccsd(t)")
    assert [("CCSD" in ran.err, "Lambda" in ran.err) for ran in (first, second)] == [(True, False), (False, True)]
    assert second.json["energy"]["ccsd"] == first.json["energy"]["ccsd"]


def test_shared_work_is_built_once_and_dropped_after_its_last_user(monkeypatch):
    held, built, run, build = {}, [], _Calculation._run, Spaces.__init__

    def watched(calculation, step, *rest):
        held[step.title] = set(calculation.workspace.built)
        run(calculation, step, *rest)

    monkeypatch.setattr(_Calculation, "_run", watched)
    monkeypatch.setattr(Spaces, "__init__", lambda *arguments: built.append(build(*arguments)))
    calculate("run", {"properties": ["dipole"]})
    assert len(built) == 1
    assert held["Lambda for properties"] == {INTEGRALS, SOLVER}
    assert (held["dipole"], held["VMC"]) == ({INTEGRALS, GROUND_STATE}, set())


@pytest.mark.parametrize(
    ("word", "own"),
    [
        ("dipole", ["files/formats/geometry/xyz_comment.py"]),
        ("excited", ["electrons/correlation/excited/", "electrons/correlation/ground/one_body"]),
    ],
)
def test_a_property_is_known_to_few_files(word, own):
    """Apart from its solver, and from the reader that passes over a dipole in an XYZ file's comment."""
    files = {str(path.relative_to(ROOT / "tccli")): path.read_text().lower() for path in ROOT.glob("tccli/**/*.py")}
    assert 0 < len([name for name, text in files.items() if word in text and not name.startswith(tuple(own))]) <= 5
