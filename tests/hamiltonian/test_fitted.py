"""Fitted integrals against PySCF, against the interpolated route, and against themselves with no symmetry."""

from dataclasses import replace

import numpy as np
import pytest
from pyscf import cc, df, mp, scf
from support import WATER, job_of, quiet, with_counter_term

import tccli
from tccli.base.options import GridOptions
from tccli.calculation.routes.choice import route_of
from tccli.electrons.hamiltonian.discretisation import Discretisation
from tccli.electrons.hamiltonian.fitted.discretisation import FittedDiscretisation
from tccli.electrons.hamiltonian.fitted.fitting_basis import fitting_system
from tccli.electrons.hamiltonian.fitted.repulsion import FittedCoulomb
from tccli.electrons.hamiltonian.two_body.ladder import SpinCase
from tccli.electrons.hamiltonian.two_body.normal_ordered import Wanted
from tccli.electrons.hamiltonian.two_body.pair_matrices import EVERY_ORBITAL
from tccli.electrons.hartree_fock.search import hartree_fock
from tccli.electrons.quadrature.becke import BeckeQuadrature
from tccli.electrons.quadrature.symmetric_grid import FOR_CORRELATION, folded_grids
from tccli.machine.scratch import Shelf
from tccli.system.abelian import AbelianGroup, reversals
from tccli.system.adapted_orbitals import adapted_orbitals, state_symmetry

AMIDOGEN = "N 0 0 0; H 0 0.80 0.63; H 0 -0.80 0.63"
SCREW = "He 0 .8 0; He 0 -.8 0; H .8 .9 .5; H -.8 -.9 .5"  # C2, with no plane


def fitted(molecule, group=None, level=0, **keys):
    """The discretisation, the correlator with its counter-term, what that adds to the energy, and adapted orbitals."""
    job = job_of(molecule=molecule, basis="6-31g", recipe="valence", **{"grid.level": level} | keys)
    space = FittedDiscretisation(job.system, job.deck.grid, 1e9)
    determinant = hartree_fock(job.system, job.restricted, space.coulomb, quiet, "off").determinant
    space.group = group or state_symmetry(job.system, determinant)
    correlator, added = None, 0.0
    if job.correlator:
        quadrature = space.quadrature(job.correlator.form)
        correlator, added = with_counter_term(quadrature, job.correlator, determinant, space.group)
    return space, correlator, added, adapted_orbitals(job.system, space.group, determinant)


@pytest.mark.parametrize("molecule", [WATER, pytest.param(AMIDOGEN, marks=pytest.mark.slow)])
def test_without_a_correlator_it_is_pyscf_with_the_same_fit(molecule):
    keys = {"molecule": molecule, "basis": "6-31g", "parameters": "none", "integrals": "fitted"}
    mol, fitting = (job := job_of(correlation="ccsd", **keys)).system.mol, fitting_system(job.system).mol
    factors = df.incore.cholesky_eri(mol, auxmol=fitting)
    reference = (scf.RHF if job.restricted else scf.UHF)(mol)
    reference._eri = factors.T @ factors
    reference.run(conv_tol=1e-12)
    energy = tccli.run(keys, correlation="ccsd").energy
    assert energy["hf"] == pytest.approx(reference.e_tot, abs=1e-8)
    assert energy["mp2"] == pytest.approx(mp.MP2(reference).run().e_tot, abs=1e-7)
    assert energy["ccsd"] == pytest.approx(cc.CCSD(reference).run(conv_tol=1e-9).e_tot, abs=1e-7)
    assert energy["hf"] == pytest.approx((scf.RHF if job.restricted else scf.UHF)(mol).run().e_tot, abs=5e-5)


def test_potentials_of_a_density_that_is_no_sum_of_squares():
    system = job_of(molecule=WATER, basis="6-31g", recipe="valence").system
    coulomb, identity = FittedCoulomb(system), np.eye(system.functions)
    density = np.random.default_rng(0).normal(size=identity.shape)
    density += density.T
    integrals = coulomb.transform(*[identity] * 4).reshape([system.functions] * 4)
    direct, exchange = coulomb.potentials(density)
    assert np.allclose(direct, np.einsum("mnrs,rs", integrals, density))
    assert np.allclose(exchange, np.einsum("mrsn,rs", integrals, density))


@pytest.mark.parametrize(
    "molecule",
    [
        WATER,
        "Ne 0 0 0",
        "H 0 0 0; H 0 0 0.74",
        "C 0 0 0.67; H 0 0.92 1.23; H 0 -0.92 -1.23; C 0 0 -0.67; H 0 -0.92 1.23; H 0 0.92 -1.23",
        "O 0 0.7 0; O 0 -0.7 0; H 0.8 0.9 0.5; H -0.8 -0.9 0.5",
        "Li 0 0 0; H 0 0 1.6; ghost-Li 0 0 3.2",
    ],
)
def test_the_factors_are_the_same_with_symmetry(molecule):
    system = job_of(molecule=molecule, basis="6-31g*", recipe="valence").system
    adapted, plain, identity = FittedCoulomb(system), FittedCoulomb(system, memory=1e9), np.eye(system.functions)
    assert np.allclose(adapted.over(identity, identity), plain.over(identity, identity), rtol=0, atol=1e-9)
    stored = [sum(kept().size for own in each.factors.blocks for *_, kept in own) for each in (adapted, plain)]
    assert stored[0] < 0.7 * stored[1]


def test_the_fast_kernel_is_the_general_one(monkeypatch):
    job = job_of(molecule="Li 0 0 0; H 0 0 1.6", basis="sto-3g")
    grid = BeckeQuadrature.of_level(job.system, 0)
    fast, functions = grid.kernel(job.correlator), grid.second_basis * grid.second.weights[:, None]
    monkeypatch.setattr(type(job.correlator.form), "has_squared_powers", False)
    general = grid.kernel(job.correlator).apply(0, functions)
    assert 0 < np.abs(fast.apply(0, functions) - general).max() < 1e-11
    assert np.abs(fast.apply(0, functions.astype(np.float32)) - general).max() < 2e-5


def test_folded_grids_are_symmetric_and_integrate():
    job = job_of(molecule=SCREW, basis="6-31g", recipe="valence")
    first, second = folded_grids(job.system, route_of(job).group, FOR_CORRELATION[2])
    images = second.coordinates * reversals(route_of(job).group.operations[1])
    assert np.allclose(*(np.sort(points @ [1, np.e, np.pi]) for points in (images, second.coordinates)))
    assert len(first.weights) < 0.55 * len(folded_grids(job.system, AbelianGroup(), FOR_CORRELATION[2])[0].weights)
    for grid in (first, second):
        squares = np.sum(job.system.mol.eval_gto("GTOval_sph", grid.coordinates) ** 2, axis=1)
        assert grid.weights @ squares == pytest.approx(job.system.functions, abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize("molecule", [SCREW, AMIDOGEN])
def test_symmetry_changes_no_integral(molecule):
    space, correlator, added, determinant = fitted(molecule)
    whole, plain_correlator, plain_added, _ = fitted(molecule, AbelianGroup())
    assert len(space.group) > 1
    assert added == pytest.approx(plain_added, abs=1e-7)
    unlabelled = tuple(replace(o, parities=0 * o.parities) for o in determinant)
    folded = space.fitted_hamiltonian(correlator).normal_ordered(determinant, Wanted(), float)
    plain = whole.fitted_hamiltonian(plain_correlator).normal_ordered(unlabelled, Wanted(), float)
    assert folded.energy == pytest.approx(plain.energy, abs=2e-6)
    assert np.allclose(folded.fock, plain.fock, atol=1e-5)
    tensors = [each.two_body.block(EVERY_ORBITAL).tensor(0, len(determinant) - 1) for each in (folded, plain)]
    assert np.allclose(*tensors, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("molecule", [WATER, AMIDOGEN])
def test_the_fit_and_the_tables_give_one_hamiltonian(molecule):
    space, correlator, _, determinant = fitted(molecule, level=2)
    ours = space.fitted_hamiltonian(correlator).normal_ordered(determinant, Wanted(), float)
    system = replace(space.system, given_up=(0, 1, 2))
    other = Discretisation(system, GridOptions(method="becke", level=2), 1e9).hamiltonian(correlator.on(system))
    theirs = other.normal_ordered(tuple(replace(o, parities=0 * o.parities) for o in determinant))
    without = space.fitted_hamiltonian(None).normal_ordered(determinant, Wanted(), float)
    for s, t in [(0, 0), (len(determinant) - 1, 0)]:
        first, second, plain = (each.two_body.block(EVERY_ORBITAL).tensor(s, t) for each in (ours, theirs, without))
        assert np.linalg.norm(first - second) < 0.01 * np.linalg.norm(second - plain)
        assert np.linalg.norm(ours.fock[s] - theirs.fock[s]) < 0.01 * np.linalg.norm(theirs.fock[s] - without.fock[s])
    assert ours.energy == pytest.approx(theirs.energy, abs=3e-4)


@pytest.mark.parametrize("memory", [0, 1e9])
def test_the_stored_ladder_is_the_plain_contraction(memory, monkeypatch):
    monkeypatch.setattr("tccli.electrons.hamiltonian.two_body.stored_ladder._SLAB", 20)
    space, correlator, _, determinant = fitted(SCREW, multiplicity=3)
    integrals = space.fitted_hamiltonian(correlator).two_body(determinant, Wanted(), float)
    virtual, block = [slice(o.occupied, o.count) for o in determinant], integrals.block(EVERY_ORBITAL)
    cases = [SpinCase(0, 0, False), SpinCase(0, 1, False), SpinCase(1, 1, True)]
    tensors = [block.tensor(s, t, [virtual] * 4) for s, t, _ in cases]
    stacks = [np.random.default_rng(0).normal(size=(2, *tensor.shape[1:3])) for tensor in tensors]
    stacks[2] -= stacks[2].swapaxes(1, 2).copy()
    ladder = integrals.ladder(virtual, cases, Shelf(memory))
    for transposed, letters in ((False, "acbd"), (True, "cadb")):
        for tensor, x, y in zip(tensors, stacks, ladder(stacks, transposed), strict=True):
            assert np.allclose(y, np.einsum(f"{letters},ncd->nab", tensor, x), atol=1e-5)


def test_a_state_can_have_less_symmetry_than_its_nuclei():
    job = job_of(molecule="H 0 0 0; H 0 0 0.74", basis="6-31g", recipe="valence")
    (orbitals,) = hartree_fock(job.system, True, FittedCoulomb(job.system), quiet).determinant
    assert state_symmetry(job.system, (orbitals,)).name == "D2h"
    lopsided = orbitals.right.copy()
    lopsided[:, :2] = lopsided[:, :2] @ [[0.8, -0.6], [0.6, 0.8]]
    assert state_symmetry(job.system, (replace(orbitals, left=lopsided, right=lopsided),)).name == "C2v"
