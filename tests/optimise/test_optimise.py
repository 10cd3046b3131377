import numpy as np
import pytest
import yaml
from support import LIH, prepared, quiet, write

import tccli
from tccli.base.options import ScfOptions
from tccli.electrons.optimise.objective import MomentSpace, SomObjective

HELIUM = {"atom": "He", "basis": "cc-pVTZ", "parameters": "SOM8"}


def from_zero(c100):
    return {"set": "SOM8", "from": "zero", "coefficients": {"100": c100}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("atom", "basis", "parameters", "energy"),
    [
        ("He", "cc-pVQZ", "SOM8", -2.8946),
        ("He", "cc-pVQZ", from_zero(1), -2.8965),
        ("He", "cc-pVQZ", from_zero(-1), -2.8987),
        ("He", "cc-pVQZ", from_zero(-2), -2.9036),
        ("He", "cc-pVQZ", "SOM18", -2.9032),
        ("Be", "cc-pVQZ", "SOM8", -14.6643),
        ("Ne8+", "cc-pCVQZ", "SOM18", -93.8995),
    ],
)
def test_newton_roots(atom, basis, parameters, energy):
    result = tccli.som({"atom": atom, "basis": basis, "parameters": parameters})
    assert result.converged
    assert abs(result.som) < 1e-6
    assert result.energy["tc"] == pytest.approx(energy, abs=5e-4)
    assert result.parameters["001"] == 0.5
    assert any("depends on its start" in warning for warning in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["bfgs", "nelder-mead", "powell"])
def test_other_methods_find_the_same_root_of_one_term(method):
    deck = HELIUM | {"parameters": {"set": "SM7", "fixed": ["003", "004", "200", "300", "400"]}}
    newton, other = (tccli.som(deck, optimiser={"method": name}) for name in ("newton", method))
    assert other.converged
    assert other.parameters == pytest.approx(newton.parameters, abs=1e-5)
    assert other.parameters["003"] == -0.19313


def test_relaxed_gradient_includes_the_response_of_the_orbitals():
    space, correlator, guess = prepared(atom="Li", basis="6-31g", parameters="SM7")
    values, free = np.array(correlator.values), np.arange(7) > 4
    objective = SomObjective(MomentSpace(space), correlator, free, guess, guess, ScfOptions(), quiet)
    full, fixed = (objective.evaluate("relaxed", values, kind).gradient @ free for kind in ("full", "fixed"))
    ahead, behind = (objective.evaluate("relaxed", values + step * free, "none").objective for step in (1e-3, -1e-3))
    assert full == pytest.approx((ahead - behind) / 2e-3, rel=1e-3)
    assert full != pytest.approx(fixed, rel=1e-2)


@pytest.mark.parametrize(
    ("atom", "name", "basis", "large"), [("Ne", "SM17", "cc-pVDZ", 2.951124), ("He", "SM7", "cc-pVTZ", -0.071480)]
)
def test_auxiliary_basis_moves_the_moment_toward_that_of_cc_pvqz(atom, name, basis, large):
    deck = {"atom": atom, "basis": basis, "parameters": name}
    alone, same, extended = (tccli.run(deck, optimiser={"auxiliary_basis": b}).som for b in (None, basis, "cc-pVQZ"))
    assert same == pytest.approx(alone, abs=1e-12)
    assert abs(extended - large) < abs(alone - large) / 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "deck",
    [
        {"atom": "B", "basis": "cc-pVDZ", "parameters": "SOM10"},
        HELIUM | {"basis": "cc-pVDZ", "optimiser": {"auxiliary_basis": "cc-pVTZ"}},
        {"molecule": LIH, "basis": "6-31g", "parameters": "SOM8", "grid": {"level": 0}},
    ],
    ids=["open shell", "auxiliary", "molecule"],
)
def test_roots(deck):
    result = tccli.som(deck)
    assert result.converged
    assert abs(result.som) < 1e-6


def test_no_root_keeps_the_best_point(tc):
    deck = write(
        "atom: He\nbasis: cc-pVDZ\nparameters: {coefficients: {100: 0}}\noptimiser: {stages: frozen, max_steps: 12}"
    )
    ran = tc("som", deck, "--json")
    assert (ran.status, ran.json["converged"]) == (3, False)
    seen = [float(line.split()[2]) for line in ran.err.splitlines() if "frozen" in line]
    assert ran.json["som_optimised"] == pytest.approx(min(seen), rel=1e-4)


def test_more_steps_continue_an_optimisation(tc):
    deck = write(yaml.safe_dump(HELIUM))
    assert tc("som", deck, "--set", "optimiser.max_steps=2").status == 3
    continued, whole = tc("som", deck, "--restart", "--json").json, tccli.som(deck)
    assert continued["parameters"] == pytest.approx(whole.parameters, abs=1e-7)
    assert continued["energy"] == pytest.approx(whole.energy, abs=1e-8)


def test_result_can_be_pasted_or_named(tc):
    report = tc("som", write(yaml.safe_dump(HELIUM), "first.yaml")).out
    found = tccli.load("first.h5")
    pasted = report[report.index("# End") :].split("\n\n")[0]
    for parameters in (pasted, "parameters: {from: first.h5}"):
        again = tccli.run(write(f"atom: He\nbasis: cc-pVTZ\n{parameters}"))
        assert again.energy["tc"] == pytest.approx(found.energy["tc"], abs=1e-8)
