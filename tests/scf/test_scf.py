import numpy as np
import pytest
from support import prepared, write

import tccli
from tccli.base.options import ScfOptions
from tccli.electrons.hamiltonian.interface import MeanField
from tccli.electrons.scf.eigen import diagonalise
from tccli.electrons.scf.solver import solve

# Lee and Thom's SOM8 for helium from the start c100 = -2.
HARD = {
    "002": 0.29071,
    "003": 0.15048,
    "004": 0.07330,
    "100": -1.99929,
    "200": -0.00116,
    "300": -0.00134,
    "400": -0.001,
}


def test_hard_case_reaches_a_true_stationary_point():
    space, correlator, guess = prepared(atom="He", basis="cc-pVDZ", parameters={"coefficients": HARD})
    hamiltonian = space.hamiltonian(correlator)
    result = solve(hamiltonian, guess, ScfOptions())
    assert result.converged
    fock, density = hamiltonian.mean_field(result.determinant).fock[0], result.determinant[0].density
    assert fock @ density @ hamiltonian.overlap == pytest.approx(hamiltonian.overlap @ density @ fock, abs=1e-7)


@pytest.mark.parametrize("occupation", ["mom", "aufbau"])
def test_occupation_rules_agree_on_a_ground_state(occupation):
    deck = {"atom": "C", "basis": "cc-pVDZ", "parameters": "SM17", "scf": {"occupation": occupation}}
    assert tccli.run(deck).energy["tc"] == pytest.approx(-37.774094, abs=5e-6)


def test_fallback_recovers_from_a_stall():
    space, correlator, guess = prepared(atom="Be", basis="cc-pVDZ", parameters="SM17")
    true = space.hamiltonian(correlator)

    class NoisyUntilWeakened:
        overlap, has_correlator, noisy, random = true.overlap, True, True, np.random.default_rng(1)

        def mean_field(self, determinant, strength=1.0):
            self.noisy &= strength == 1
            field = true.mean_field(determinant, strength)
            return MeanField(
                field.parts, [f + 0.05 * self.noisy * self.random.normal(size=f.shape) for f in field.fock]
            )

    used = []
    result = solve(NoisyUntilWeakened(), guess, ScfOptions(), callback=lambda step, _: used.append(step.strategy))
    assert result.converged
    assert "correlator at 20%" in used
    assert result.energy == pytest.approx(-14.630541, abs=5e-6)


def test_no_real_solution_is_reported_and_saved(tc):
    # Followed from u = 0, this solution turns complex at about 93% of the correlator.
    ran = tc(
        "run", write("atom: Na\nbasis: cc-pVDZ\nparameters: {set: SM17, from: Ne}\nscf: {max_iterations: 60}"), "--json"
    )
    assert (ran.status, ran.json["converged"], ran.json["iterations"]) == (3, False, 60)
    assert "som" not in ran.json
    assert "NOT CONVERGED" in tc("show", "deck.h5").out


@pytest.mark.parametrize("block", [[[1, 1e-9], [-1e-9, 1]], [[1, 0.3], [-0.3, 1]], [[1, 1e-9], [0, 1]]])
def test_degenerate_and_complex_pairs_get_a_real_well_conditioned_basis(block):
    inner = np.diag([0.0, 0.0, -2.0, 3.0])
    inner[:2, :2] = block
    basis = np.eye(4) + 0.2 * np.random.default_rng(0).normal(size=(4, 4))
    matrix = basis @ inner @ np.linalg.inv(basis)
    energies, left, right = diagonalise(matrix, np.zeros(4, int), np.eye(4))
    assert energies == pytest.approx([-2, 1, 1, 3], abs=1e-7)
    assert np.linalg.cond(right) < 10
    projector = right[:, 1:3] @ left[:, 1:3].T
    assert projector @ matrix == pytest.approx(matrix @ projector, abs=1e-8)


def test_nearly_dependent_basis_has_fewer_orbitals():
    shells = [[0, [exponent, 1.0]] for exponent in (20, 4, 1, 0.25)] + [[1, [1.0, 1.0]]]
    deck = {"atom": "He", "parameters": "SM7", "correlation": "ccsd"}
    plain = tccli.run(deck, basis={"He": shells})
    doubled = tccli.run(deck, basis={"He": [*shells, [0, [1.0000001, 1.0]]]})
    assert doubled.right[0].shape == (8, 7)
    assert doubled.energy == pytest.approx(plain.energy, abs=1e-7)
    assert any("nearly dependent" in warning for warning in doubled.warnings)
