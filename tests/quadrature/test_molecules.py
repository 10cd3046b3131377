import subprocess
import sys

import numpy as np
import pytest
from pyscf import gto, scf
from scipy.spatial.transform import Rotation
from support import BE, LIH, LIH_COEFFICIENTS, WATER, WATER_COEFFICIENTS, prepared, write

import tccli
from tccli.electrons.quadrature.pair_densities import compress

H2 = {"basis": "cc-pVDZ", "parameters": {"coefficients": {"H": {"200": -0.1, "202": 0.1}}}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("molecule", "basis", "coefficients", "expected"),
    [
        ("H 0 0 0; H 0 0 0.7408481486", "cc-pVTZ", {"H": {"200": -0.1}}, (-1.132961, -1.139550, -1.139469)),
        (LIH, "cc-pVDZ", LIH_COEFFICIENTS, (-7.983619, -8.051541, -8.046069)),
        (WATER, "cc-pVDZ", WATER_COEFFICIENTS, (-76.026766, -76.283488, -76.261092)),
    ],
    ids=["H2", "LiH", "water"],
)
def test_reference_molecules(molecule, basis, coefficients, expected):
    result = tccli.run({"molecule": molecule, "basis": basis, "parameters": {"coefficients": coefficients}})
    assert result.converged
    assert tuple(result.energy.values()) == pytest.approx(expected, abs=1e-5)


def error_of_becke(atom, level):
    deck = {"atom": atom, "basis": "cc-pVDZ", "parameters": "SM17"}
    radial, becke = tccli.run(deck), tccli.run(deck, grid={"method": "becke", "level": level})
    assert becke.converged
    return max(abs(becke.energy[name] - radial.energy[name]) for name in ("tc_at_hf", "tc"))


@pytest.mark.parametrize("atom", ["He", "Li", "Be", "B", "C", "N", "O", "F", "Ne"])
def test_becke_against_radial(atom):
    assert error_of_becke(atom, 2) < 1.5e-5


@pytest.mark.slow
def test_becke_error_falls_with_the_level():
    assert error_of_becke("Ne", 0) > error_of_becke("Ne", 2) > error_of_becke("Ne", 4)


@pytest.mark.parametrize("seed", range(3))
def test_rotating_translating_and_reordering(seed):
    random = np.random.default_rng(seed)
    symbols, positions = np.array(["Li", "H", "H", "H"]), np.array([[0, 0, 0], [0, 0, 1.6], [2, 0, 0], [2.2, 0.7, 0.3]])
    order = random.permutation(4)
    moved = Rotation.from_rotvec(random.normal(size=3)).apply(positions[order]) + random.normal(size=3)
    energies = []
    for names, places in ((symbols, positions), (symbols[order], moved)):
        molecule = [[name, *xyz] for name, xyz in zip(names, places, strict=True)]
        space, correlator, guess = prepared(
            molecule=molecule, basis="sto-3g", parameters={"coefficients": LIH_COEFFICIENTS}, grid={"level": 0}
        )
        energies.append(space.hamiltonian(correlator).mean_field(guess).energy)
    assert energies[0] == pytest.approx(energies[1], abs=1e-8)


@pytest.mark.slow
def test_bond_curve_is_smooth():
    lengths = np.linspace(0.7, 0.8, 7)
    energies = [tccli.run(H2, molecule=f"H 0 0 0; H 0 0 {r}").energy["tc"] for r in lengths]
    assert np.polynomial.Polynomial.fit(lengths, energies, 4)(lengths) == pytest.approx(energies, abs=1e-6)


def test_open_shell_molecule_from_a_mole():
    mol = gto.M(atom="O 0.1 0.2 0.3; H 0.7 0.8 0.8", basis={"O": "6-31g", "H": "sto-3g"}, spin=1, verbose=0)
    result = tccli.run(mol, parameters={"coefficients": WATER_COEFFICIENTS}, grid={"level": 1})
    assert result.converged
    assert result.energy["hf"] == pytest.approx(scf.UHF(mol).run(conv_tol=1e-12).e_tot, abs=1e-8)


def test_compressed_products_reproduce_the_products():
    points = np.linspace(-4, 4, 400)
    basis, weights = np.exp(-np.outer(points**2, np.geomspace(0.1, 10, 12))), np.full(400, 0.02)
    products = compress(basis, weights, 1e-6, 78)
    rows, columns = np.tril_indices(12)
    assert products.functions.shape[1] < 30
    expected = weights[:, None] * basis[:, rows] * basis[:, columns]
    assert products.functions @ products.coefficients.T == pytest.approx(expected, abs=1e-6)


def test_atoms_do_not_load_numba():
    script = "import sys, tccli; tccli.som(sys.argv[1]); print('numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script, write(BE)], text=True).strip() == "False"
