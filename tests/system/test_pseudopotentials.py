"""Elements past krypton, and pseudopotentials from the deck to the exports."""

from pathlib import Path

import basis_set_exchange
import numpy as np
import pytest
from pyscf import cc, gto, scf
from pyscf.tools import fcidump, molden
from scipy.integrate import quad
from support import job_of, write

import tccli
from tccli.base.errors import InputError
from tccli.electrons.correlator.universal import model_groups, model_shells
from tccli.electrons.hamiltonian.fitted.fitting_basis import fitting_system
from tccli.system.elements import SYMBOLS, ground_multiplicity, is_transition_metal

IODIDE = "H 0 0 0; I 0 0 1.61"
SMALL = {"H": "6-31g", "I": "cc-pVDZ-PP"}
PLAIN = {"molecule": IODIDE, "basis": SMALL, "parameters": "none"}
MAIN_GROUP = [symbol for symbol in SYMBOLS if not is_transition_metal(symbol)]


def pyscf_iodide():
    return gto.M(atom=IODIDE, basis=SMALL, ecp={"I": "cc-pVDZ-PP"}, verbose=0)


def test_ordinary_coupled_cluster_against_pyscf():
    correlation = {"method": "ccsd(t)", "frozen_core": True, "left_amplitudes": "estimated", "tolerance": 1e-8}
    ours = tccli.run(PLAIN, correlation=correlation).energy
    theirs = cc.CCSD(scf.RHF(pyscf_iodide()).run(conv_tol=1e-11), frozen=4).run(conv_tol=1e-10)
    expected = {"hf": theirs.e_hf, "ccsd": theirs.e_tot, "ccsd_t": theirs.e_tot + theirs.ccsd_t()}
    assert {key: ours[key] for key in expected} == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("atom", "basis"), [("Br", "cc-pVDZ-PP"), ("Rb", "def2-SVP"), ("Sb", "def2-SVP")])
def test_open_shell_atoms_against_pyscf(atom, basis):
    ours = tccli.run({"atom": atom, "basis": basis, "parameters": "none"})
    mol = gto.M(atom=atom, basis=basis, ecp=basis, spin=ours.mol.spin, verbose=0)
    assert ours.energy["hf"] == pytest.approx(scf.UHF(mol).run(conv_tol=1e-11).e_tot, abs=1e-7)


def test_a_mole_brings_its_pseudopotential():
    assert job_of(**PLAIN).system.geometry.pseudopotentials["I"].electrons == 28
    mol = pyscf_iodide()
    assert tccli.run(mol, parameters="none").energy["hf"] == pytest.approx(scf.RHF(mol).run().e_tot, abs=1e-7)


def test_a_ghost_has_the_basis_and_the_fit_but_no_potential():
    job = job_of(**PLAIN | {"molecule": "H 0 0 0; ghost-I 0 0 1.61"})
    assert job.system.electrons == 1 and not job.system.mol.has_ecp()
    assert fitting_system(job.system).functions == fitting_system(job_of(**PLAIN).system).functions


@pytest.mark.parametrize(
    "form", ["nwchem", "gaussian94", "psi4", "gamess_us", "orca", "turbomole", "molpro", "cfour", "json"]
)
def test_a_file_gives_the_pseudopotential_of_its_name(form):
    write(basis_set_exchange.get_basis("def2-SVP", elements=["H", "Rb", "I"], fmt=form), "file")
    named = job_of(**PLAIN | {"basis": "def2-SVP"})
    for keys in ({"basis": "file"}, {"basis": "def2-SVP", "ecp": "file"}):
        assert job_of(**PLAIN | keys).system.centres[0] == named.system.centres[0]
        assert job_of(**PLAIN | keys).system.geometry.pseudopotentials == named.system.geometry.pseudopotentials


def test_the_deck_can_name_another_and_a_restart_notices():
    other = PLAIN | {"pseudopotential": {"I": "def2-ECP"}}
    job = job_of(**other)
    assert job.system.geometry.pseudopotentials != job_of(**PLAIN).system.geometry.pseudopotentials
    assert job_of(**job.settings).system == job.system
    tccli.run(PLAIN, output="a.h5")
    with pytest.raises(InputError, match="the pseudopotential was"):
        tccli.run(other, output="a.h5", restart=True)


ECP = "ECP\nI nelec 28\nI ul\n2 1.0 0.0\nI S\n2 40.0 49.9\nEND\n"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"pseudopotential": "none"}, "is made for a pseudopotential on I"),
        ({"pseudopotential": "cc-pVXZ-PP"}, "neither a known pseudopotential nor a file"),
        ({"pseudopotential": {"H": "def2-ECP"}}, "has no pseudopotential for H"),
        ({"pseudopotential": "def2-ECP", "basis": "lanl2dz"}, "made for a pseudopotential of 46 electrons"),
        ({"pseudopotential": {"I": [27, [0, 2, 1.0, 1.0]]}}, "replaces 27 electrons"),
        ({"pseudopotential": {"I": [28, [0, 2, -1.0, 1.0]]}}, "impossible number"),
        ({"pseudopotential": {"I": [28, 3]}}, "malformed"),
        ({"pseudopotential": {"H": [2, [0, 2, 1.0, 1.0]]}}, "leaves H no electrons"),
        ({"pseudopotential": ECP.replace("49.9", "4x.9")}, "line 6"),
        ({"pseudopotential": ECP.replace("END\n", "")}, "cut short"),
        ({"pseudopotential": ECP + ECP}, "a second pseudopotential"),
        ({"vmc": True}, "VMC does not work with a pseudopotential"),
        ({"task": "som", "parameters": "SM7", "optimiser.objective": "variance"}, "sampling does not work"),
        ({"molecule": "Ag 0 0 0; H 0 0 1.6", "basis": None}, "none is recommended for Ag"),
        ({"molecule": "Cs 0 0 0"}, "from H to Xe"),
    ],
)
def test_refusals(keys, words):
    if "\n" in str(keys.get("pseudopotential")):
        keys = {"pseudopotential": write(keys["pseudopotential"], "ecp")}
    with pytest.raises(InputError, match=words):
        job_of(**PLAIN | keys)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"molecule": "Ag 0 0 0; H 0 0 1.6", "basis": "def2-SVP"}, "untested for transition metals such as Ag"),
        ({"basis": "3-21G"}, "lacks relativity"),
        ({"basis": "lanl2dz"}, "not a small-core one"),
        ({"basis": "3-21G", "pseudopotential": "def2-ECP"}, "all-electron one"),
    ],
)
def test_warnings(keys, words):
    assert [warning for warning in job_of(**PLAIN | keys).warnings if words in warning]
    assert not job_of(**PLAIN).warnings


def test_the_report_and_the_exports(tc):
    result = tccli.run(PLAIN, output="hi.h5")
    assert "28 electrons of I. They carry the scalar relativity" in " ".join(tc("show", "hi.h5").out.split())
    for kind in ("fcidump", "molden"):
        assert tc("export", kind, "hi.h5", "-o", kind).status == 0
    dump, held = fcidump.read("fcidump", verbose=False), slice(13)
    assert (dump["NELEC"], dump["ECORE"]) == (26, pytest.approx(pyscf_iodide().energy_nuc()))
    assert tccli.run({"fcidump": "fcidump"}).energy["tc"] == pytest.approx(result.energy["hf"], abs=1e-7)
    assert "[core]\n2 : 28" in Path("molden").read_text()
    orbitals = molden.load("molden")[2][:, held]
    energy = scf.RHF(pyscf_iodide()).energy_tot(2 * orbitals @ orbitals.T)
    assert energy == pytest.approx(result.energy["hf"], abs=1e-7)


def test_ground_states_past_krypton():
    """From NIST's atomic levels."""
    assert [ground_multiplicity(z, z) for z in range(37, 55)] == [2, 1, 2, 3, 6, 7, 6, 5, 4, 1, 2, 1, 2, 3, 4, 3, 2, 1]
    assert [ground_multiplicity(z, z - 1) for z in range(37, 49)] == [1, 2, 1, 4, 5, 6, 7, 4, 3, 2, 1, 2]


def test_the_model_density_has_slaters_groups():
    for z in range(1, 19):
        assert np.array(model_groups(z)) == pytest.approx(np.array(model_shells(z)))
    counts, rates = zip(*model_groups(30), strict=True)
    assert counts == (2, 8, 8, 10, 2)
    # The textbook's effective charges for zinc, 8.85 for 3d and 4.35 for 4s, and a mean radius of n*(n* + ½)/Z.
    for rate, charge, n in ((rates[3], 8.85, 3), (rates[4], 4.35, 3.7)):
        mean_radius = quad(lambda r, b=rate: 0.5 * b**3 * r**3 * np.exp(-b * r), 0, np.inf)[0]
        assert mean_radius == pytest.approx(n * (n + 0.5) / charge)
    assert [sum(count for count, _ in model_groups(z)) for z in range(1, 55)] == list(range(1, 55))


@pytest.mark.parametrize(
    ("atom", "noble_gas", "inert"), [("Li", 1, 0), ("Na", 5, 1), ("Cl", 5, 5), ("K", 9, 5), ("Rb", 4, 0), ("I", 4, 4)]
)
def test_the_size_of_each_core(atom, noble_gas, inert):
    jobs = (job_of(atom=atom, recipe="valence", **{"correlation.core": core}) for core in ("noble-gas", None))
    assert [job.deck.correlation.frozen_core for job in jobs] == [noble_gas, inert]


@pytest.mark.slow
def test_the_core_of_gallium_fluoride_is_chosen_by_character(tc):
    """Fluorine's valence 2s lies below gallium's 3d."""
    basis = {"Ga": "cc-pVDZ-PP", "F": "6-31g"}
    deck = {"molecule": "Ga 0 0 0; F 0 0 1.77", "basis": basis, "parameters": "none", "recipe": "valence"}
    tccli.run(deck, correlation="mp2", output="a.h5")
    assert "1 (F 1s), 2 (Ga 3s), 3 (Ga 3p), 4 (Ga 3p), 5 (Ga 3p)." in tc("show", "a.h5").out


@pytest.mark.slow
@pytest.mark.parametrize("atom", MAIN_GROUP)
def test_every_main_group_atom_runs_with_the_recipe(atom):
    result = tccli.run({"atom": atom}, recipe="valence", correlation="mp2")
    assert result.converged
    assert -0.02 < result.to_dict()["reference_correction"] < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("atom", ["Kr", "Xe"])
def test_the_three_quadratures_agree(atom):
    deck = {"atom": atom, "basis": "cc-pVDZ-PP", "parameters.version": 3, "reference_basis": "none"}
    routes = ({}, {"grid": "becke"}, {"integrals": "fitted"})
    energies = [tccli.run(deck, correlation="mp2", **keys).energy for keys in routes]
    assert np.ptp([each["tc_at_hf"] - each["hf"] for each in energies]) < 1e-4
