from pathlib import Path

import numpy as np
import pytest
from pyscf import dft, gto
from pyscf.data.nist import BOHR
from pyscf.dispersion.dftd3 import DFTD3Dispersion
from scipy.spatial.distance import pdist
from support import WATER, job_of, write

import tccli
from tccli.nuclei.functionals.functional import chosen_functional, system_for
from tccli.nuclei.functionals.kohn_sham import KohnSham

HARTREE_FOCK = {"basis": "STO-3G", "parameters": "none"}
SMALL = {"method": "hf", "basis": "STO-3G"}
SKEW_WATER = "O 0.1 0 0; H 0.3 0.8 0.55; H 0 -0.75 0.6"
HCN_GUESS = "C 0 0 0; N 0 0 1.2; H 1.1 0 0.3"


def distances(result):
    return pdist([row[1:] for row in result.geometry])


@pytest.mark.parametrize(
    ("atoms", "name"), [(SKEW_WATER, "b97-1-d3bj"), ("N 0 0 0; H 0 0.8 0.6; H 0.1 -0.9 0.6", "pbe")]
)
def test_gradients_and_hessians_are_those_of_the_energy_in_the_users_frame(atoms, name):
    job, functional = job_of(molecule=atoms, **HARTREE_FOCK), chosen_functional(name, "STO-3G", 0)
    surface = KohnSham(system_for(functional, job.system, job.given, Path()), functional, job.restricted, 500, [])
    site = surface.at(job.given.coordinates, None)
    gradient, hessian = surface.gradient(site), surface.hessian(site)
    step = 0.01 * np.random.default_rng(0).normal(size=(3, 3))
    ahead, behind = (surface.at(site.positions + sign * step, site) for sign in (1, -1))
    assert np.vdot(gradient, step) == pytest.approx((ahead.energy - behind.energy) / 2, abs=5e-6)
    change = (surface.gradient(ahead) - surface.gradient(behind)) / 2
    assert hessian @ step.ravel() == pytest.approx(change.ravel(), abs=5e-5)
    plain = dft.KS(gto.M(atom=atoms, basis="STO-3G", spin=job.system.multiplicity - 1, verbose=0), xc=functional.xc)
    plain.disp = functional.dispersion
    assert site.energy == pytest.approx(plain.kernel(), abs=5e-4)


@pytest.mark.slow
def test_analytic_derivatives_and_finite_differences_reach_one_structure():
    keys = {"molecule": SKEW_WATER, **HARTREE_FOCK}
    differences = tccli.geometry(keys, geometry={"frequencies": True})
    analytic = tccli.geometry(keys, geometry=SMALL)
    assert distances(analytic) == pytest.approx(distances(differences), abs=5e-4)
    assert analytic.frequencies == pytest.approx(differences.frequencies, abs=3)
    assert (analytic.to_dict()["energies"], analytic.total) == (1, pytest.approx(differences.total, abs=1e-6))


@pytest.mark.slow
def test_a_cheap_hessian_saves_energies():
    keys = {"molecule": SKEW_WATER, "basis": "6-31G", "parameters": "none"}
    plain, started = (tccli.geometry(keys, geometry=own) for own in ({}, {"start": "hf", "basis": "3-21G"}))
    assert distances(started) == pytest.approx(distances(plain), abs=5e-4)
    assert started.to_dict()["energies"] < plain.to_dict()["energies"]


@pytest.mark.slow
def test_one_electron_has_a_frequency_too():
    keys = {"molecule": "H 0 0 0; H 0.3 0.4 0.9", "charge": 1, **HARTREE_FOCK}
    analytic, differences = (tccli.geometry(keys, geometry=own) for own in (SMALL, {"frequencies": True}))
    assert analytic.frequencies == pytest.approx(differences.frequencies, abs=5)


def test_the_scale_factor_is_on_the_zero_point_energy_and_not_on_the_frequencies():
    keys = {"molecule": "H 0 0 0; H 0 0 0.74", **HARTREE_FOCK, "output": "h2.h5", "restart": True}
    plain, scaled = (tccli.geometry({}, **keys, geometry=SMALL | own).to_dict() for own in ({}, {"scale": 0.9}))
    assert scaled["frequencies"] == plain["frequencies"]
    assert scaled["zero_point_energy"] == pytest.approx(0.9 * plain["zero_point_energy"])


def test_a_symmetric_start_goes_on_to_a_minimum():
    flat = "N 0 0 0; H 1 0 0; H -0.5 0.866025 0; H -0.5 -0.866025 0"
    found = tccli.geometry({"molecule": flat, **HARTREE_FOCK}, geometry=SMALL).to_dict()
    assert (found["minimum"], found["thermochemistry"]["symmetry_number"]) == (True, 3)


@pytest.mark.parametrize("route", [SMALL, pytest.param({"start": "hf", "basis": "3-21G"}, marks=pytest.mark.slow)])
def test_a_saddle_point_joins_its_two_minima(route):
    """Baker and Chan, J. Comput. Chem. 17, 888 (1996), have −92.24604 in 3-21G."""
    basis = {"basis": "3-21G"}
    options = route | basis | {"goal": "saddle", "frequencies": True}
    found = tccli.geometry({"molecule": HCN_GUESS, **HARTREE_FOCK} | basis, geometry=options)
    assert found.converged and found.energy["hf"] == pytest.approx(-92.24604, abs=1e-5)
    assert [value < 0 for value in found.frequencies] == [True, False, False]
    nearest = [np.argmin(pdist([row[1:] for row in end["geometry"]])[1:]) for end in found.to_dict()["minima"]]
    assert (nearest, found.warnings) == ([0, 1], [])  # HCN lies below HNC


def test_a_search_that_finds_no_saddle_point_has_not_converged():
    options = SMALL | {"goal": "saddle", "max_steps": 2}
    found = tccli.geometry({"molecule": WATER, **HARTREE_FOCK}, geometry=options)
    assert (found.converged, found.total, found.geometry) == (False, None, None)


def test_a_string_that_ends_as_another_molecule_is_an_error(tc):
    deck = "{smiles: '[H][H+][H]', basis: STO-3G, parameters: none, geometry: {method: hf, basis: STO-3G}}"
    ran = tc("geometry", write(deck), "--json")
    assert (ran.status, "total" in ran.json) == (3, False)
    assert "another molecule" in ran.json["warnings"][0]


@pytest.mark.slow
@pytest.mark.parametrize("start", [1.16, 1.3])
def test_cyano_is_found_in_its_ground_state(start):
    """Its ²Π state is a minimum too, at 1.23 Å."""
    found = tccli.geometry({"molecule": f"C 0 0 0; N 0 0 {start}", **HARTREE_FOCK}, geometry={"method": "b97-1"})
    assert distances(found) == pytest.approx([1.17], abs=0.01)


def test_hartree_fock_is_no_judge_of_spin():
    """It favours the triplet, which for CHF is the wrong state."""
    assert tccli.geometry({"smiles": "[CH]F", **HARTREE_FOCK}, geometry=SMALL).to_dict()["multiplicity"] == 1


@pytest.mark.slow
def test_the_functional_and_not_the_force_field_picks_the_conformer():
    found = tccli.geometry({"smiles": "ON=O", **HARTREE_FOCK}, geometry=SMALL | {"basis": "3-21G"}).to_dict()
    assert [each["by_force_field"] for each in found["conformers"]] == [False, False]
    mol = gto.M(atom=[(symbol, at) for symbol, *at in found["geometry"]], verbose=0)
    assert found["conformers"][1]["energy"] > 0
    assert BOHR * np.linalg.norm(mol.atom_coord(2) - mol.atom_coord(3)) < 2.4  # cis, in this basis


def test_the_dispersion_correction_is_pyscfs():
    def energy(name):
        job, functional = job_of(molecule=WATER, **HARTREE_FOCK), chosen_functional(name, "STO-3G", 0)
        system = system_for(functional, job.system, job.given, Path())
        return KohnSham(system, functional, True, 500, []).at(system.coordinates, None).energy

    theirs = DFTD3Dispersion(gto.M(atom=WATER), xc="b3lyp", version="d3bj").get_dispersion()["energy"]
    assert energy("b3lyp-d3bj") - energy("b3lyp") == pytest.approx(theirs, abs=1e-7)
