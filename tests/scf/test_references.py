"""Energies against an independent solver, the paper and PySCF."""

import numpy as np
import pytest
from pyscf import gto, scf
from support import rows

import tccli
from tccli.system.elements import ground_multiplicity

UP_TO_H = {"He": [[0, [4.0, 1.0]], [0, [0.5, 1.0]], [3, [2.0, 1.0]], [5, [3.0, 1.0]]]}
CONVERGED = rows("tests/data/converged_energies.tsv")
PAPER = {
    (r["set"], r["species"], r["basis"]): r
    for r in rows("inputs/paper/published_energies.tsv")
    if r["method"] == "TC-SCF"
}


@pytest.mark.slow
@pytest.mark.parametrize("row", CONVERGED, ids=lambda row: f"{row['set']}-{row['species']}-{row['basis']}")
def test_converged_energies(row):
    with_mp2 = row["mp2"] and (row["basis"] != "cc-pCVQZ" or row["species"] == "Ne8+")
    result = tccli.run(
        {"atom": row["species"], "basis": row["basis"], "multiplicity": row["multiplicity"], "parameters": row["set"]},
        correlation="mp2" if with_mp2 else "none",
    )
    assert result.converged
    for name in ("hf", "tc_at_hf", "tc", *["mp2"] * bool(with_mp2)):
        assert result.energy[name] == pytest.approx(float(row[name]), abs=5e-6)
    if row["som"]:
        assert result.som == pytest.approx(float(row["som"]), abs=5e-5, rel=5e-5)
    printed = PAPER[row["set"], row["species"], row["basis"]]
    if printed["note"] != "misprint":
        assert result.energy["tc"] == pytest.approx(float(printed["energy"]), abs=1e-3)


@pytest.mark.parametrize(
    ("atom", "charge", "spin"),
    [
        ("H", 0, 1),
        ("He", 0, 2),
        ("C", 0, 0),
        ("O", 0, 2),
        ("F", -1, 0),
        ("N", 0, 1),
        ("Mg", 1, 1),
        ("Cl", 0, 1),
        ("Kr", 0, 0),
    ],
)
def test_no_correlator_is_hartree_fock(atom, charge, spin):
    mol = gto.M(atom=atom, charge=charge, spin=spin, basis="cc-pVDZ", verbose=0)
    expected = (scf.UHF if spin else scf.RHF)(mol).run(conv_tol=1e-12)
    result = tccli.run(mol, parameters="none")
    assert result.energy["tc"] == pytest.approx(expected.e_tot, abs=1e-8)
    assert result.to_dict()["spin_squared"] == pytest.approx(expected.spin_square()[0] if spin else 0, abs=1e-6)


def test_second_order_moment_without_a_correlator():
    assert tccli.run({"atom": "He", "basis": "cc-pVQZ", "parameters": "none"}).som == pytest.approx(0.36562, abs=1e-5)


def test_ground_multiplicities():
    # From the terms in the NIST Atomic Spectra Database.
    neutral = "212123432121234321" + "212347654321234321"
    cations = "212123432121234321" + "23456763212123432"
    assert "".join(str(ground_multiplicity(z, z)) for z in range(1, 37)) == neutral
    assert "".join(str(ground_multiplicity(z, z - 1)) for z in range(2, 37)) == cations
    assert [ground_multiplicity(26, 26 - charge) for charge in (2, 3)] == [5, 6]


def test_transition_metals_get_their_ground_configuration():
    result = tccli.run({"atom": "Mn", "basis": "cc-pVDZ", "parameters": "none"})
    symmetric = scf.UHF(gto.M(atom="Mn", basis="cc-pVDZ", spin=5, symmetry="D2h", verbose=0))
    symmetric.irrep_nelec = {"Ag": (6, 4), "B1g": (1, 0), "B2g": (1, 0), "B3g": (1, 0)}
    guess = [c[:, :n] @ c[:, :n].T for c, n in zip(result.right, (15, 10), strict=True)]
    assert result.energy["tc"] == pytest.approx(symmetric.run(np.array(guess)).e_tot, abs=1e-8)
    # Numerical Hartree–Fock gives -1149.866 for 3d⁵4s², and 3d⁶4s lies 0.12 Eh higher.
    assert result.energy["tc"] == pytest.approx(-1149.866, abs=5e-3)


def test_restricted_and_unrestricted_agree_on_a_closed_shell():
    deck = {"atom": "Ne", "basis": "cc-pVDZ", "parameters": "SM17", "correlation": "ccsd(t)"}
    restricted, unrestricted = (tccli.run(deck, scf={"reference": name}) for name in ("rhf", "uhf"))
    assert unrestricted.energy == pytest.approx(restricted.energy, abs=1e-7)
    assert unrestricted.som == pytest.approx(restricted.som, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("atom", "basis"), [("S", "cc-pVDZ"), ("Ti", "6-31G"), ("H-", "aug-cc-pVDZ"), ("He", UP_TO_H)])
def test_default_radial_grid_is_converged(atom, basis):
    deck = {"atom": atom, "basis": basis, "parameters": {"coefficients": {"002": -0.3, "220": -0.2, "202": 0.1}}}
    default, fine = (tccli.run(deck, grid={"level": level}) for level in (2, 4))
    assert default.converged
    assert default.energy == pytest.approx(fine.energy, abs=2e-6)
    assert default.som == pytest.approx(fine.som, abs=1e-5)


def test_orbitals_are_biorthonormal_and_differ():
    result = tccli.run({"atom": "N", "basis": "cc-pVDZ", "parameters": "SM17"})
    for left, right in zip(result.left, result.right, strict=True):
        assert left.T @ result.mol.intor("int1e_ovlp") @ right == pytest.approx(np.eye(14), abs=1e-10)
        assert np.abs(left - right).max() > 1e-3
