"""The optimiser on a surface that knows nothing of decks or files: PySCF's Hartree–Fock with its analytic gradient."""

from typing import NamedTuple

import numpy as np
import pytest
from pyscf import gto, scf
from pyscf.data.nist import BOHR
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import pdist
from support import quiet

from tccli.base.options import GeometryOptions
from tccli.nuclei.surfaces.probing import first_steps
from tccli.nuclei.surfaces.quasi_newton import Downhill
from tccli.nuclei.surfaces.walk import Limits, walk
from tccli.system.geometry import Centre, Geometry

START = Geometry.of(map(Centre, "OHH"), np.array([[0, 0, 0], [0, 0.8, 0.5], [0.1, -0.7, 0.7]]), "angstrom")


class Solved(NamedTuple):
    positions: np.ndarray
    energy: float
    solver: object

    def keeps(self, operation):
        return True


class Analytic:
    noisy = False

    def __init__(self, symbols=START.symbols, basis="sto-3g"):
        self.symbols, self.basis = symbols, basis

    def at(self, positions, before):
        mol = gto.M(atom=list(zip(self.symbols, positions, strict=True)), unit="bohr", basis=self.basis, verbose=0)
        solver = scf.RHF(mol).run(conv_tol=1e-11)
        return Solved(positions, solver.e_tot, solver)

    def gradient(self, site, group=None, rough=False):
        return site.solver.Gradients().kernel()

    def rises(self, site, name, steps):
        return np.array([self.at(site.positions + step, site).energy - site.energy for step in steps])


def descend(surface, start, visited=quiet):
    steps, first = first_steps(surface, start, GeometryOptions())
    return walk(steps, first, visited), steps


def test_water_on_a_surface_with_analytic_gradients():
    """The textbook structure in STO-3G is 0.989 Å and 100.0°."""
    forces = []
    site, steps = descend(Analytic(), START, lambda _, force: forces.append(force))
    bonds = BOHR * (site.positions[1:] - site.positions[0])
    lengths = np.linalg.norm(bonds, axis=1)
    assert lengths == pytest.approx([0.989, 0.989], abs=1e-3)
    assert np.degrees(np.arccos(bonds[0] @ bonds[1] / lengths.prod())) == pytest.approx(100.0, abs=0.1)
    assert forces[0] > 1e-2 and forces[-1] < 1e-4 and steps.bonding.pieces(site.positions) == 1


@pytest.mark.slow
def test_an_atom_beside_water_finds_one_minimum_from_near_and_far():
    symbols, water = ("O", "H", "H", "Ne"), [[0, 0, 0], [0, 0.76, 0.59], [0, -0.76, 0.59]]
    starts = ([*water, neon] for neon in ([1.3, 1.2, -1.8], [0.3, 0.2, -4.5]))
    geometries = (Geometry.of(map(Centre, symbols), np.array(start), "angstrom") for start in starts)
    near, far = (descend(Analytic(symbols, "6-31G"), start)[0] for start in geometries)
    assert np.sort(pdist(near.positions)) == pytest.approx(np.sort(pdist(far.positions)), abs=0.01)
    assert near.energy == pytest.approx(far.energy, abs=1e-8)


class Rippled:
    """A Morse well like that of Ne2, at 3.3 Å, with ripples like those of a grid."""

    noisy = True

    def energy(self, positions):
        length = BOHR * np.linalg.norm(positions[0] - positions[1])
        return 4e-5 * (1 - np.exp(-1.8 * (length - 3.3))) ** 2 + 3e-6 * np.sin(2 * np.pi * length / 0.55 + 3)

    def at(self, positions, before):
        return Solved(positions, self.energy(positions), None)

    def rises(self, site, name, steps):
        return np.array([self.energy(site.positions + step) - site.energy for step in steps])

    def gradient(self, site, group, rough=False):
        steps = 1e-3 * np.eye(6).reshape(6, 2, 3)
        return (self.rises(site, "", steps) - self.rises(site, "", -steps)).reshape(2, 3) / 2e-3


@pytest.mark.parametrize("start", [2.6, 3.9, 4.4])
def test_a_ripple_on_a_slope_is_not_taken_for_the_minimum(start):
    dimer = Geometry.of(map(Centre, ["Ne", "Ne"]), np.array([[0, 0, 0], [0, 0, start]]), "angstrom")
    site, steps = descend(Rippled(), dimer)
    length = BOHR * np.linalg.norm(site.positions[0] - site.positions[1])
    assert abs(length - 3.3) < BOHR * steps.doubt < 0.2


def test_a_held_angle_stays_and_the_bonds_relax():
    def water(length):
        return length * np.array([[0, 0, 0], [0, np.sin(1.1), np.cos(1.1)], [0, -np.sin(1.1), np.cos(1.1)]])

    surface, symbols = Analytic(), ("O", "H", "H")
    steps = Downhill(surface, symbols, Limits(1e-5, 30), held=[(1, 0, 2)])
    site = walk(steps, surface.at(water(2.0), None), quiet)
    along_the_bonds = minimize_scalar(lambda length: surface.at(water(length), None).energy, (1.7, 2.0), tol=1e-6)
    assert pdist(site.positions) == pytest.approx(pdist(water(along_the_bonds.x)), abs=1e-3)
    assert site.energy == pytest.approx(along_the_bonds.fun, abs=1e-6)
