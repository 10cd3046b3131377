"""An isotope survives every file, key and report, and stands wherever its element may."""

import json
from pathlib import Path

import ase.io
import iodata
import pytest
from pyscf import gto
from pyscf.tools import molden
from support import job_of, write

import tccli

PLAIN = {"parameters": "none", "basis": "sto-3g"}
FREQUENCIES = {"geometry": {"frequencies": True}}


@pytest.mark.parametrize(
    ("given", "name", "plain"),
    [("D", "D", "H"), ("D-", "D-", "H-"), ("tritium", "T", "H"), ("2H", "D", "H"), ("13C+", "13C+", "C+")],
)
def test_an_isotope_as_the_atom(tc, given, name, plain):
    found = tc("run", write(json.dumps(PLAIN | {"atom": given})), "--json").json
    assert (found["system"], found["total"]) == (name, pytest.approx(tccli.run(PLAIN, atom=plain).total, abs=1e-10))
    assert f"species {name}," in " ".join(tc("show", "deck.h5").out.split())


def test_deuterium_as_a_key():
    keys = {"molecule": "D 0 0 0; Li 0 0 1.6", "grid": {"level": 0}}
    heavy, light = (
        job_of(
            **keys,
            basis={symbol: "6-31g", "Li": "sto-3g"},
            parameters={"coefficients": {symbol: {"200": -0.1}, "Li": {}}},
        )
        for symbol in "DH"
    )
    assert heavy.settings == light.settings


def test_isotopologues_are_points_of_their_own(tc):
    molecules = [f"H 0 0 0; {symbol} 0 0 0.74" for symbol in "HDT"]
    points = tc("scan", write(json.dumps(PLAIN | {"scan": {"over": {"molecule": molecules}}})), "--json").json["points"]
    assert [point["system"] for point in points] == ["H2", "HD", "HT"]


def test_a_restart_takes_a_new_isotope():
    tccli.run(PLAIN, molecule="H 0 0 0; H 0 0 0.74", output="a.h5")
    tccli.run(PLAIN, molecule="H 0 0 0; D 0 0 0.74", output="a.h5", restart=True)
    assert tccli.load("a.h5").to_dict()["system"] == "HD"


def test_a_molden_file_names_the_isotopes_and_stays_readable(tc):
    tccli.run(PLAIN, molecule="H 0 0 0; D 0 0 0.74", output="a.h5")
    tc("export", "molden", "a.h5", "-o", "a.molden")
    assert iodata.load_one("a.molden").title == "HD: atom 2 is D"
    assert molden.load("a.molden")[2].shape == (2, 2)


def test_a_moles_masses_go_in_and_come_out():
    mol = gto.M(atom="H 0 0 0; H 0 0 0.74", basis="sto-3g")
    mol.nucprop = {2: {"mass": 2.014102}}
    result = tccli.run(mol, parameters="none")
    assert result.to_dict()["system"] == "HD"
    assert result.mol.atom_mass_list(isotope_avg=True)[1] == pytest.approx(2.014102, abs=1e-6)


@pytest.mark.slow
def test_heavy_water_through_every_file(tc):
    """The frequencies are those of PySCF's analytic Hessian."""
    deck = write(json.dumps(PLAIN | FREQUENCIES | {"molecule": "O 0 0 0; H 0 0.76 0.62; D 0 -0.76 0.62"}))
    first = tc("geometry", deck, "--json").json
    assert [atom[0] for atom in first["geometry"]] == ["O", "H", "D"] and "O1-D3" in tc("show", "deck.h5").out
    assert ase.io.read("deck.opt.xyz").get_masses()[2] == pytest.approx(2.014102, abs=1e-6)
    for form in ("xyz", "qcschema"):
        tc("export", form, "deck.h5", "-o", f"exported.{form}")
    Path("from-json.xyz").write_text("\n".join(" ".join(map(str, atom)) for atom in first["geometry"]))
    for name in ("deck.opt.xyz", "deck.h5", "exported.xyz", "exported.qcschema", "from-json.xyz"):
        found = tccli.geometry(PLAIN | FREQUENCIES, molecule=name).to_dict()
        assert found["frequencies"] == pytest.approx([1900.9, 3090.2, 4276.2], abs=0.5)
        assert (found["system"], found["thermochemistry"]["symmetry_number"]) == ("HDO", 1)
