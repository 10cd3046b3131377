"""What keeps Hartree–Fock affordable for a large molecule, against the routes that leave nothing out."""

import numpy as np
import pytest
import scipy.linalg
from pyscf import df, scf
from support import HYDROXYL, WATER, job_of, quiet

from tccli.electrons.hamiltonian.coulomb.repulsion import Coulomb
from tccli.electrons.hamiltonian.fitted.repulsion import FittedCoulomb
from tccli.electrons.hartree_fock import change_products, fock_products, iterative_stability
from tccli.electrons.hartree_fock.density_fitting import DensityFitting
from tccli.electrons.hartree_fock.fock_products import FockProducts
from tccli.electrons.hartree_fock.iterative_stability import IterativeHessian
from tccli.electrons.hartree_fock.search import hartree_fock
from tccli.electrons.hartree_fock.solvers import Solvers
from tccli.electrons.hartree_fock.stability import Hessian
from tccli.electrons.hartree_fock.three_index import shell_groups
from tccli.machine.pieces import Pieces
from tccli.machine.spread import Spread

PLAIN = {"basis": "6-31g", "parameters": "none"}


@pytest.fixture
def narrow_frontier(monkeypatch):
    monkeypatch.setattr(iterative_stability, "FRONTIER", (2, 2))


def test_distant_shells_are_skipped_and_no_potential_changes():
    chain = "; ".join(f"H 0 {0.3 * (at % 3)} {2.4 * at}" for at in np.random.default_rng(0).permutation(14))
    system = job_of(molecule=chain, basis="cc-pVDZ").system
    pairs = shell_groups(system.mol).pairs
    assert len(pairs) < 0.8 * (groups := len({first for first, _ in pairs})) * (groups + 1) / 2
    density = scf.hf.init_guess_by_minao(system.mol)
    expected = np.array(df.DF(system.mol, "def2-universal-jkfit").get_jk(density))
    assert np.array(DensityFitting(system, 0, quiet).potentials(density)) == pytest.approx(expected, abs=1e-8)


def test_the_early_iterations_skip_distant_orbitals_and_the_solution_does_not_show_it():
    row = "; ".join(f"H {side * 0.37} {0.3 * (at % 3)} {2.2 * at}" for at in range(8) for side in (1, -1))
    system = job_of(molecule=row, **PLAIN).system
    whole, large = FittedCoulomb(system), FittedCoulomb(system, memory=1e9)
    expected, found = (hartree_fock(system, True, coulomb, quiet, "off") for coulomb in (whole, large))
    density = expected.determinant[0].density
    assert found.energy == pytest.approx(expected.energy, abs=1e-10)
    assert found.determinant[0].density == pytest.approx(density, abs=1e-6)
    exchange, rough = (large.potentials(density, True, slack)[1] for slack in (0.0, 1e-2))
    assert 1e-4 < np.abs(rough - exchange).max() < 1e-2


@pytest.mark.parametrize(("turn", "tolerance"), [(0.0, 1e-8), (0.02, 3e-6)], ids=["known orbitals", "others"])
def test_products_with_the_fock_matrix_against_pyscf(turn, tolerance, monkeypatch):
    monkeypatch.setattr(fock_products, "STRIP", 40)
    monkeypatch.setattr(change_products, "REGION_POINTS", 2000)
    system = job_of(molecule=HYDROXYL, **PLAIN).system
    solver, fit, random = scf.UHF(system.mol).run(), df.DF(system.mol, "def2-universal-jkfit"), np.random.default_rng(0)
    known = [own[:, occupied > 0] for own, occupied in zip(solver.mo_coeff, solver.mo_occ, strict=True)]
    generator = turn * random.normal(size=solver.mo_coeff[0].shape)
    turned = solver.mo_coeff @ scipy.linalg.expm(generator - generator.T)
    orbitals = [own[:, occupied > 0] for own, occupied in zip(turned, solver.mo_occ, strict=True)] if turn else known
    charges = FockProducts(system, known, np.zeros(fit.get_naoaux()), 3, Spread(), 0.0, Pieces())(known).charges
    products = FockProducts(system, known, charges, 3, Spread(), 0.0, Pieces())
    assert products.coulomb == pytest.approx(fit.get_jk(np.array(solver.make_rdm1()))[0].sum(axis=0), abs=1e-8)
    densities, found = np.array([own @ own.T for own in orbitals]), products(orbitals)
    coulomb, exchange = fit.get_jk(densities)
    assert found.energy == pytest.approx(np.vdot(coulomb.sum(axis=0) - exchange, densities) / 2, abs=tolerance)
    for own, both, expected in zip(orbitals, found.by_spin, exchange, strict=True):
        assert both == pytest.approx(np.array([coulomb.sum(axis=0), expected]) @ own, abs=tolerance)


@pytest.mark.parametrize(
    "keys",
    [
        {"molecule": WATER},
        {"molecule": "N 0 0 0; O 0 0 1.6"},
        {"molecule": "C 0 0 0; C 0 0 1.25"},
        {"molecule": "H 0 0 0; F 0 0 2.5", "scf.reference": "uhf"},
    ],
    ids=["stable", "open", "across a plane", "breaking spin"],
)
def test_iteration_finds_the_instabilities_of_the_whole_hessian(keys, narrow_frontier):
    job = job_of(**PLAIN | keys)
    coulomb = Coulomb(job.system, 1e9)
    solvers = Solvers(job.system, job.restricted, coulomb, quiet)
    determinant = solvers.from_density(solvers.guess("minao")).determinant
    whole = Hessian.of(determinant, coulomb.transform)
    iterated = IterativeHessian(determinant, coulomb.potentials, coulomb.transform)
    known = np.isfinite(iterated.excitations)
    assert iterated.excitations[known] == pytest.approx(whole.excitations[known], abs=1e-10)
    for keep_planes in (True, False):
        expected, found = whole.downhill(keep_planes), iterated.downhill(keep_planes)
        assert (found is None) == (expected is None)
        if found:
            curvatures = [x @ whole.matrix @ x for x, _ in (found, expected)]
            assert curvatures[0] == pytest.approx(curvatures[1], rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("molecule", ["N 0 0 0; O 0 0 1.6", "C 0 0 0; C 0 0 1.25"])
def test_the_search_ends_in_the_same_minimum_without_the_whole_hessian(molecule, narrow_frontier):
    job = job_of(molecule=molecule, **PLAIN)
    first, whole, iterated = (
        hartree_fock(job.system, job.restricted, Coulomb(job.system, 1e9), quiet, stability, None, most)
        for stability, most in (("off", np.inf), ("lowest", np.inf), ("lowest", 0))
    )
    assert iterated.converged and whole.energy < first.energy - 1e-3
    assert iterated.energy == pytest.approx(whole.energy, abs=1e-7)


@pytest.mark.parametrize("stability", ["check", "follow"])
def test_a_minimum_that_the_iteration_does_not_prove_gets_a_warning(stability, narrow_frontier, monkeypatch):
    def warnings():
        return hartree_fock(job.system, job.restricted, Coulomb(job.system, 1e9), quiet, stability, None, 0).warnings

    job = job_of(molecule="F 0 0 0; H 0 0 0.92", **PLAIN)
    assert warnings() == ()
    monkeypatch.setattr(iterative_stability, "_MOST_PRODUCTS", 1)
    assert "may be a saddle point" in warnings()[0]
