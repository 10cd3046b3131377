"""`tc geometry`, frequencies, reaction enthalpies and the ASE calculator."""

import json
import math
from pathlib import Path

import ase.io
import h5py
import numpy as np
import pytest
from ase import Atoms, units
from ase.build import molecule
from ase.thermochemistry import IdealGasThermo
from pyscf import cc, gto, scf
from pyscf.data.nist import BOHR
from pyscf.hessian import thermo
from scipy.spatial.transform import Rotation
from support import WATER, write

import tccli
from tccli.ase import Transcorrelated
from tccli.nuclei.surfaces.displacements import ForceStencil, HessianStencil, internal_basis
from tccli.system.point_group import PointGroup

PLAIN = {"parameters": "none", "basis": "sto-3g"}
FREQUENCIES = {"geometry": {"frequencies": True}}
H2 = "H 0 0 0; H 0 0 0.8"


def deck(name="deck.yaml", **keys):
    return write(json.dumps(PLAIN | keys), name)


def mole(geometry, basis="sto-3g", **keys):
    return gto.M(atom=[(symbol.replace("D", "H"), at) for symbol, *at in geometry], basis=basis, verbose=0, **keys)


def bond(geometry):
    return np.linalg.norm(np.subtract(geometry[0][1:], geometry[1][1:]))


@pytest.mark.parametrize(
    ("name", "order", "free", "number"),
    [
        ("H2O", 4, 2, 2),
        ("NH3", 6, 2, 3),
        ("CH4", 24, 1, 12),
        ("CO2", 16, 1, 2),
        ("HCN", 8, 2, 1),
        ("C6H6", 24, 2, 12),
        ("H2O2", 2, 4, 2),
        ("C3H4_D2d", 8, 3, 4),
    ],
)
def test_stencils_use_the_symmetry_and_give_a_models_derivatives(name, order, free, number):
    atoms, random = molecule(name), np.random.default_rng(order)
    symbols = list(atoms.symbols)
    given = Rotation.random(random_state=order).apply(atoms.positions / BOHR) + 1e-4 * random.normal(
        size=(len(atoms), 3)
    )
    group = PointGroup.of(symbols, given, 2e-3)
    at = group.symmetrised(given)
    assert (len(group), group.symmetry_number(atoms.get_masses())) == (order, number)

    def energy(positions):
        lengths = np.linalg.norm(positions[:, None] - positions, axis=2)
        return np.sum(np.outer(atoms.numbers, atoms.numbers) ** 0.2 * np.exp(-lengths / 2))

    def rises(steps):
        return np.array([energy(at + step) - energy(at) for step in steps])

    def gradient(positions):
        steps = 1e-4 * np.eye(at.size).reshape(-1, *at.shape)
        return np.array([energy(positions + step) - energy(positions - step) for step in steps]) / 2e-4

    forces, curvature, basis = (
        ForceStencil.of(symbols, at, group, False),
        HessianStencil(symbols, at, group, False),
        internal_basis(at),
    )
    assert len(forces.steps) == free
    assert forces.gradient(rises(forces.steps), rises(-forces.steps)).ravel() == pytest.approx(gradient(at), abs=5e-5)
    expected = [gradient(at + 1e-3 * d.reshape(at.shape)) - gradient(at - 1e-3 * d.reshape(at.shape)) for d in basis.T]
    found = basis.T @ curvature.hessian(rises(curvature.steps)) @ basis
    assert found == pytest.approx(np.array(expected) @ basis / 2e-3, abs=5e-4)


@pytest.mark.slow
def test_water_against_pyscfs_analytic_derivatives_and_ases_thermochemistry(tc):
    start = "O 0.1 0.2 0.3; H 0.9 0.8 0.3; D -0.6 0.8 0.55"
    found = tc("geometry", deck(molecule=start, **FREQUENCIES), "--json").json
    solver = scf.RHF(mole(found["geometry"])).run(conv_tol=1e-12)
    assert found["total"] - found["scalar_relativity"] == pytest.approx(solver.e_tot, abs=1e-8)
    assert np.abs(solver.Gradients().kernel()).max() < 1.5e-4
    masses = np.array([15.994915, 1.007825, 2.014102])
    modes = thermo.harmonic_analysis(solver.mol, solver.Hessian().kernel(), mass=masses)
    assert found["frequencies"] == pytest.approx(modes["freq_wavenumber"], abs=1.0)
    assert found["minimum"] and not found["warnings"]

    atoms = ase.io.read("deck.opt.xyz")
    assert atoms.positions == pytest.approx(solver.mol.atom_coords(unit="angstrom"), abs=1e-8)
    atoms.set_masses([15.999, 1.008, masses[2]])  # a gas has the natural mixture of any atom with no label
    gas = IdealGasThermo(units.invcm * np.array(found["frequencies"]), "nonlinear", 0.0, atoms, 1, 0)
    expected = gas.get_gibbs_energy(298.15, 101325, verbose=False) / units.Hartree
    assert found["thermochemistry"]["gibbs_correction"] == pytest.approx(expected, abs=2e-7)

    assert tc("export", "molden", "deck.h5", "-o", "modes.molden").status == 0
    last = np.loadtxt(Path("modes.molden").read_text().split("vibration 3")[1].splitlines())
    assert abs(np.vdot(last, modes["norm_mode"][2])) == pytest.approx(np.linalg.norm(modes["norm_mode"][2]), rel=1e-4)
    assert tc("show", "deck.h5", "--json").json == found == tccli.load("deck.h5").to_dict()
    assert "Harmonic frequencies" in tc("show", "deck.h5").out
    assert tc("plot", "geometry", "deck.h5", "-o", "steps.png").status == 0
    assert tccli.run(PLAIN, molecule="deck.opt.xyz", relativity="full").total == pytest.approx(found["total"], abs=1e-8)


@pytest.mark.slow
def test_ccsd_geometry_with_properties_at_its_end():
    keys = {"molecule": "Li 0 0 0; H 0 0 1.7", "properties": "dipole"}
    result = tccli.geometry(PLAIN | keys, excited_states={"singlets": 1})  # which imply CCSD

    def slope(length):
        mol = mole([["Li", 0, 0, 0], ["H", 0, 0, length]])
        return cc.CCSD(scf.RHF(mol).run(conv_tol=1e-12)).run(conv_tol=1e-10).nuc_grad_method().kernel()[1, 2]

    assert slope(bond(result.geometry) - 2e-4) < 0 < slope(bond(result.geometry) + 2e-4)
    assert result.dipole[2] < -4 and len(result.excitations) == 1


@pytest.mark.slow
def test_a_stopped_search_goes_on_without_repeating_a_point_and_workers_agree(tc):
    name = deck(molecule=WATER)
    whole = tc("geometry", name, "-o", "whole.h5", "--json", "--jobs", "2").json
    assert whole["energies"] <= 30
    stopped = tc("geometry", name, "--json", "--max-time", "0")
    assert stopped.status == 75 and "geometry" not in stopped.json
    short = tc("geometry", name, "--json", "--restart", "--set=geometry.max_steps=2")
    assert short.status == 3 and "did not converge in 2 steps" in short.json["warnings"][0]
    assert not {"geometry", "total"} & set(short.json) and not Path("deck.opt.xyz").exists()
    assert tc("export", "xyz", "deck.h5", "-o", "last.xyz").status == 2
    resumed = tc("geometry", name, "--json", "--restart").json
    assert bond(resumed["geometry"]) == pytest.approx(bond(whole["geometry"]), abs=1e-6)
    with h5py.File("deck.h5") as file:
        assert len(file["points"]) == whole["energies"]
    assert "other physics" in tc("geometry", name, "--restart", "--set=basis=6-31g").err
    assert "already exists" in tc("geometry", name).err


@pytest.mark.slow
def test_a_saddle_point_is_never_shown_as_a_minimum(tc):
    name = deck(molecule="O 0 0 0; H 0 0 0.95; H 0 0 -0.95")
    assert "probably a saddle point" in tc("geometry", name, "--json").json["warnings"][0]
    report = tc("geometry", name, "--restart", "--set=geometry.frequencies=true").out
    assert "SADDLE POINT" in report and "Minimum" not in report
    found = tccli.load("deck.h5")
    assert (
        len(found.frequencies) == 4
        and found.frequencies[0] == pytest.approx(found.frequencies[1])
        and found.frequencies[1] < 0
    )


@pytest.mark.slow
def test_a_bent_start_that_ends_linear_has_both_bends():
    result = tccli.geometry(PLAIN | FREQUENCIES, molecule="Be 0 0 0; H 0 0.2 1.3; H 0 0.2 -1.3")
    assert len(result.frequencies) == 4 and result.to_dict()["thermochemistry"]["symmetry_number"] == 2


@pytest.mark.slow
def test_a_jahn_teller_state_leaves_the_symmetry_of_its_nuclei():
    triangle = "Li 0 0 0; Li 0 0 2.8; Li 0 2.424871 1.4"
    at = np.array(
        [atom[1:] for atom in tccli.geometry(PLAIN, molecule=triangle, geometry={"tolerance": 3e-4}).geometry]
    )
    assert np.ptp(np.linalg.norm(at - np.roll(at, 1, axis=0), axis=1)) > 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"molecule": H2, "multiplicity": 3}, "falls apart: H1 and H2"),
        ({"molecule": "He 0 0 0; He 0 0 9"}, "falls apart: He1 and He2"),
        (
            {"molecule": WATER, "correlation": {"method": "ccsd", "max_iterations": 2}},
            "geometry 1 has no energy. The CCSD",
        ),
    ],
)
def test_no_result_is_shown_where_there_is_none(tc, keys, words):
    ran = tc("geometry", deck(**keys), "--json")
    assert ran.status == 3 and words in ran.json["warnings"][0]
    assert not ran.json["converged"] and not {"geometry", "total"} & set(ran.json)
    assert "NOT CONVERGED" in tc("show", "deck.h5").out


@pytest.mark.slow
def test_a_reaction_of_finished_geometries_has_its_enthalpy(tc):
    saved = tccli.geometry(PLAIN | FREQUENCIES, molecule=H2, output="h2.h5")
    tccli.geometry(PLAIN, molecule=H2, charge=1, output="ion.h5")
    name = deck(species={"H2": "h2.h5", "ion": "ion.h5"}, reactions=["H2 -> atoms", "H2 -> ion + e-"], unit="bohr")
    found = tc("reaction", name, "--json").json
    assert found["species"]["H2"]["total"] == pytest.approx(saved.total, abs=1e-9)
    split, ionised = found["reactions"]
    zero_point, kt = saved.frequencies[0] * units.invcm / 2, units.kB * 298.15
    assert split["enthalpy_0k"]["ev"] == pytest.approx(split["ev"] - zero_point, abs=1e-6)
    inertia = 1.008 / 2 * units._amu * (1e-10 * math.dist(*(atom[1:] for atom in saved.geometry))) ** 2
    rotation = kt - units._hbar**2 / (2 * inertia * units._e) / 3  # a quantum rotor has B/3 less
    assert split["enthalpy"]["ev"] == pytest.approx(split["ev"] - zero_point + (5 - 2.5) * kt - rotation, abs=1e-6)
    assert "enthalpy" not in ionised and "frequencies of ion" in ionised["warnings"][-1]
    assert "Reaction enthalpies" in tc("show", "deck.h5").out


def test_an_atom_has_only_translation():
    result = tccli.geometry(PLAIN | FREQUENCIES, atom="Ne")
    entropy = result.to_dict()["thermochemistry"]["entropy"] * units.Hartree / (units.J / units.mol)
    assert result.frequencies == [] and entropy == pytest.approx(146.22, abs=0.02)  # Sackur–Tetrode, for natural neon


@pytest.mark.slow
def test_the_universal_correlator_gives_hydrogens_bond_and_frequency():
    """0.7414 Å and 4401 cm⁻¹: Huber and Herzberg (1979)."""
    result = tccli.geometry({"molecule": H2, "correlation": "ccsd", "grid": {"level": 1}} | FREQUENCIES)
    assert bond(result.geometry) == pytest.approx(0.7414, abs=1e-3)
    assert result.frequencies == pytest.approx([4401], abs=10)


@pytest.mark.slow
def test_the_ase_calculator_against_pyscf():
    atoms = Atoms("OH2", [[0.1, 0.2, 0.3], [0.9, 0.8, 0.3], [-0.6, 0.8, 0.55]])
    atoms.calc = Transcorrelated(correlation="none", **PLAIN)
    for charge in (0, 1):
        atoms.info["charge"] = charge
        geometry = [[symbol, *at] for symbol, at in zip(atoms.symbols, atoms.positions, strict=True)]
        solver = scf.HF(mole(geometry, charge=charge, spin=charge)).run(conv_tol=1e-12)
        assert atoms.get_potential_energy() / units.Hartree == pytest.approx(solver.e_tot, abs=1e-7)
        assert atoms.get_forces() * units.Bohr / units.Hartree == pytest.approx(-solver.Gradients().kernel(), abs=5e-5)
        assert atoms.get_dipole_moment() / units.Debye == pytest.approx(solver.dip_moment(verbose=0), abs=1e-5)
    atoms.pbc = True
    with pytest.raises(tccli.InputError, match="periodic"):
        atoms.get_potential_energy()
