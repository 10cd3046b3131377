import gzip
import os
from pathlib import Path

import numpy as np
import pytest
from pyscf import gto, scf
from pyscf.tools import fcidump, molden
from support import BE, write

import tccli

FOLDER = Path(os.environ.get("TC_FCIDUMPS", "absent")).absolute()


@pytest.mark.skipif(not (FOLDER / "N_ST1.FCIDUMP.gz").exists(), reason="TC_FCIDUMPS does not hold ElemCo.jl's files")
@pytest.mark.parametrize(
    ("name", "reference", "expected"),
    [
        ("H2O", -76.298014304953, {"mp2": -0.069545740864, "ccsd": -0.082041632192, "tc": 0.002765905140}),
        ("N", -54.510599961049, {"mp2": -0.040618302979, "ccsd": -0.051205093083, "ccsd_t": -0.051388091562}),
    ],
)
def test_elemco_references(name, reference, expected):
    result = tccli.run(
        {"fcidump": FOLDER / f"{name}_ST1.FCIDUMP.gz", "correlation": {"method": "ccsd(t)", "orbitals": "hf"}}
    )
    assert result.energy["tc_at_hf"] == pytest.approx(reference, abs=1e-9)
    assert {key: result.energy[key] - reference for key in expected} == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("atom", "name"), [("Be", "FCIDUMP"), ("B", "dump.gz")])
@pytest.mark.parametrize("dialect", ["elemco", "neci"])
def test_export_and_read_back(tc, atom, name, dialect):
    correlation = {"method": "ccsd(t)", "tolerance": 1e-10}
    deck = {"atom": atom, "basis": "6-31g", "parameters": "SM17", "scf": {"tolerance": 1e-10}}
    first = tccli.run(deck, correlation=correlation, output="a.h5").energy
    assert tc("export", "fcidump", "a.h5", "-o", name, "--dialect", dialect).status == 0
    again = tccli.run({"fcidump": name}, correlation=correlation, output="b.h5").energy
    # NECI's dialect is the same operator, split otherwise between one and two bodies.
    for key in ("tc", "ccsd", *(("mp2", "ccsd_t") if dialect == "elemco" else ())):
        assert again[key] == pytest.approx(first[key], abs=1e-9)
    assert tc("export", "fcidump", "b.h5", "-o", "second").status == 0
    assert tccli.run({"fcidump": "second"}).energy["tc"] == pytest.approx(first["tc"], abs=1e-9)


def test_pyscf_and_tc_read_each_other(tc):
    guess = scf.RHF(gto.M(atom="Be", basis="6-31g", verbose=0)).run(conv_tol=1e-12)
    fcidump.from_scf(guess, "theirs")
    assert tccli.run({"fcidump": "theirs"}).energy["tc"] == pytest.approx(guess.e_tot, abs=1e-9)

    tccli.run(guess.mol, parameters="none", output="a.h5")  # PySCF's reader assumes Hermiticity
    tc("export", "fcidump", "a.h5", "-o", "ours")
    assert fcidump.to_scf("ours").run(verbose=0, chkfile=None).e_tot == pytest.approx(guess.e_tot, abs=1e-9)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda lines: lines[:-1], "ends before"),
        (lambda lines: lines[:200], "line 200: the file ends"),
        (lambda lines: [*lines[:50], lines[50][:28]], "line 51"),
        (lambda lines: [*lines[:20], "0.1 1 1 1 99", *lines[20:]], "line 21: an index"),
        (lambda lines: [*lines[:20], "nan 1 1 1 1", *lines[20:]], "line 21"),
        (lambda lines: [*lines[:20], "7.0 1 1 1 1", *lines[20:]], "contradicts"),
        (lambda lines: [line for line in lines if "ST=" not in line], "ST=1 is needed"),
        (lambda lines: [line.replace("MS2=0", "MS2=1") for line in lines], "impossible"),
        (lambda lines: [line.replace("IUHF=0", "IUHF=1") for line in lines], "block"),
        (lambda lines: [line.replace("NORB=9", "NORB=9000") for line in lines], "MB"),
        (lambda lines: lines[1:], "&FCI"),
    ],
)
def test_damaged_fcidump(tc, damage, cause):
    tccli.run({"atom": "Be", "basis": "6-31g", "parameters": "SM7"}, output="a.h5")
    tc("export", "fcidump", "a.h5", "-o", "whole")
    write("\n".join(damage(Path("whole").read_text().splitlines())), "damaged")
    ran = tc("run", write("fcidump: damaged"))
    assert ran.status == 2
    assert cause in ran.err
    write(gzip.compress(Path("whole").read_bytes())[:-200], "damaged")
    assert "cut short" in tc("run", "deck.yaml").err


@pytest.mark.parametrize("side", ["left", "right"])
def test_molden(tc, side):
    result = tccli.run({"atom": "Li", "basis": "cc-pVTZ", "parameters": "SM17"}, output="a.h5")
    assert tc("export", "molden", "a.h5", "-o", "a.molden", "--side", side).status == 0
    _, _, coefficients, occupations, *_ = molden.load("a.molden")
    assert np.array(coefficients) == pytest.approx(np.array(getattr(result, side)), abs=1e-10)
    assert np.sum(occupations, axis=1).tolist() == [2, 1]


def test_unconverged_orbitals_are_not_exported(tc):
    tc("run", write(BE + "scf: {max_iterations: 2}"))
    assert "no converged tc orbitals" in tc("export", "fcidump", "deck.h5", "-o", "dump").err
    assert sorted(os.listdir()) == ["deck.h5", "deck.yaml"]
