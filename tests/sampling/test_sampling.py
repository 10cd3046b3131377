import numpy as np
import pytest
from support import ROOT, WATER, WATER_COEFFICIENTS, prepared

import tccli
from tccli.base.options import OptimiserOptions
from tccli.electrons.optimise.variance import sum_samples
from tccli.electrons.sampling.wavefunction import Slater, local_energy

HYDROXYL = {"molecule": "O 0 0 0; H 0 0 0.97", "basis": "6-31g", "parameters": {"coefficients": WATER_COEFFICIENTS}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "largest_error"),
    [
        ({"atom": "Be", "basis": "cc-pVTZ", "parameters": "SM17"}, 0.014),
        ({"atom": "B", "basis": "cc-pVTZ", "parameters": "SM17"}, 0.011),
        (HYDROXYL, 0.047),
        (HYDROXYL | {"molecule": WATER}, 0.054),
    ],
    ids=["Be", "B", "OH", "water"],
)
def test_mean_local_energy_agrees_with_the_quadrature(keys, largest_error):
    space, correlator, guess = prepared(**keys, grid={"level": 1})
    sums = sum_samples(Slater(space.system, guess), correlator.form, OptimiserOptions(samples=30_000))
    energy, error = sums.energy(np.array(correlator.values))
    assert error < largest_error
    assert abs(energy - space.hamiltonian(correlator).mean_field(guess).energy) < 3 * error


def test_local_energy_against_finite_differences_of_the_wavefunction():
    space, correlator, guess = prepared(**HYDROXYL)
    slater = Slater(space.system, guess)
    values, nuclei = np.array(correlator.values), space.system.mol.atom_coords()

    def tau(at):
        """Straight from the definition."""
        total = 0.0
        for i, j in zip(*np.triu_indices(9, 1), strict=True):
            pair = (r := np.linalg.norm(at[:, i] - at[:, j])) / (1 + r)
            for (symbol, m, n, o), c in zip(correlator.form.terms, values, strict=True):
                for nucleus in nuclei[[s == symbol for s in space.system.symbols]] if symbol else nuclei[:1]:
                    a, b = ((r := np.linalg.norm(at[:, k] - nucleus)) / (1 + r) for k in (i, j))
                    total += c * (0.5 if m == n else 1) * (a**m * b**n + a**n * b**m) * pair**o
        return total

    def determinant(at):
        return np.prod([np.linalg.det(slater.orbitals(spin, at[:, electrons])) for spin, electrons in slater.spins])

    def kinetic(function, at):
        shifts = 1e-4 * np.eye(27).reshape(27, 3, 9)
        return -0.5 * sum(function(at + d) + function(at - d) - 2 * function(at) for d in shifts) / 1e-8 / function(at)

    at = np.random.default_rng(1).normal(size=(3, 9))
    local = local_energy(slater, correlator.form, at[:, :, None])
    added = kinetic(lambda x: np.exp(tau(x)) * determinant(x), at) - kinetic(determinant, at)
    assert (local.at(values) - local.constant).item() == pytest.approx(added, abs=1e-5)
    pairs = sum(correlator.pair_values(at[:, i, None], at[:, :i, None]).sum() for i in range(9))
    assert pairs == pytest.approx(tau(at))


@pytest.mark.slow
@pytest.mark.parametrize(("atom", "published", "within"), [("He", -2.902452, 3e-4), ("Be", -14.628465, 3e-3)])
def test_variance_from_zero(atom, published, within):
    deck = {"atom": atom, "basis": "cc-pVQZ", "parameters": {"set": "SM17", "from": "zero"}}
    result = tccli.som(deck, optimiser={"objective": "variance"})
    assert result.converged
    assert result.energy["tc"] == pytest.approx(published, abs=within)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["newton", "bfgs", "nelder-mead", "powell"])
def test_variance_depends_on_the_seed_and_not_on_the_method(method):
    def fit(method, seed):
        optimiser = {"objective": "variance", "method": method, "samples": 3000, "seed": seed}
        result = tccli.som({"atom": "He", "basis": "cc-pVDZ", "parameters": "SM7", "optimiser": optimiser})
        assert result.converged
        return result.energy["tc"]

    assert fit(method, 1) == pytest.approx(fit("newton", 1), abs=1e-5)
    assert fit(method, 2) != pytest.approx(fit("newton", 1), abs=1e-5)


@pytest.mark.slow
def test_vmc_error_bar_matches_the_scatter_over_seeds():
    deck = {"atom": "He", "basis": "cc-pVQZ", "parameters": "SM17"}
    runs = [tccli.run(deck, vmc={"samples": 20_000, "seed": seed, "orbitals": "hf"}).energy for seed in range(12)]
    energies, error = [run["vmc"] for run in runs], np.mean([run["vmc_error"] for run in runs])
    assert 0.5 < np.std(energies, ddof=1) / error < 1.7
    # Schmidt and Moskowitz give -2.9036 with Slater orbitals; these lie 0.2 mEh higher.
    assert np.mean(energies) == pytest.approx(-2.9034, abs=3 * error / np.sqrt(12))


def test_vmc_of_hydrogen_without_a_correlator():
    energy = tccli.run({"atom": "H", "basis": "sto-3g", "parameters": "none", "vmc": {"samples": 100_000}}).energy
    assert abs(energy["vmc"] - energy["hf"]) < 3 * energy["vmc_error"] < 0.01


@pytest.mark.slow
def test_the_shipped_sm9_values_come_from_their_deck(tc):
    ran = tc("scan", ROOT / "inputs/refit-sm9.yaml", "--set", "scan.over.atom=[He]", "--json")
    shipped = tccli.run({"atom": "He", "basis": "cc-pVQZ", "parameters": "SM9"})
    assert ran.json["points"][0]["parameters"] == pytest.approx(shipped.parameters, abs=1e-5)
