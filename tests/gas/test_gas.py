import numpy as np
import pytest
from pyscf.data.nist import AMU2AU, BOHR, HARTREE2WAVENUMBER
from rdkit import Chem
from rdkit.Chem import rdForceFieldHelpers as fields
from rdkit.Chem import rdMolTransforms
from scipy.constants import R

import tccli
from tccli.base.options import GeometryOptions
from tccli.files.formats.smiles.reader import read_smiles
from tccli.files.store.equilibrium import Equilibrium, Gas
from tccli.nuclei.gas.model import FLOOR, gas_of, heat_capacity, thermochemistry
from tccli.nuclei.gas.parts import KELVIN
from tccli.nuclei.gas.rotors import rotors_of
from tccli.nuclei.surfaces.internals import dihedrals
from tccli.system.point_group import PointGroup
from tccli.workflows.reactions.energies import KJ_MOL

ENTROPY = 1e3 * KJ_MOL  # J/(mol K) in Eh/K


def force_field_hessian(text):
    described = read_smiles(text)
    molecule, positions = Chem.Mol(described.molecule), described.conformers[0].positions
    conformer = Chem.Conformer(len(positions))
    conformer.SetPositions(positions)
    molecule.AddConformer(conformer)
    field = fields.MMFFGetMoleculeForceField(molecule, fields.MMFFGetMoleculeProperties(molecule, "MMFF94s"))

    def gradient(at):
        field.CalcEnergy(at.tolist())
        return np.array(field.CalcGrad(at.tolist()))

    steps = 1e-4 * np.eye(positions.size)
    hessian = np.array([gradient(positions.ravel() + s) - gradient(positions.ravel() - s) for s in steps]) / 2e-4
    return described.centres, positions / BOHR, (hessian + hessian.T) / 2 * BOHR**2 * 4.184 / KJ_MOL


def modelled(centres, positions, hessian):
    state = Equilibrium(labels=[centre.label for centre in centres], charge=0, multiplicity=1)
    positions = PointGroup.of([centre.element for centre in centres], positions, 0.01).symmetrised(positions)
    gas, _, warnings = gas_of(state, positions, hessian, [(0.0, 1)], 1.0, GeometryOptions())
    return gas, warnings


def test_the_derivative_of_a_dihedral_angle():
    def angle(at):
        conformer = Chem.Conformer(4)
        conformer.SetPositions(at)
        return rdMolTransforms.GetDihedralRad(conformer, 0, 1, 2, 3)

    positions, step = np.random.default_rng(0).normal(size=(2, 4, 3))
    difference = (angle(positions + 1e-6 * step) - angle(positions - 1e-6 * step)) / 2e-6
    (value,), (derivative,) = dihedrals(positions, np.arange(4)[None])
    assert (value, np.vdot(derivative, step)) == pytest.approx((angle(positions), difference), rel=1e-6)


@pytest.mark.parametrize(
    ("text", "wells"),
    [
        ("CC", [3]),
        ("CN", [3]),
        ("OO", [2]),
        ("CC=O", [3]),
        ("Cc1ccccc1", [6]),
        ("CC#CC", [3]),
        ("CC#N", []),
        ("C1CC1", []),
    ],
)
def test_rotors_and_their_wells(text, wells):
    described = read_smiles(text)
    assert [rotor.wells for rotor in rotors_of(described.centres, described.conformers[0].positions / BOHR)] == wells


def test_ethanes_barrier_is_the_force_fields_own_and_ethylene_has_none():
    """MMFF94 puts the eclipsed form 3.2 kcal/mol higher."""
    gas, (warning,) = modelled(*force_field_hessian("CC"))
    assert [KJ_MOL * each / 4.184 for each in gas.barriers] == [pytest.approx(3.2, abs=0.3)]
    assert warning.startswith("Internal rotors (1)")
    assert modelled(*force_field_hessian("C=C"))[0].barriers == []


def test_a_soft_mode_is_raised_and_a_torsion_is_not():
    centres, positions, hessian = force_field_hessian("CC")
    gas, warnings = modelled(centres, positions, hessian / 100)
    frequencies = HARTREE2WAVENUMBER * np.array(gas.quanta)
    assert warnings[1].startswith("Soft modes")
    assert frequencies[0] < FLOOR / 2 and frequencies[1] == pytest.approx(FLOOR)


@pytest.mark.parametrize(("offset", "warns"), [(0.0, False), (0.2, True), (1.5, False)])
def test_a_nearly_linear_structure_is_warned_of(offset, warns):
    centres, positions = read_smiles("C#N").centres, np.array([[0, 0, 0], [0, 0, 2.2], [offset, 0, -1.9]])
    assert any("nearly linear" in text for text in modelled(centres, positions, np.eye(9))[1]) == warns


def atom_with(**parts):
    plain = {"quanta": [], "barriers": [], "electronic_levels": [(0.0, 1.0)], "conformers": [(0.0, 1.0)]}
    return Gas(masses=[40], positions=[[0, 0, 0]], axes=0, symmetry_number=1, zero_point_energy=0, **plain | parts)


@pytest.mark.parametrize("barrier", [1e-6, 1e-3, 5e-3])
def test_a_hindered_rotor_has_the_entropy_of_its_quantum_levels(barrier):
    moment, kt = 1.6 * AMU2AU / BOHR**2, KELVIN * 298.15  # that of ethane
    m = np.arange(-60, 61)
    matrix = np.diag(m**2 / (2 * moment) + barrier / 2) - barrier / 4 * (np.eye(len(m), k=3) + np.eye(len(m), k=-3))
    x = np.linalg.eigvalsh(matrix) / kt
    exact = R * (np.log(np.exp(-x).sum() / 3) + np.average(x, weights=np.exp(-x)))
    rotor = atom_with(quanta=[3 * np.sqrt(barrier / (2 * moment))], barriers=[barrier])
    with_it, without = (thermochemistry(each, 298.15, 1e5).entropy for each in (rotor, atom_with()))
    assert ENTROPY * (with_it - without) == pytest.approx(exact, abs=0.35)


def test_entropy_and_enthalpy_are_consistent():
    gas = atom_with(quanta=[1e-3, 4e-3], barriers=[4e-3], conformers=[(0, 1), (1e-3, 2)])
    above, below = (thermochemistry(gas, 400 + step, 1e5).entropy for step in (0.1, -0.1))
    assert 400 * (above - below) / 0.2 == pytest.approx(heat_capacity(gas, 400), rel=1e-6)


@pytest.mark.parametrize(("atom", "name"), [("O", "O"), ("C", "C"), ("Cl", "CL"), ("Ar", "Ar")])
def test_atoms_have_nasas_entropies_and_heat_capacities(atom, name):
    import cantera

    published = next(each.thermo for each in cantera.Species.list_from_file("nasa_gas.yaml") if each.name == name)
    result = tccli.thermo(atom=atom, recipe="full", basis="STO-3G", parameters="none", correlation="none")
    assert result.entropy == pytest.approx(published.s(298.15) / 1e3, abs=0.02)
    assert result.heat_capacity == pytest.approx(published.cp(298.15) / 1e3, abs=0.02)
    assert result.formation["enthalpy"] == pytest.approx(published.h(298.15) / 1e6, abs=0.3)
