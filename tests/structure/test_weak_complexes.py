"""A small force is not enough where the surface is flat."""

import numpy as np
import pytest
from pyscf import gto, mp, scf
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import pdist

import tccli

pytestmark = pytest.mark.slow
MP2 = {"parameters": "none", "basis": "6-31+G", "correlation": "mp2"}


def distances(result):
    return pdist([atom[1:] for atom in result.geometry])


@pytest.mark.parametrize("start", [2.8, 3.6, 3.9])
def test_the_neon_dimer_from_either_side(start):
    """3.271 Å and 29.7 cm⁻¹ are PySCF's."""
    result = tccli.geometry(MP2, molecule=f"Ne 0 0 0; Ne 0 0 {start}", geometry={"frequencies": True})
    assert distances(result) == pytest.approx([3.271], abs=0.002)
    assert result.frequencies == pytest.approx([29.7], abs=0.3)


@pytest.mark.parametrize(
    ("atom", "basis", "start"),
    [("He", "aug-cc-pVDZ", 2.5), ("He", "aug-cc-pVDZ", 4.2), ("Be", "6-31G", 2.3), ("Be", "6-31G", 5.5)],
)
def test_a_dimer_against_a_search_along_its_bond(atom, basis, start):
    """Be2 starts as near as in a bond, or where the force is over the tolerance and the energy curves downwards."""

    def energy(length):
        solver = scf.RHF(gto.M(atom=f"{atom} 0 0 0; {atom} 0 0 {length}", basis=basis, verbose=0)).run(conv_tol=1e-13)
        return mp.MP2(solver).run().e_tot

    expected = minimize_scalar(energy, bounds=(2.7, 5), options={"xatol": 1e-4}).x
    result = tccli.geometry(MP2, basis=basis, molecule=f"{atom} 0 0 0; {atom} 0 0 {start}")
    assert distances(result) == pytest.approx([expected], abs=0.005)


def test_an_atom_on_a_molecule_from_either_side():
    near, far = (tccli.geometry(MP2, molecule=f"Ne 0 0 0; H 0 0 {r}; F 0 0 {r + 0.93}") for r in (1.9, 3.5))
    assert distances(near) == pytest.approx(distances(far), abs=0.005)
    assert np.isclose(near.total, far.total, rtol=0, atol=1e-8)


def test_the_sodium_dimer_prints_nothing_of_geometrics(capfd, recwarn):
    assert tccli.geometry(MP2, basis="6-31G", correlation="none", molecule="Na 0 0 0; Na 0 0 3.0").converged
    assert (capfd.readouterr().err, list(recwarn)) == ("", [])
