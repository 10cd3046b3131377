import pytest
from pyscf import gto, mp, scf
from pyscf.data.nist import HARTREE2WAVENUMBER
from support import HYDROXYL, WATER

import tccli
from tccli.reactions.energies import KCAL_MOL

METHYL = "C 0 0 0; H 1.03 0 -0.34; H -0.515 0.892 -0.34; H -0.515 -0.892 -0.34"


def run(**keys):
    plain = {"basis": "STO-3G", "parameters": "none", "relativity": "full", "scf": {"stability": "off"}}
    return tccli.run(plain | keys)


def with_exact_integrals(atoms, spin):
    mol = gto.M(atom=atoms, basis="unc-cc-pVDZ", spin=spin, verbose=0)
    kind = scf.UHF if spin else scf.RHF
    plain, relativistic = (mp.MP2(each.run(conv_tol=1e-10)).run().e_tot for each in (kind(mol), kind(mol).sfx2c1e()))
    return relativistic - plain


def test_the_scalar_correction_is_pyscfs():
    """The fitting's error is in the core, and cancels."""
    water, hydroxyl = (
        run(molecule=atoms).to_dict()["scalar_relativity"] - with_exact_integrals(atoms, spin)
        for atoms, spin in ((WATER, 0), (HYDROXYL, 1))
    )
    assert abs(water) < 5e-5 and abs(water - hydroxyl) < 1e-6


def test_total_takes_both_terms_and_a_restart_can_add_or_drop_them():
    keys = {"molecule": HYDROXYL, "basis": "STO-3G", "parameters": "none", "output": "oh.h5", "restart": True}
    none, scalar, full, again = (tccli.run({}, **keys, relativity=each) for each in ("none", "scalar", "full", None))
    assert list(full.to_dict()["corrections"]) == ["scalar_relativity", "spin_orbit"]
    assert scalar.total - none.total == pytest.approx(full.to_dict()["scalar_relativity"], abs=1e-10)
    assert (scalar.total - full.total) * HARTREE2WAVENUMBER == pytest.approx(69.6)
    assert again.to_dict() == none.to_dict()


def test_a_pseudopotentials_relativity_is_not_counted_twice():
    """Bromine's own share of a bond's correction would be over 0.2 kcal/mol."""

    def scalar(**keys):
        return KCAL_MOL * run(basis={"default": "6-31G", "Br": "cc-pVDZ-PP"}, **keys).to_dict()["scalar_relativity"]

    assert scalar(atom="Br") == 0
    assert scalar(molecule="H 0 0 0; Br 0 0 1.41") == pytest.approx(scalar(atom="H"), abs=0.005)
    bromide, methane = (scalar(molecule=f"{METHYL}; {last}") for last in ("Br 0 0 1.94", "H 0 0 1.09"))
    assert bromide == pytest.approx(methane, abs=0.02)


@pytest.mark.parametrize(
    ("keys", "lowering", "warns"),
    [
        ({"atom": "O"}, 77.97, False),
        ({"atom": "N"}, 0, False),
        ({"atom": "O", "multiplicity": 1}, 0, False),
        ({"molecule": "O 0 0 0; O 0 0 1.21", "multiplicity": 3}, 0, False),
        ({"molecule": "C 0 0 0; H 1.08 0 0; H -0.54 0.935 0; H -0.54 -0.935 0"}, 0, False),
        ({"atom": "C+"}, 0, True),
        ({"molecule": "H 0 0 0; F 0 0 1.0", "charge": 1}, 0, True),
        ({"molecule": "N 0 0 -1.22; C 0 0 0; O 0 0 1.18"}, 0, True),
        ({"molecule": f"{METHYL}; O 0 0 1.37"}, 0, True),
        ({"molecule": "C 0 0 0; O 0 0 1.37; H 1.07 0 -0.28; H -0.46 0.91 -0.44; H -0.46 -0.91 -0.44"}, 0, True),
        ({"smiles": "C[CH2]"}, 0, False),
    ],
)
def test_a_split_state_is_lowered_or_warned_of(keys, lowering, warns):
    result = run(**keys)
    assert -result.to_dict()["spin_orbit"] * HARTREE2WAVENUMBER == pytest.approx(lowering)
    assert any("no spin–orbit lowering" in text for text in result.warnings) == warns
