"""The ideal gas, with the degeneracy of the electronic state, for any point group."""

from itertools import product
from pathlib import Path

import msgspec
import numpy as np
import pytest
from ase import Atoms, units
from ase.build import molecule
from ase.thermochemistry import IdealGasThermo
from pyscf.data.nist import BOHR

import tccli
from tccli.base.options import GeometryOptions
from tccli.calculation.pipeline.record_file import read_run
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.files.store.equilibrium import Equilibrium
from tccli.nuclei.gas.model import gas_of, thermochemistry
from tccli.nuclei.gas.parts import moments_of_inertia
from tccli.nuclei.surfaces.displacements import internal_basis
from tccli.system.degeneracy import orbital_degeneracy
from tccli.system.point_group import PointGroup

PLAIN = {"parameters": "none", "basis": "6-31G", "geometry": {"frequencies": True, "pressure": 1e5}}
JOULE = units.Hartree / (units.J / units.mol)  # per mole


@pytest.mark.slow
def test_the_entropy_of_hydroxyl():
    """183.7 J/(mol K) at 1 bar, in the JANAF tables."""
    gas = tccli.geometry(PLAIN, molecule="O 0 0 0; H 0 0 0.97").to_dict()["thermochemistry"]
    assert (JOULE * gas["entropy"], gas["electronic_degeneracy"]) == (pytest.approx(183.7, abs=0.5), 4)


@pytest.mark.parametrize(("atom", "expected"), [("B", 153.44), ("C", 158.10), ("N", 153.30)])
def test_the_entropies_of_atoms(atom, expected):
    """From the same tables. These atoms' spin–orbit splitting is far below kT."""
    gas = tccli.geometry(PLAIN, atom=atom).to_dict()["thermochemistry"]
    assert JOULE * gas["entropy"] == pytest.approx(expected, abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("atoms", "keys", "expected"),
    [
        ("Li 0 0 0", {}, 1),
        ("F 0 0 0", {}, 3),
        ("C 0 0 0", {"multiplicity": 1}, 5),
        ("Ti 0 0 0", {}, 7),
        ("N 0 0 0; O 0.5 0.6 0.85", {}, 2),
        ("C 0 0 0; N 0 0 1.17", {}, 1),
        ("O 0 0 0; O 0 0 1.21", {"multiplicity": 3}, 1),
        ("O 0 0 0; O 0 0 1.21", {}, 2),
        ("O 0 0 -1.18; C 0 0 0; O 0 0 1.18", {"charge": 1}, 2),
        ("N 0 0 0; H 0 0.8 0.63; H 0 -0.8 0.63", {}, 1),
    ],
    ids=["2S", "2P", "1D", "3F", "2Pi", "2Sigma", "3Sigma", "1Delta", "2Pi_g", "bent"],
)
def test_the_orbital_degeneracy_of_known_terms(atoms, keys, expected):
    keys = {"parameters": "none", "basis": "6-31G", "molecule": atoms} | keys
    tccli.run(keys, output="a.h5")
    record = read_run(Path("a.h5"))
    assert orbital_degeneracy(record.system, record.results.get(HartreeFockResult).solution.determinant) == expected


def orbit(*rotations_and_point):
    *generators, point = rotations_and_point
    points = [np.array(point, float)]
    for known, generator in product(range(200), generators):
        if known < len(points) and not any(np.allclose(generator @ points[known], other) for other in points):
            points.append(generator @ points[known])
    return Atoms(f"He{len(points)}", points)


CYCLE, HALF_TURN, MIRROR = np.eye(3)[[1, 2, 0]], np.diag([-1, -1, 1]), np.diag([1, 1, -1])
QUARTER_TURN = np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]])
GENERAL = (1.0, 2.3, 4.1)
SHAPES = {
    "Th": (orbit(CYCLE, HALF_TURN, MIRROR, (0, 1.2, 3.0)), 12),
    "T": (orbit(CYCLE, HALF_TURN, GENERAL), 12),
    "O": (orbit(CYCLE, QUARTER_TURN, GENERAL), 24),
    "Ih": (orbit(CYCLE, HALF_TURN, MIRROR, (0, 2, 1 + 5**0.5)), 60),
    "S6": (orbit(CYCLE, -np.eye(3), GENERAL) + orbit(CYCLE, -np.eye(3), (5.0, 1.1, -0.7)), 3),
    "S4": (orbit(QUARTER_TURN @ MIRROR, GENERAL) + orbit(QUARTER_TURN @ MIRROR, (5.0, 1.1, -0.7)), 2),
    "D3d": (molecule("C2H6"), 6),
    "Dooh": (molecule("CO2"), 2),
}


@pytest.mark.parametrize("name", SHAPES)
def test_any_point_group_against_ases_ideal_gas(name):
    atoms, symmetry_number = SHAPES[name]
    positions = atoms.positions / BOHR
    group = PointGroup.of(list(atoms.symbols), positions, 1e-4)
    positions, masses = group.symmetrised(positions), atoms.get_masses()
    basis = internal_basis(positions)
    state = Equilibrium(
        labels=[f"{a.symbol}@{m}" for a, m in zip(atoms, masses, strict=True)], charge=0, multiplicity=1
    )
    model, found, _ = gas_of(state, positions, 0.1 * basis @ basis.T, [(0.0, 1)], 1.0, GeometryOptions())
    rigid = thermochemistry(msgspec.structs.replace(model, barriers=[], conformers=[(0.0, 1.0)]), 298.15, 101325)
    quantum_rotor = 1 / (6 * moments_of_inertia(masses, positions).max()) if name == "Dooh" else 0.0
    shape = "linear" if name == "Dooh" else "nonlinear"
    gas = IdealGasThermo(units.invcm * np.array(found.frequencies), shape, 0.0, atoms, symmetry_number, 0)
    expected = gas.get_gibbs_energy(298.15, 101325, verbose=False) / units.Hartree
    assert found.thermochemistry.symmetry_number == symmetry_number
    assert rigid.gibbs_correction + quantum_rotor == pytest.approx(expected, abs=2e-7)
