import numpy as np
import pytest
from pyscf import dft
from support import job_of, quiet

from tccli.electrons.kohn_sham.derivatives import nuclear_gradient, nuclear_hessian
from tccli.electrons.kohn_sham.solvers import kohn_sham_solver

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


def test_what_does_not_fit_in_memory_is_made_anew():
    system = job_of(molecule=WATER, basis="STO-3G", parameters="none").system
    roomy, tight = (kohn_sham_solver(system, "pbe", 1, True, 1000, quiet) for _ in range(2))
    tight._numint._memory = 1e5
    assert tight.kernel() == pytest.approx(roomy.kernel(), abs=1e-9)
