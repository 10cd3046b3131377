import pytest
from pyscf import gto, mp, scf
from pyscf.data.nist import HARTREE2WAVENUMBER
from support import CHEAP_THERMO, HYDROXYL, WATER, write

import tccli
from tccli.cli.report import NO_RELATIVITY
from tccli.electrons.spin_orbit import levels
from tccli.workflows.reactions.energies import KCAL_MOL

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


@pytest.mark.parametrize("start", [HYDROXYL, pytest.param(WATER, marks=pytest.mark.slow)], ids=["open", "closed"])
def test_the_near_pairs_of_a_large_molecule_give_the_same_correction(start):
    keys = {
        "molecule": f"{start}; F 2.9 0 0; H 3.5 0.7 0; He 6 0 0.3",
        "relativity": "scalar",
        "reference_basis": "none",
    }
    keys |= {"recipe": "local", "correlation": "mp2", "parameters": "none"}
    near, every = (run(**keys, local=level).to_dict()["scalar_relativity"] for level in ("normal", "complete"))
    assert 1e-8 < abs(near - every) < 0.005 / KCAL_MOL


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


def lowering(**keys):
    return -run(**keys).to_dict()["spin_orbit"] * HARTREE2WAVENUMBER


@pytest.mark.parametrize(
    "keys",
    [
        {"atom": "N"},
        {"atom": "O", "multiplicity": 1},
        {"molecule": "O 0 0 0; O 0 0 1.21", "multiplicity": 3},
        {"molecule": "C 0 0 0; H 1.08 0 0; H -0.54 0.935 0; H -0.54 -0.935 0"},
        {"smiles": "C[CH2]", "geometry": {"method": "hf", "basis": "STO-3G"}},
    ],
)
def test_a_state_with_no_orbital_momentum_is_not_lowered(keys):
    assert lowering(**keys) == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize(
    ("keys", "measured"),
    [
        ({"atom": "O"}, 77.97),
        ({"atom": "C+"}, 63.42 * 4 / 6),
        ({"molecule": "H 0 0 0; F 0 0 1.0", "charge": 1}, 292.9 / 2),
        ({"molecule": "N 0 0 -1.22; C 0 0 0; O 0 0 1.18"}, 95.6 / 2),
    ],
)
def test_a_split_state_is_lowered_as_its_spectrum_says(keys, measured):
    assert lowering(**keys) == pytest.approx(measured, rel=0.08)


def test_a_distortion_quenches_the_lowering():
    symmetric = lowering(molecule=f"{METHYL}; O 0 0 1.37")
    distorted = lowering(molecule="C 0 0 0; O 0 0 1.37; H 1.07 0 -0.28; H -0.46 0.91 -0.44; H -0.46 -0.91 -0.44")
    assert 0 < 10 * distorted < symmetric < 139.2 / 2  # that of OH


@pytest.mark.slow
@pytest.mark.parametrize(("atom", "partner", "length"), [("O", "H", 0.97), ("Cl", "O", 1.57), ("Br", "C", 1.82)])
def test_a_measured_splitting_is_the_calculated_one(monkeypatch, atom, partner, length):
    def splitting():
        (_, _), (upper, _) = run(molecule=f"{atom} 0 0 0; {partner} 0 0 {length}").to_dict()["spin_orbit_levels"]
        return upper

    measured = splitting()
    monkeypatch.setattr(levels, "measured_lowering", lambda _: None)
    assert splitting() == pytest.approx(measured, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("atom", ["Cl", "Br", "I"])
def test_an_atom_is_lowered_as_much_with_a_molecule_far_away(atom):
    species = {"far": f"{atom} 0 0 0; H 0.37 0 9; H -0.37 0 9"}
    keys = {"basis": "def2-SVP", "parameters": "none", "correlation": "mp2", "relativity": "full"}
    (parting,) = tccli.reaction(keys, species=species, reactions=["far -> fragments"]).reactions
    assert parting["kj_mol"] == pytest.approx(0, abs=0.05)


def two_component_lowering(atoms):
    mol = gto.M(atom=atoms, basis="def2-SVP", ecp={"I": "ecpds28mdfso"}, verbose=0)
    plain, coupled = scf.RHF(mol).run(), scf.GHF(mol).set(with_soc=True)
    return HARTREE2WAVENUMBER * (plain.e_tot - coupled.kernel(dm0=plain.to_ghf().make_rdm1() + 0j))


@pytest.mark.slow
def test_the_second_order_is_that_of_two_component_hartree_fock():
    """The part of iodine's inner shells cancels in 2 HI → I2 + H2."""
    iodine, iodide = "I 0 0 0; I 0 0 2.666", "I 0 0 0; H 0 0 1.609"
    own = lowering(molecule=iodine, basis="def2-SVP") - 2 * lowering(molecule=iodide, basis="def2-SVP")
    assert own == pytest.approx(two_component_lowering(iodine) - 2 * two_component_lowering(iodide), rel=0.2)


@pytest.mark.slow
def test_restricted_orbitals_across_a_broken_bond_get_no_second_order():
    result = run(molecule="I 0 0 0; H 0 0 8", basis="def2-SVP")
    assert result.total is None and "no stable response" in " ".join(result.warnings)


def test_an_enthalpy_has_relativity_and_a_bare_table_says_that_it_has_none(tc):
    deck = write("{species: {HF: 'F 0 0 0; H 0 0 0.92'}, reactions: [HF -> atoms], basis: STO-3G, parameters: none}")
    assert NO_RELATIVITY in " ".join(tc("reaction", deck).out.split())
    heat = tccli.reaction(deck, geometry={"method": "hf", "basis": "STO-3G"})
    alone = tccli.geometry(CHEAP_THERMO | {"recipe": None, "smiles": "F"})
    for result in (*heat.species.values(), alone):
        assert list(result.to_dict()["corrections"]) == ["scalar_relativity", "spin_orbit"]
