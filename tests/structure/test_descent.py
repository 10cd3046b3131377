"""The optimiser on a surface that knows nothing of decks or files: PySCF's Hartree–Fock with its analytic gradient."""

from typing import NamedTuple

import numpy as np
import pytest
from pyscf import gto, scf
from pyscf.data.nist import BOHR

from tccli.options import GeometryOptions
from tccli.structure.descent import descend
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

    def at(self, positions, before):
        mol = gto.M(atom=list(zip(START.symbols, positions, strict=True)), unit="bohr", basis="sto-3g", verbose=0)
        solver = scf.RHF(mol).run(conv_tol=1e-11)
        return Solved(positions, solver.e_tot, solver)

    def gradient(self, site, group, rough=False):
        return site.solver.Gradients().kernel()


def test_water_on_a_surface_with_analytic_gradients():
    """The textbook structure in STO-3G is 0.989 Å and 100.0°."""
    forces = []
    found = descend(Analytic(), START, GeometryOptions(), lambda _, force: forces.append(force))
    bonds = BOHR * (found.site.positions[1:] - found.site.positions[0])
    lengths = np.linalg.norm(bonds, axis=1)
    assert lengths == pytest.approx([0.989, 0.989], abs=1e-3)
    assert np.degrees(np.arccos(bonds[0] @ bonds[1] / lengths.prod())) == pytest.approx(100.0, abs=0.1)
    assert forces[0] > 1e-2 and forces[-1] < 1e-4 and found.pieces == 1
