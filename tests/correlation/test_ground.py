import determinants
import numpy as np
import pytest
import scipy.linalg
from pyscf import cc, gto, mp, scf
from support import BE, WATER, coupled_cluster_energies, prepared, quiet, turned, write

import tccli
from tccli.electrons.correlation.ground.ccsd import CoupledCluster
from tccli.electrons.correlation.ground.mp2 import second_order
from tccli.electrons.correlation.tensors.canonical import Canonical
from tccli.electrons.correlation.tensors.layout import Layout
from tccli.electrons.correlation.tensors.spaces import Spaces
from tccli.electrons.correlation.triples.correction import triples
from tccli.electrons.hamiltonian.given.integrals import Integrals

SMALL = [[0, [60.0, 0.05], [9.0, 0.3], [2.4, 0.7]], [0, [0.5, 1.0]], [0, [0.12, 1.0]], [1, [0.3, 1.0]]]


def hamiltonian_of(seed=None, **keys):
    space, correlator, guess = prepared(**keys)
    return space.hamiltonian(correlator).normal_ordered(guess if seed is None else turned(guess, seed, 0.02))


@pytest.mark.parametrize(
    "keys",
    [
        {"atom": "B", "basis": {"B": SMALL}, "parameters": "SM17"},
        {"molecule": "B 0 0 0; H 0 0 1.3", "basis": "sto-3g", "grid": {"level": 0}},
        {
            "molecule": "H 0 0 0; H 0 0 0.8; H 1.5 0.1 0; He 0.3 1.2 0.7; H 1.7 0.7 0.5",
            "basis": "sto-3g",
            "grid": {"level": 0},
        },
        {"molecule": "Be 0 0 0; H 0 0 1.35", "basis": "sto-3g", "grid": {"level": 0}},
    ],
    ids=["open-shell atom", "closed-shell molecule", "no symmetry", "open-shell molecule"],
)
def test_non_hermitian_ccsd_and_triples_against_all_determinants(keys):
    hamiltonian = hamiltonian_of(3, **keys)
    expected = determinants.coupled_cluster(Integrals.of(hamiltonian))
    assert abs(expected[1] - expected[0]) > 1e-6
    assert coupled_cluster_energies(hamiltonian) == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize(("atoms", "spin", "frozen"), [(WATER, 0, 0), ("O 0 0 0; H 0 0 0.97", 1, 0), ("N 0 0 0", 3, 1)])
def test_no_correlator_against_pyscf(atoms, spin, frozen):
    mol = gto.M(atom=atoms, spin=spin, basis="6-31g*" if frozen else "6-31g", verbose=0)
    guess = (scf.UHF if spin else scf.RHF)(mol).run(conv_tol=1e-13)
    expected = cc.CCSD(guess, frozen=frozen).run(conv_tol=1e-10, conv_tol_normt=1e-8)
    energy = tccli.run(mol, parameters="none", correlation={"method": "ccsd", "frozen_core": bool(frozen)}).energy
    assert energy["mp2"] == pytest.approx(mp.MP2(guess, frozen=frozen).run().e_tot, abs=1e-7)
    assert energy["ccsd"] == pytest.approx(expected.e_tot, abs=1e-7)

    spaces = Spaces(hamiltonian_of(molecule=atoms, multiplicity=spin + 1, basis=mol.basis, parameters="none"), frozen)
    solver = CoupledCluster(spaces, 1e-8)
    t = solver.right(None, 100, quiet).amplitudes
    assert triples(spaces, t, t, quiet) == pytest.approx(expected.ccsd_t(), abs=1e-8)


def test_lambda_against_pyscf():
    guess = scf.RHF(gto.M(atom=WATER, basis="sto-3g", verbose=0)).run(conv_tol=1e-13)
    l1, l2 = cc.CCSD(guess).run(conv_tol=1e-11, conv_tol_normt=1e-9).solve_lambda()
    spaces = Spaces(hamiltonian_of(molecule=WATER, basis="sto-3g", parameters="none"), 0)
    solver = CoupledCluster(spaces, 1e-9)
    left = solver.left(solver.right(None, 100, quiet), None, 100, quiet).amplitudes
    singles = Layout(spaces, "ov").gather(lambda i, a: l1[i // 2, a // 2 - 5])
    doubles = Layout(spaces, "oovv").gather(
        lambda i, j, a, b: (
            (i % 2 == a % 2) * l2[i // 2, j // 2, a // 2 - 5, b // 2 - 5]
            - (i % 2 == b % 2) * l2[i // 2, j // 2, b // 2 - 5, a // 2 - 5]
        )
    )
    assert np.abs(left) == pytest.approx(np.abs(np.concatenate([singles, doubles])), abs=1e-6)  # signs are arbitrary


@pytest.mark.slow
@pytest.mark.parametrize(
    ("atom", "name", "basis", "orbitals", "expected"),
    [
        ("He", "SM7", "cc-pVDZ", "tc", -2.900645),
        ("He", "SM17", "cc-pVTZ", "hf", -2.903326),
        ("Be", "SM17", "cc-pVDZ", "hf", -14.668057),
        ("Be", "SM17", "cc-pVQZ", "tc", -14.667770),
        ("Ne", "SM17", "cc-pVDZ", "hf", -128.837265),
        ("Ne", "SM17", "cc-pVDZ", "tc", -128.837262),
        ("Ne", "SM17", "cc-pVQZ", "hf", -128.934892),
        ("Ne", "SM17", "cc-pVQZ", "tc", -128.935030),
    ],
)
def test_reference_ccsd(atom, name, basis, orbitals, expected):
    result = tccli.run(
        {"atom": atom, "basis": basis, "parameters": name}, correlation={"method": "ccsd", "orbitals": orbitals}
    )
    assert result.energy["ccsd"] == pytest.approx(expected, abs=2e-6)


def test_two_electron_ccsd_is_an_eigenvalue_from_any_orbitals():
    hamiltonian = hamiltonian_of(1, atom="He", basis="cc-pVDZ", parameters="SM17")
    integrals = Integrals.of(hamiltonian)
    h, one = integrals.one(0), np.eye(5)
    matrix = np.kron(h, one) + np.kron(one, h) + integrals.two(0, 0).swapaxes(1, 2).reshape(25, 25)
    assert coupled_cluster_energies(hamiltonian)[0] == pytest.approx(
        np.linalg.eigvals(matrix).real.min() + integrals.constant, abs=1e-9
    )


def test_complex_orbital_energies():
    """MP2 against the Sylvester equation, which needs no eigenvectors; triples against a real change of orbitals."""
    plain = Integrals.of(hamiltonian_of(atom="Be", basis="6-31g", parameters="SM17"))
    h = plain.one(0).copy()
    h[2, 3], h[3, 2] = 0.05, -0.05
    integrals = Integrals(plain.constant, [h], plain.two_body, plain.occupied)
    spaces = Spaces(integrals.normal_ordered(integrals.reference(True)), 0)
    assert np.abs(Canonical(spaces).energies("v", 0).imag).max() > 0.04

    fock = integrals.mean_field(integrals.reference(True)).fock[0]
    o, v, eri = slice(2), slice(2, None), integrals.two(0, 0)
    gap = np.kron(fock[v, v], np.eye(2)) - np.kron(np.eye(7), fock[o, o].T)
    doubles = scipy.linalg.solve_sylvester(gap, gap.T, -eri[v, o, v, o].reshape(14, 14)).reshape(7, 2, 7, 2)
    singles = np.linalg.solve(gap, -fock[v, o].ravel())
    expected = (
        np.einsum("aibj,iajb", 2 * doubles - doubles.swapaxes(1, 3), eri[o, v, o, v])
        + 2 * fock[o, v].T.ravel() @ singles
    )
    assert second_order(spaces, canonical=True) == pytest.approx(expected, abs=1e-9)

    (orbitals,) = integrals.reference(True)
    orbitals.parities[:2] = 1  # keeps occupied and virtual orbitals apart
    (mixed,) = turned((orbitals,), 2, 0.02)
    orbitals.parities[:2] = 0
    assert coupled_cluster_energies(integrals.normal_ordered((mixed,))) == pytest.approx(
        coupled_cluster_energies(spaces.hamiltonian), abs=1e-9
    )


@pytest.mark.parametrize(("atom", "multiplicity"), [("H", 2), ("He", 3), ("Li", 2)])
def test_few_electrons_and_empty_blocks(atom, multiplicity):
    deck = {"atom": atom, "multiplicity": multiplicity, "basis": "cc-pVDZ", "parameters": {"set": "SM7", "from": "He"}}
    result = tccli.run(deck, correlation="ccsd(t)")
    assert result.converged
    assert result.energy["ccsd_t"] == pytest.approx(result.energy["ccsd"], abs=1e-5 if atom == "Li" else 1e-12)


def test_unconverged_amplitudes_keep_the_scf_and_restart(tc):
    deck = write(BE + "correlation: {method: ccsd, max_iterations: 3}")
    ran = tc("run", deck, "--json")
    assert (ran.status, ran.json["converged"]) == (3, False)
    assert ran.json["energy"]["tc"] == pytest.approx(-14.630541, abs=5e-6)
    assert "ccsd" not in ran.json["energy"]
    ran = tc("run", deck, "--json", "--restart", "--set", "correlation.max_iterations=50")
    assert ran.json["energy"]["ccsd"] == pytest.approx(-14.668057, abs=2e-6)
    assert ran.err.splitlines()[2].split()[0] == "4"


@pytest.mark.slow
@pytest.mark.parametrize("keys", [{"atom": "Be"}, {"atom": "B"}])
def test_compiled_moves_are_numpys(keys, monkeypatch):
    hamiltonian = hamiltonian_of(basis="6-31g", parameters="SM17", **keys)
    expected = coupled_cluster_energies(hamiltonian)
    for module in ("tensors.layout", "triples.spin_triples", "triples.closed_triples"):
        monkeypatch.setattr(f"tccli.electrons.correlation.{module}.WORTH_COMPILING", 0)
    assert coupled_cluster_energies(hamiltonian) == pytest.approx(expected, abs=1e-11)
