"""The single point of a SMILES string, and what Python gives back."""

import json
import os

import pytest
from scipy.spatial.distance import pdist
from support import CHEAP_THERMO, write

import tccli
from tccli.calculation.pipeline import structures

CHEAP = CHEAP_THERMO | {"correlation": "mp2"}
OPTIONS = [f"--set={key}={json.dumps(value)}" for key, value in CHEAP.items()]


def distances(geometry):
    return pdist([atom[1:] for atom in geometry])


def test_a_single_point_is_at_the_functionals_structure_and_a_restart_keeps_it(tc, monkeypatch):
    ran, search = (
        tc(command, "--smiles", "O", "-o", f"{command}.h5", "--json", *OPTIONS) for command in ("run", "geometry")
    )
    assert (ran.status, ran.json["system"], ran.json["warnings"]) == (0, "H2O", [])
    assert distances(ran.json["geometry"]) == pytest.approx(distances(search.json["geometry"]), abs=1e-7)
    assert ran.json["energy"] == pytest.approx(search.json["energy"], abs=1e-8)
    assert sorted(os.listdir()) == ["geometry.h5", "geometry.opt.xyz", "run.h5"]
    monkeypatch.delattr(structures, "relax")
    more = tccli.run(smiles="O", output="run.h5", restart=True, **CHEAP | {"correlation": "ccsd"})
    assert more.geometry == ran.json["geometry"] and more.energy["ccsd"] < more.energy["mp2"]


@pytest.mark.slow
def test_a_single_point_that_is_stopped_again_and_again_ends_with_the_same_numbers(tc):
    statuses = []
    while len(statuses) < 60 and 0 not in statuses:
        statuses.append(tc("run", "--smiles", "[OH-]", "-o", "a.h5", "--restart", "--max-time=0", *OPTIONS).status)
    assert set(statuses) == {75, 0} and os.listdir() == ["a.h5"]
    found = tccli.load("a.h5")
    assert found.total == pytest.approx(tccli.run(smiles="[OH-]", **CHEAP).total, abs=1e-7)
    assert found.to_dict()["charge"] == -1


@pytest.mark.slow
def test_the_shards_of_a_scan_over_strings_merge(tc):
    deck = write(json.dumps(CHEAP | {"scan": {"over": {"smiles": ["F", "[H][H]"]}}}))
    assert [tc("scan", deck, "--shard", f"{at}/2", "-o", f"{at}.h5").status for at in (1, 2)] == [0, 0]
    assert tc("merge", "1.h5", "2.h5", "-o", "all.h5").status == 0
    for point in tccli.load("all.h5").points:
        assert point.total == pytest.approx(tccli.run(**point.settings, **CHEAP).total, abs=1e-8)
    assert tc("scan", deck, "-o", "all.h5", "--restart").status == 0


def test_a_string_with_no_structure_has_no_energy(tc):
    ran = tc("run", "--smiles", "O", "--json", *OPTIONS, "--set=geometry.max_steps=1")
    assert ran.status == 3 and "total" not in ran.json and "did not converge in 1 steps" in ran.json["warnings"][0]


def test_python_runs_and_loads_a_scan():
    result = tccli.scan(basis="6-31g", parameters="SM7", scan={"over": {"atom": ["He", "Be"]}}, output="a.h5")
    assert result.converged and [point.settings for point in result.points] == [{"atom": "He"}, {"atom": "Be"}]
    alone = tccli.run(atom="Be", basis="6-31g", parameters="SM7")
    assert tccli.load("a.h5").points[1].total == pytest.approx(alone.total, abs=1e-10)
    assert f"system='Be', recipe='full', total={alone.total}" in repr(alone) and "points=<2>" in repr(result)
    assert {"run", "scan", "thermo", "load"} < set(dir(tccli)) and "TYPE_CHECKING" not in dir(tccli)
