"""Dipoles and excited states."""

import json
from dataclasses import replace
from pathlib import Path
from unittest import mock

import determinants
import numpy as np
import pytest
from pyscf import cc, gto, mp, scf
from pyscf.cc import eom_rccsd
from pyscf.data.nist import AU2DEBYE, HARTREE2EV
from scipy.spatial.transform import Rotation
from support import LIH, TABULATED, WATER, coupled_cluster_energies, job_of, prepared, write

import tccli
from tccli.base.errors import Stopped
from tccli.calculation.pipeline.control import Checkpoints
from tccli.calculation.pipeline.record_file import read_run
from tccli.calculation.steps.properties.excited_states import ExcitedStates
from tccli.electrons.correlation.excited.davidson import Davidson
from tccli.electrons.correlation.excited.states import ExcitedState
from tccli.electrons.hamiltonian.given.integrals import Integrals

FAST = TABULATED | {"grid": {"level": 0}, "reference_basis": "none"}
PLAIN = {"parameters": "none", "basis": "6-31g"}
H4 = "H 0 0 0; H 0 0 0.8; H 1.5 0.1 0; H 1.7 0.7 0.5"


def column(result, key, multiplicity=None):
    return [state[key] for state in result.excitations if multiplicity in (None, state["multiplicity"])]


def by_determinants(**keys):
    space, _, determinant = prepared(**keys)
    correlator = read_run(Path("run.h5")).correlator
    positions = [[o.left.T @ r @ o.right for o in determinant] for r in space.system.mol.intor("int1e_r")]
    hamiltonian = space.hamiltonian(correlator).normal_ordered(determinant)
    energies, strengths, position = determinants.excited_states(Integrals.of(hamiltonian), positions)
    return energies, strengths, AU2DEBYE * np.linalg.norm(position)  # the nuclei's centre of charge is the origin


def by_level(energies, strengths):
    """Only the sum of the strengths of states that coincide means anything."""
    return (np.abs(np.subtract.outer(energies, energies)) < 1e-4) @ strengths


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "wanted"),
    [
        ({"atom": "He", "basis": "cc-pVDZ", "parameters": "SM17"}, {"singlets": 14, "triplets": 10}),
        ({"molecule": "H 0 0 0; H 0 0 0.74", "basis": "6-31g", **FAST}, {"singlets": 9, "triplets": 6}),
        ({"molecule": LIH, "basis": "sto-3g", **FAST}, {"singlets": 5, "triplets": 5}),
        ({"molecule": H4, "basis": "sto-3g", "charge": 1, **FAST}, {"states": 4}),
        ({"molecule": "Be 0 0 0; H 0 0 1.35", "basis": "sto-3g", **FAST}, {"states": 5}),
    ],
    ids=["He", "H2", "LiH", "H4+", "BeH"],
)
def test_transcorrelated_states_and_dipoles_against_all_determinants(keys, wanted):
    """For two electrons these are the eigenvalues of H̄ in the basis, and all of them are asked for."""
    correlation = {"method": "ccsd", "orbitals": "hf", "tolerance": 1e-9}
    result = tccli.run(keys, correlation=correlation, excited_states=wanted, properties="dipole", output="run.h5")
    energies, strengths, dipole = by_determinants(**keys)
    found = np.array(column(result, "ev")) / HARTREE2EV
    # Of singlets and triplets together, only those below the lower of their last ones are the lowest of all.
    complete = len(found) if len(found) == len(energies) or "states" in wanted else 8
    assert found[:complete] == pytest.approx(energies[:complete], abs=1e-7)
    expected = by_level(energies, strengths)[:complete]
    assert by_level(found, column(result, "strength"))[:complete] == pytest.approx(expected, abs=1e-6)
    assert expected.max() > 1e-3
    if not keys.get("charge"):
        assert np.linalg.norm(result.dipole) == pytest.approx(dipole, abs=1e-7)


@pytest.mark.slow
def test_no_correlator_against_pyscf():
    atoms = [("O", (0.3, -0.2, 0.1)), ("H", (0.9, 0.5, 0.3)), ("H", (-0.5, 0.1, 0.55))]
    mol = gto.M(atom=atoms, basis="6-31g", verbose=0)
    guess = scf.RHF(mol).run(conv_tol=1e-12)
    solver = cc.CCSD(guess, frozen=1).run(conv_tol=1e-10, conv_tol_normt=1e-8)
    keys = {"parameters": "none", "properties": "dipole", "correlation.frozen_core": True}
    result = tccli.run(mol, **keys, excited_states={"singlets": 3, "triplets": 3})
    assert result.dipole == pytest.approx(guess.dip_moment(dm=solver.make_rdm1(ao_repr=True), verbose=0), abs=1e-5)
    for multiplicity, kind in ((1, eom_rccsd.EOMEESinglet), (3, eom_rccsd.EOMEETriplet)):
        expected = HARTREE2EV * kind(solver).kernel(nroots=4)[0][:3]
        assert column(result, "ev", multiplicity) == pytest.approx(expected, abs=1e-4)
    assert column(result, "strength", 3) == [0, 0, 0]
    assert tccli.run(mol, **keys).dipole == pytest.approx(guess.dip_moment(verbose=0), abs=1e-5)
    second = mp.MP2(guess, frozen=1).run().make_rdm1(ao_repr=True)
    assert tccli.run(mol, correlation="mp2", **keys).dipole == pytest.approx(
        guess.dip_moment(dm=second, verbose=0), abs=1e-4
    )


def test_the_triples_dipole_is_the_slope_of_the_energy_in_a_field():
    keys = {"molecule": "B 0 0 0; H 0 0 1.3", "basis": "6-31g", **FAST}
    result = tccli.run(keys, correlation="ccsd(t)", properties="dipole", output="run.h5")
    space, _, determinant = prepared(**keys)
    record = read_run(Path("run.h5"))
    hamiltonian = space.hamiltonian(record.correlator).normal_ordered(determinant)
    z = determinant[0].left.T @ space.system.mol.intor("int1e_r")[2] @ determinant[0].right
    up, down = (
        np.array(coupled_cluster_energies(replace(hamiltonian, fock=[hamiltonian.fock[0] + f * z])))
        for f in (2e-4, -2e-4)
    )
    ccsd, triples = AU2DEBYE * np.abs((up - down) / 4e-4 + 2 * np.trace(z[:3, :3]))
    assert abs(triples - ccsd) > 2e-3
    assert np.abs(result.dipole) == pytest.approx([0, 0, triples], abs=5e-5)


def test_the_dipole_turns_with_the_input_and_an_ions_is_about_its_origin(tc):
    at = np.array([[0, 0, 0.1], [0.95, 0, -0.2], [-0.4, 0.85, -0.25], [-0.5, -0.8, -0.3]])
    turn, shift = -Rotation.from_rotvec([0.3, -1.1, 0.7]).as_matrix(), np.array([1.0, 2.0, -0.5])

    def dipole(positions):
        deck = PLAIN | {"molecule": [[s, *x] for s, x in zip("OHHH", positions.tolist(), strict=True)], "charge": 1}
        return tc("run", write(json.dumps(deck | {"properties": ["dipole"]})), "--restart", "--json").json["dipole"]

    first = dipole(at)
    assert dipole(at @ turn.T + shift) == pytest.approx(turn @ first + 4.803205 * shift, abs=1e-5)


def test_the_reference_correction_brings_the_dipole_to_that_of_the_large_basis():
    keys = {"molecule": WATER, "parameters": "none", "properties": "dipole"}
    corrected = tccli.run(keys, basis="6-31g", reference_basis="aug-cc-pVDZ")
    assert corrected.dipole == pytest.approx(tccli.run(keys, basis="aug-cc-pVDZ").dipole, abs=1e-3)


@pytest.mark.slow
def test_no_root_is_skipped_where_double_excitations_lie_low():
    """Beryllium's 2p² states, which no single excitation leads to, against a search for many more."""
    few, many = (tccli.run(PLAIN, atom="Be", excited_states={"singlets": n, "triplets": n}) for n in (9, 30))
    for multiplicity in (1, 3):
        assert column(few, "ev", multiplicity) == pytest.approx(column(many, "ev", multiplicity)[:9], abs=1e-4)
    assert sum("mostly a double" in warning for warning in few.warnings) >= 8


def test_an_open_shells_states_are_told_apart_by_spin():
    result = tccli.run(PLAIN, molecule="C 0 0 0; H 0 0 1.12", excited_states={"states": 4})
    assert column(result, "multiplicity") == [2, 4, 2, 2]  # the other half of Π, ⁴Σ⁻ and ²Δ
    assert abs(column(result, "ev")[0]) < 0.05


@pytest.mark.slow
def test_integrals_on_demand_give_the_same_states():
    keys = {"molecule": LIH, "basis": "6-31g", "excited_states": {"singlets": 3, "triplets": 3}, **FAST}
    whole = tccli.run(keys)
    with mock.patch("tccli.calculation.routes.exact._MOST_AT_ONCE", 0):
        blocks = tccli.run(keys)
    for key in ("ev", "strength"):
        assert column(blocks, key) == pytest.approx(column(whole, key), abs=1e-5)


def test_davidson_finds_a_complex_pair_and_it_is_flagged():
    random = np.random.default_rng(1)
    matrix = np.diag(np.linspace(1, 9, 150)) + 0.003 * random.normal(size=(150, 150))
    matrix[1, 2], matrix[2, 1] = 0.2, -0.2
    solver = Davidson(lambda x: matrix @ x, lambda x: x, matrix.diagonal(), 4)
    *_, roots = solver.iterations(np.eye(150), lambda found: found.errors > 1e-9)
    expected = np.sort_complex(np.linalg.eigvals(matrix))[:4]
    assert roots.values + 1j * roots.imaginary == pytest.approx(expected.real + 1j * abs(expected.imag), abs=1e-8)
    states = tuple(ExcitedState(e, 1, 0.0, 1.0, "", x) for e, x in zip(roots.values, roots.imaginary, strict=True))
    assert sum("complex pair" in warning for warning in ExcitedStates(states).warnings) == 2


def test_an_unconverged_root_is_named_and_a_restart_finishes_it(tc):
    deck = write(json.dumps(PLAIN | {"molecule": WATER, "correlation": "ccsd"}))
    tc("run", deck)
    more = ("--restart", "--json", "--set=excited_states.triplets=2")
    failed = tc("run", deck, *more, "--set=correlation.max_iterations=3")
    assert failed.status == 3 and "excitations" not in failed.json and "total" not in failed.json
    assert "excited triplet near" in failed.json["warnings"][0]
    assert tc("plot", "spectrum", "deck.h5", "-o", "s.png").status == 2
    assert len(tc("run", deck, *more).json["excitations"]) == 2
    assert "Excited states" in tc("show", "deck.h5").out
    assert tc("plot", "spectrum", "deck.h5", "-o", "s.png").status == 0


@pytest.mark.slow
@pytest.mark.parametrize("step", ["ExcitedStates", "Dipole"])
def test_a_run_stopped_within_a_property_goes_on_to_the_same_result(step):
    keys = PLAIN | {"molecule": LIH, "correlation": "ccsd(t)", "properties": "dipole", "excited_states.singlets": 2}
    offer, seen = Checkpoints.offer, []

    def stopping(self, record, milestone=False):
        offer(self, record, milestone)
        seen.extend(result for result in record.in_order if type(result).__name__ == step)
        if len(seen) > (12 if step == "ExcitedStates" else 0):
            raise Stopped

    with mock.patch.object(Checkpoints, "offer", stopping):
        assert tccli.run({}, output="run.h5", **keys).to_dict()["status"] == "stopped"
    resumed, fresh = tccli.run({}, output="run.h5", restart=True, **keys), tccli.run({}, **keys)
    assert resumed.dipole == pytest.approx(fresh.dipole, abs=1e-6)
    assert column(resumed, "ev") == pytest.approx(column(fresh, "ev"), abs=1e-4)
    assert tccli.load("run.h5").to_dict() == resumed.to_dict()


def test_a_basis_with_too_few_states_says_so():
    result = tccli.run({"atom": "H", "basis": "cc-pVDZ", "excited_states": {"states": 6}})
    assert len(result.excitations) == 4 and "2 fewer" in result.warnings[-1]


def test_an_fcidump_has_states_without_strengths(tc):
    direct = tccli.run(PLAIN, molecule=LIH, excited_states={"singlets": 2}, output="run.h5")
    tc("export", "fcidump", "run.h5", "-o", "FCIDUMP")
    read = tccli.run({"fcidump": "FCIDUMP", "excited_states": {"singlets": 2}})
    assert column(read, "ev") == pytest.approx(column(direct, "ev"), abs=1e-4)
    assert column(read, "strength") == [None, None]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"excited_states": {"states": 2}}, "open shells"),
        ({"excited_states": {"singlets": 2}, "charge": 1}, "Ask for `states`"),
        ({"excited_states": {"singlets": 2}, "correlation": "mp2"}, "built on CCSD"),
        ({"excited_states": {"singlets": 1}, "correlation": {"fno": 1e-5}}, "spoils excited states"),
        ({"geometry": "water.xyz"}, "under `molecule`"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(tccli.InputError, match=words):
        job_of(molecule=WATER, **PLAIN, **keys)
