import numpy as np
import pytest
from support import ROOT

import tccli
from tccli.base import linalg

MATRIX = np.loadtxt(ROOT / "tests/data/defeats_dsyevd.txt.gz")


def give_up(*_):
    raise np.linalg.LinAlgError


@pytest.mark.parametrize("is_sure_to_fail", [False, True])
def test_a_matrix_that_defeats_the_fast_driver_is_decomposed(is_sure_to_fail, monkeypatch):
    if is_sure_to_fail:
        monkeypatch.setattr(np.linalg, "eigh", give_up)
        monkeypatch.setattr(np.linalg, "svd", give_up)
    (values, vectors), (left, sizes, right) = linalg.eigh(MATRIX), linalg.svd(MATRIX)
    assert vectors * values @ vectors.T == pytest.approx(MATRIX, abs=1e-11)
    assert left * sizes @ right == pytest.approx(MATRIX, abs=1e-11)


@pytest.mark.slow
def test_the_molecule_that_gave_it_has_its_energy():
    methylene = "C 0 0 0.2825755808; H 0.9903031599 0 -0.1412877904; H -0.9903031599 0 -0.1412877904"
    result = tccli.run({"molecule": methylene, "multiplicity": 3, "recipe": "valence"})
    assert result.total == pytest.approx(-39.140213, abs=2e-6)
