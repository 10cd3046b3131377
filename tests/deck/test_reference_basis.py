"""The reference correction must hold what the basis holds."""

import pytest
from pyscf import gto, scf
from support import WATER, job_of

import tccli

HARTREE_FOCK = {"parameters": "none", "correlation": "none"}


@pytest.mark.slow
@pytest.mark.parametrize("basis", [None, "aug-cc-pVTZ"])
def test_the_hydride_ion(basis):
    """Its exact energy is −0.52775 Eh."""
    result = tccli.run({"atom": "H-", "correlation": "ccsd(t)"}, basis=basis)
    assert result.total == pytest.approx(-0.5278, abs=1e-4)
    assert result.to_dict()["reference_correction"] < 0 and not any("basis" in text for text in result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("system", "basis"),
    [
        ({"atom": "H-"}, "aug-cc-pVDZ"),
        ({"atom": "H-"}, "d-aug-cc-pVTZ"),
        ({"atom": "Li-"}, "aug-cc-pVDZ"),
        ({"atom": "He", "multiplicity": 3}, "d-aug-cc-pVTZ"),
        ({"molecule": "He 0 0 0; H 0 0 4", "charge": -1}, "aug-cc-pVDZ"),
    ],
)
def test_the_reference_basis_is_never_worse_than_a_diffuse_basis(system, basis):
    job = job_of(**system, basis=basis)
    small, large = (
        scf.HF(gto.M(atom=job.system.mol.atom, unit=job.system.mol.unit, basis=shells, verbose=0, **state)).kernel()
        for state in [{"charge": job.system.charge, "spin": job.system.multiplicity - 1}]
        for shells in (job.system.basis, job.reference_basis)
    )
    assert large < small


def test_a_positive_correction_and_its_cause_are_reported():
    keys = HARTREE_FOCK | {"atom": "H-", "basis": "aug-cc-pVDZ"}
    lacking, positive = tccli.run(keys, reference_basis="cc-pVTZ").warnings
    assert "lacks the diffuse functions of the basis on H" in lacking and "correction is positive" in positive
    widened = tccli.run(keys, reference_basis="cc-pVTZ+diffuse")
    assert not widened.warnings and widened.to_dict()["reference_correction"] < 0


@pytest.mark.parametrize(
    ("molecule", "charge", "is_hydride"),
    [
        ("D 0 0 0", -1, True),
        ("Li 0 0 0; H 0 0 1.7; H 0 0 -1.7", -1, True),
        ("B 0 0 0; H .7 .7 .7; H -.7 -.7 .7; H -.7 .7 -.7; H .7 -.7 -.7", -1, True),
        (WATER + "; H 0 2 1.6", -1, True),
        ("O 0 0 0; H 0 0 0.97", -1, False),
        ("F 0 0 -1.14; H 0 0 0; F 0 0 1.14", -1, False),
        ("Li 0 0 0; H 0 0 1.6", 0, False),
        (WATER, 0, False),
    ],
)
def test_only_a_hydride_gets_diffuse_functions_on_hydrogen(molecule, charge, is_hydride):
    job = job_of(molecule=molecule, charge=charge)
    expected = ("aug-cc-pVTZ", "unc-aug-pc-3") if is_hydride else ("cc-pVTZ", "unc-pc-3")
    assert (job.deck.basis["H"], job.deck.reference_basis["H"].removesuffix("+diffuse")) == expected
    assert not any("hydride" in text for text in job.warnings)


def test_a_hydride_that_the_formula_hides_gets_a_warning():
    job = job_of(molecule="N 0 0 0; N 0 0 1.1; H 0 0 4.5", charge=-1)
    assert any("may have a hydride" in text for text in job.warnings)


@pytest.mark.parametrize("atom", ["Sr", pytest.param("Xe", marks=pytest.mark.slow)])
def test_the_correction_fits_a_whole_core_past_krypton(atom):
    result = tccli.run({"atom": atom, "basis": "3-21g", "reference_basis": "unc-3-21g"} | HARTREE_FOCK)
    small, large = (scf.RHF(gto.M(atom=atom, basis=basis, verbose=0)).kernel() for basis in ("3-21g", "unc-3-21g"))
    assert result.to_dict()["reference_correction"] == pytest.approx(large - small, abs=1e-4)
