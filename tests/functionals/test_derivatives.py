import numpy as np
import pytest
import scipy.linalg
from pyscf import dft
from scipy.spatial.transform import Rotation
from support import job_of, quiet

from tccli.electrons.kohn_sham.derivatives import nuclear_gradient, nuclear_hessian
from tccli.electrons.kohn_sham.solution import Solution
from tccli.electrons.kohn_sham.solvers import converged_from, kohn_sham_solver, lowest_solution
from tccli.electrons.kohn_sham.symmetry import Symmetry
from tccli.system.frame import turned_basis

WATER, AMIDOGEN = "O 0.1 0 0; H 0.3 0.8 0.55; H 0 -0.75 0.6", "N 0 0 0; H 0 0.8 0.6; H 0.1 -0.9 0.6"
slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("atoms", "basis", "xc"),
    [
        (WATER, "6-31G*", "b971"),
        (AMIDOGEN, "STO-3G", "hf"),
        pytest.param(AMIDOGEN, "6-31G*", "wb97x", marks=slow),
        pytest.param(AMIDOGEN, "6-31G", "tpssh", marks=slow),
        pytest.param(WATER, "6-31G", "pbe", marks=slow),
        pytest.param("I 0 0 0; O 0.1 0 2; H 0.9 0.2 2.3", "def2-SVP", "b3lyp", marks=slow),
    ],
)
def test_the_energy_and_its_derivatives_are_pyscfs(atoms, basis, xc):
    system = job_of(molecule=atoms, basis=basis, parameters="none").system
    ours = kohn_sham_solver(system, xc, 2, system.multiplicity == 1, 1000, quiet)
    theirs = dft.KS(system.mol, xc=xc).density_fit(auxbasis=ours.with_df.auxbasis)
    theirs.grids.level = 2
    assert ours.kernel() == pytest.approx(theirs.kernel(ours.make_rdm1()), abs=1e-6)
    assert nuclear_gradient(ours) == pytest.approx(theirs.nuc_grad_method().kernel(), abs=3e-5)
    second = theirs.Hessian()
    second.auxbasis_response = 2
    apart = ~np.eye(3, dtype=bool)  # PySCF's grid spoils the blocks of one atom
    assert nuclear_hessian(ours)[apart] == pytest.approx(second.kernel()[apart], abs=1e-4 if xc == "hf" else 1e-3)


@pytest.mark.parametrize(
    ("atoms", "xc", "group"),
    [
        ("O 0 .7 0; O 0 -.7 0; H .8 .9 .4; H -.8 -.9 .4", "b971", "C2"),
        pytest.param("N 0 0 0; H 0 0.8 0.6; H 0 -0.8 0.6", "wb97x", "C2v", marks=slow),
        pytest.param("C 0 0 0; H .6 .6 .6; H .6 -.6 -.6; H -.6 .6 -.6; H -.6 -.6 .6", "tpssh", "C2v", marks=slow),
        pytest.param("C 0 0 .6; C 0 0 -.6; H 0 0 1.7; H 0 0 -1.7", "hf", "D2h", marks=slow),
    ],
)
def test_symmetry_changes_neither_the_energy_nor_its_derivatives(atoms, xc, group, monkeypatch):
    system = job_of(molecule=atoms, basis="6-31G").system

    def found(size):
        solver = kohn_sham_solver(system, xc, 1, system.multiplicity == 1, 1000, quiet)
        energy, noise = solver.kernel(), size * np.random.default_rng(0).normal(size=solver.get_ovlp().shape)
        solver.mo_coeff = solver.mo_coeff @ scipy.linalg.expm(noise - noise.T)
        return energy, nuclear_gradient(solver), nuclear_hessian(solver), Solution(solver).symmetry.group.name

    folded = found(1e-7)  # an SCF leaves so much
    monkeypatch.setattr(Symmetry, "kept_by", lambda self, _: Symmetry(self.images[:1]))
    whole = found(0.0)
    assert (folded[-1], whole[-1]) == (group, "C1")
    for own, expected, tolerance in zip(folded, whole, (1e-6, 1e-5, 2e-5), strict=False):
        assert own == pytest.approx(expected, abs=tolerance)


def test_a_state_that_lacks_a_symmetry_of_its_nuclei_does_not_use_it():
    system = job_of(molecule="O 0 0 0; H 0 0 1", basis="6-31G").system
    solver = lowest_solution(converged_from(kohn_sham_solver(system, "b971", 1, False, 1000, quiet), None))
    matrix = turned_basis(system, Rotation.from_euler("z", 0.5).as_matrix())
    density = matrix @ solver.make_rdm1() @ matrix.T
    assert solver._numint.symmetry(system.mol, density).group.name == "C2"
    theirs = dft.UKS(system.mol, xc="b971").density_fit(auxbasis=solver.with_df.auxbasis)
    theirs.grids.level = 1
    assert solver.get_fock(dm=density) == pytest.approx(theirs.get_fock(dm=density), abs=1e-5)


def test_what_does_not_fit_in_memory_is_made_anew():
    system = job_of(molecule=WATER, basis="STO-3G", parameters="none").system
    roomy, tight = (kohn_sham_solver(system, "pbe", 1, True, 1000, quiet) for _ in range(2))
    tight._numint._memory = 1e5
    assert tight.kernel() == pytest.approx(roomy.kernel(), abs=1e-9)
