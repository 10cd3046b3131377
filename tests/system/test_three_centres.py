import numpy as np
import pytest
from pyscf import df, gto

from tccli.system.three_centres import ThreeCentres


@pytest.mark.parametrize("widest", [0.1, 1e-4])
@pytest.mark.parametrize("apart", [1.0, 4.0, 12.0])
def test_the_faint_products_that_are_left_out_change_no_integral(widest, apart):
    shells = [[l, [exponent, 1.0]] for l in (0, 2, 5) for exponent in (30.0, 1.0, widest)]
    mol = gto.M(atom=f"He 0 0 0; He 0.2 0.1 {apart}", basis={"He": shells})
    fitting = gto.M(atom=mol.atom, basis={"He": [[l, [exponent, 1.0]] for l in (0, 1) for exponent in (2.0, widest)]})
    found = ThreeCentres(mol, fitting).block(range(mol.nbas), range(mol.nbas))
    expected = df.incore.aux_e2(mol, fitting).T
    assert np.abs(found - expected).max() < 1e-9
