"""Abelian point groups, the frame that shows them, and symmetry that rounding has spoilt."""

import numpy as np
import pytest
from pyscf.data.nist import BOHR
from scipy.spatial.transform import Rotation
from support import WATER, job_of

from tccli.calculation.routes.choice import route_of
from tccli.system.abelian import AbelianGroup, Action, reversals

METHANE = "C 0 0 0; H .63 .63 .63; H -.63 -.63 .63; H -.63 .63 -.63; H .63 -.63 -.63"
ETHYLENE = "C 0 0 .67; C 0 0 -.67; H 0 .92 1.23; H 0 -.92 1.23; H 0 .92 -1.23; H 0 -.92 -1.23"
TWISTED = "C 0 0 .67; C 0 0 -.67; H .3 .9 1.23; H -.3 -.9 1.23; H -.3 .9 -1.23; H .3 -.9 -1.23"
AMMONIA = "N 0 0 0; " + "; ".join(f"H {0.94 * np.cos(t)} {0.94 * np.sin(t)} 0.38" for t in np.arange(3) * 2 * np.pi / 3)
GROUPS = [
    ("D2h", "Ne 0 0 0"),
    ("D2h", "N 0 0 0; N 0 0 1.1"),
    ("D2h", ETHYLENE),
    ("C2v", "H 0 0 0; F 0 0 0.9"),
    ("C2v", WATER),
    ("C2v", WATER.replace("; H", "; D", 1)),
    ("C2v", METHANE),
    ("C2v", "Ne 0 0 0; ghost-Ne 0 0 3"),
    ("C2h", "N 0 .62 0; N 0 -.62 0; H 1 .9 0; H -1 -.9 0"),
    ("D2", TWISTED),
    ("C2", "O 0 .73 0; O 0 -.73 0; H .8 .9 .5; H -.8 -.9 .5"),
    ("Ci", "He 1 0 0; He -1 0 0; H .3 1 0; H -.3 -1 0; Li .2 .5 2; Li -.2 -.5 -2"),
    ("Cs", AMMONIA),
    ("C1", "N 0 0 0; H 1 0 .3; H -.5 .9 .3; F -.6 -1 .5"),
]


def placed(molecule, seed, decimals=14):
    rows = [row.split() for row in molecule.split("; ")]
    positions = np.array([row[1:] for row in rows], float) @ Rotation.random(random_state=seed).as_matrix() + seed / 7
    return "; ".join(f"{row[0]} {x} {y} {z}" for row, (x, y, z) in zip(rows, positions.round(decimals), strict=True))


def fitted_job(molecule, **keys):
    return job_of(molecule=molecule, basis="6-31g*", recipe="valence", **keys)


@pytest.mark.parametrize(("name", "molecule"), GROUPS)
def test_the_group_is_found_in_any_frame_and_after_rounding(name, molecule):
    exact, other = (fitted_job(placed(molecule, seed), symmetry="exact") for seed in (1, 2))
    assert route_of(exact).group.name == route_of(other).group.name == name
    assert np.allclose(*(np.sort(np.abs(job.system.coordinates), axis=0) for job in (exact, other)), atol=1e-9)
    assert exact.moved == 0
    rounded = fitted_job(placed(molecule, 3, decimals=4))
    assert route_of(rounded).group.name == name
    assert rounded.moved * BOHR < 2e-4


@pytest.mark.parametrize(("name", "molecule"), GROUPS)
def test_adapted_functions_are_orthogonal_and_do_not_mix(name, molecule):
    job = fitted_job(molecule)
    combinations, parities = route_of(job).group.adapted(job.system.mol)
    matrix, labels = combinations.toarray(), route_of(job).group.labels(parities)
    assert np.allclose(matrix @ matrix.T, np.eye(job.system.functions))
    assert len(set(labels)) == len(route_of(job).group) or name == "D2h"
    assert np.abs((matrix @ job.system.core_hamiltonian @ matrix.T)[labels[:, None] != labels]).max(initial=0) < 1e-9


def test_an_action_is_the_functions_at_the_image():
    job, points = fitted_job(TWISTED), np.random.default_rng(0).normal(size=(20, 3))
    mol = job.system.mol
    for operation in route_of(job).group.operations:
        there = mol.eval_gto("GTOval_sph", points * reversals(operation)).T
        assert np.allclose(Action.on_basis(mol, operation).on_rows(mol.eval_gto("GTOval_sph", points).T), there)


def test_a_real_distortion_is_left_alone():
    stretched = fitted_job("O 0 0 0; H 0 0.757 0.587; H 0 -0.760 0.589")
    assert (route_of(stretched).group.name, stretched.moved) == ("Cs", 0)


def test_a_small_step_out_of_a_plane_is_taken_back_only_on_request():
    molecule = WATER + "; Li 0.004 0 -1.85"
    near, exact = (fitted_job(molecule, charge=1, symmetry=choice) for choice in ("near", "exact"))
    assert (route_of(near).group.name, route_of(exact).group.name) == ("C2v", "Cs")
    assert 0.0005 < near.moved * BOHR < 0.003
    assert np.array_equal(near.given.coordinates, exact.given.coordinates)


def test_the_frame_does_not_jump_where_a_symmetry_is_lost():
    symmetric, beside = (
        fitted_job(f"O 0 0 0; H 0 0.757 0.587; H 0 {y} 0.587", symmetry="exact").system.coordinates
        for y in (-0.757, -0.758)
    )
    assert np.abs(np.abs(symmetric) - np.abs(beside)).max() < 3e-3


def test_a_subgroup_is_closed():
    assert AbelianGroup(tuple(range(8))).subgroup([1, 2, 4]).operations == (0, 1)
    assert AbelianGroup(tuple(range(8))).subgroup([1, 2, 3, 4]).operations == (0, 1, 2, 3)
