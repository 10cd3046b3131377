"""The contractions against explicit two- and three-body tensors, and derivatives against finite differences."""

from dataclasses import replace
from itertools import combinations, permutations

import numpy as np
import pytest
from support import LIH, LIH_COEFFICIENTS, job_of, prepared, turned

from tccli.electrons.hamiltonian.discretisation import Discretisation
from tccli.electrons.hamiltonian.given.integrals import Integrals
from tccli.electrons.hamiltonian.moment.gradient import moment_with_gradient
from tccli.electrons.hamiltonian.moment.value import SecondOrderMoment
from tccli.electrons.hamiltonian.tabulated.atomic_symmetry import symmetric_terms
from tccli.electrons.quadrature import radial
from tccli.machine import resources
from tccli.system.auxiliary import unite

TINY = [[0, [30.0, 0.15], [5.0, 0.55], [1.4, 0.45]], [0, [0.3, 1.0]], [0, [0.08, 1.0]], [1, [0.3, 1.0]]]
ATOMS = [{"atom": atom, "basis": {atom: TINY}, "parameters": "SM17"} for atom in ("Be", "B")]
MOLECULE = {
    "molecule": LIH,
    "charge": 1,
    "basis": "sto-3g",
    "parameters": {"coefficients": LIH_COEFFICIENTS},
    "grid": {"level": 0},
}
CASES = pytest.mark.parametrize("keys", [*ATOMS, MOLECULE], ids=["closed", "open", "molecule"])


class Explicit:
    """h, 1/r12 − K and −L over spin orbitals, with axes bra, ket, bra, ket, ..."""

    def __init__(self, space, correlator, determinant):
        system, spins = space.system, (determinant[0], determinant[-1])
        left, right = np.hstack([o.left for o in spins]), np.hstack([o.right for o in spins])
        self.size = spins[0].count
        self.occupied = [s * self.size + i for s, o in enumerate(spins) for i in range(o.occupied)]
        spin, parity = np.repeat([0, 1], self.size), np.concatenate([o.parities for o in spins])
        same, pair = spin[:, None] == spin, parity[:, None] ^ parity
        k, l = 0, 0
        for points, table in space.maps(correlator).each(lambda *block: block):
            psi, phi = np.einsum("mp,mcg->pcg", left, points.basis), np.einsum("mp,mcg->pcg", right, points.basis)
            fields = np.einsum("mp,nq,mncg,pq->pqcg", left, right, table, same, optimize=True)
            rho = np.einsum("pg,qg,pq,g->pqg", psi[:, 3], phi[:, 3], same, points.weights)
            j = np.einsum("pg,qxg->pqxg", psi[:, 3], phi[:, :3]) - np.einsum("pxg,qg->pqxg", psi[:, :3], phi[:, 3])
            j *= same[:, :, None, None] * points.weights / 2
            w, q = fields[:, :, :3], fields[:, :, 3]
            k = k + np.tensordot(j, w, ([2, 3], [2, 3])) + np.tensordot(rho, q, (2, 2)) / 2
            l = l + np.tensordot(rho, np.einsum("pqxg,rsxg->gpqrs", w, w), 1)
        k = k * (np.bitwise_xor.outer(pair, pair) == 0)
        l = l * (np.bitwise_xor.outer(np.bitwise_xor.outer(pair, pair), pair) == 0)
        repulsion = np.einsum(
            "abcd,ap,bq,cr,ds->pqrs", system.mol.intor("int2e"), left, right, left, right, optimize=True
        )
        self.constant = system.mol.energy_nuc()
        self.operators = [
            same * (left.T @ system.core_hamiltonian @ right),
            repulsion * np.multiply.outer(same, same) - k - k.transpose(2, 3, 0, 1),
            -l - l.transpose(2, 3, 4, 5, 0, 1) - l.transpose(4, 5, 0, 1, 2, 3),
        ]

    def element(self, bra, ket):
        """The Slater–Condon rules, for determinants in maximal coincidence."""
        differing = {place for place in range(len(bra)) if bra[place] != ket[place]}
        total = 0.0 if differing else self.constant
        for rank, operator in enumerate(self.operators, 1):
            for places in filter(differing.issubset, combinations(range(len(bra)), rank)):
                for order in permutations(places):
                    sign = (-1) ** sum(a > b for a, b in combinations(order, 2))
                    total += (
                        sign * operator[tuple(x for p, q in zip(places, order, strict=True) for x in (bra[p], ket[q]))]
                    )
        return total

    def moment(self, rank, allowed=lambda a: True):
        virtual = [a for a in range(2 * self.size) if a not in self.occupied and allowed(a % self.size)]
        total = 0.0
        for holes in combinations(self.occupied, rank):
            for particles in combinations(virtual, rank):
                excited = [dict(zip(holes, particles, strict=True)).get(i, i) for i in self.occupied]
                total += self.element(self.occupied, excited) * self.element(excited, self.occupied)
        return total


@CASES
def test_energy_moment_and_integrals_against_explicit_tensors(keys):
    space, correlator, guess = prepared(**keys)
    determinant, hamiltonian = turned(guess, 1), space.hamiltonian(correlator)
    explicit = Explicit(space, correlator, determinant)
    occupied = explicit.occupied
    assert hamiltonian.mean_field(determinant).energy == pytest.approx(explicit.element(occupied, occupied), abs=1e-10)
    assert SecondOrderMoment(space.coulomb, determinant).evaluate(space.maps(correlator)).value == pytest.approx(
        explicit.moment(2), abs=1e-10
    )

    _, two, three = explicit.operators
    for i in occupied:
        two = two + three[:, :, :, :, i, i] - three[:, i, :, :, i, :].transpose(0, 3, 1, 2) - three[:, :, :, i, i, :]
    blocks = [slice(0, explicit.size), slice(explicit.size, None)]
    for (s, t), block in Integrals.of(hamiltonian.normal_ordered(determinant)).two_body.items():
        assert block == pytest.approx(two[blocks[s], blocks[s], blocks[t], blocks[t]], abs=1e-10)


@CASES
def test_fock_matrix_is_the_derivative_of_the_energy(keys):
    space, correlator, guess = prepared(**keys)
    determinant, hamiltonian = turned(guess, 2), space.hamiltonian(correlator)
    random, parities = np.random.default_rng(3), space.system.parities
    for spin, fock in enumerate(hamiltonian.mean_field(determinant).fock):
        # One more occupied pair adds any rank-one matrix to the density, so this reaches the virtual block too.
        for parity in set(parities):
            ket, bra = random.normal(size=(2, len(parities), 1)) * (parities == parity)[:, None]
            o, energies = determinant[spin], []
            for step in (1e-5, -1e-5):
                more = replace(
                    o, left=np.hstack([bra, o.left]), right=np.hstack([step * ket, o.right]), occupied=o.occupied + 1
                )
                energies.append(hamiltonian.mean_field((*determinant[:spin], more, *determinant[spin + 1 :])).energy)
            expected = 2 / len(determinant) * (bra.T @ fock @ ket).item()
            assert (energies[0] - energies[1]) / 2e-5 == pytest.approx(expected, abs=1e-7)


def with_auxiliary(keys, basis):
    space, correlator, guess = prepared(**keys)
    union = unite(space.system, job_of(**keys | {"basis": basis}).system.basis)
    return (
        Discretisation(union.system, space.grid, 1e9),
        correlator,
        union.extend(turned(guess, 4)),
        len(union.parities),
    )


def test_auxiliary_moment_includes_singles_into_the_added_space():
    keys = {"atom": "Li", "basis": {"Li": TINY[:3]}, "parameters": "SM17"}
    space, correlator, determinant, added = with_auxiliary(keys, {"Li": [[0, [9.0, 1.0]], [0, [2.0, 1.0]], TINY[3]]})
    explicit = Explicit(space, correlator, determinant)
    singles = explicit.moment(1, lambda a: a >= explicit.size - added)
    assert abs(singles) > 1e-3
    assert SecondOrderMoment(space.coulomb, determinant, added).evaluate(space.maps(correlator)).value == pytest.approx(
        explicit.moment(2) + singles, abs=1e-10
    )


@pytest.mark.slow
@CASES
@pytest.mark.parametrize("auxiliary", [None, "3-21g"])
def test_moment_gradient_against_finite_differences(keys, auxiliary):
    space, correlator, determinant, added = with_auxiliary(keys, auxiliary or keys["basis"])
    assert bool(added) == bool(auxiliary)
    moment = SecondOrderMoment(space.coulomb, determinant, added)
    gradient = moment_with_gradient(moment, space.maps(correlator))[1]
    values = np.array(correlator.values)
    for direction in np.random.default_rng(5).normal(size=(3, len(values))):
        ahead, behind = (
            moment.evaluate(space.maps(correlator.with_values(values + step * direction))).value
            for step in (1e-5, -1e-5)
        )
        assert gradient @ direction == pytest.approx((ahead - behind) / 2e-5, rel=1e-6, abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("atom", ["Li", "B", "C", "N", "O", "F", "Ne"])
def test_few_directions_serve_a_symmetric_atom(atom):
    space, correlator, guess = prepared(atom=atom, basis="cc-pVQZ", parameters="SM17", grid={"level": 4})
    hamiltonian = space.hamiltonian(correlator)
    assert symmetric_terms(guess, space.maps(correlator), space.system.momenta, True)
    short = hamiltonian.mean_field(guess)
    space.maps(correlator).shares = ()
    whole = hamiltonian.mean_field(guess)
    assert short.parts == pytest.approx(whole.parts, abs=1e-11)
    assert np.array(short.fock) == pytest.approx(np.array(whole.fock), abs=1e-10)


@CASES
def test_threads_do_not_change_the_result(keys, monkeypatch):
    results = []
    for threads in (1, 3):
        monkeypatch.setattr(resources, "threads", lambda count=threads: count)
        monkeypatch.setattr(radial, "_BLOCK_BYTES", 1)
        space, correlator, guess = prepared(**keys)
        hamiltonian = space.hamiltonian(correlator)
        value, gradient = moment_with_gradient(SecondOrderMoment(space.coulomb, guess), space.maps(correlator))
        results.append([hamiltonian.mean_field(guess).energy, value, *gradient])
    assert results[0] == pytest.approx(results[1], abs=1e-12)


@CASES
def test_energy_is_unchanged_by_mixing_occupied_orbitals_or_by_less_memory(keys):
    space, correlator, guess = prepared(**keys)
    determinant = turned(guess, 6)
    expected = space.hamiltonian(correlator).mean_field(determinant)
    mixed = []
    for o in determinant:
        change = np.eye(o.count)
        change[: o.occupied, : o.occupied] += 0.3 * np.random.default_rng(7).normal(size=(o.occupied,) * 2)
        mixed.append(replace(o, right=o.right @ change, left=o.left @ np.linalg.inv(change).T))
    for memory in (0, 5e5):
        hamiltonian = Discretisation(space.system, space.grid, memory).hamiltonian(correlator)
        for _ in range(2):
            field = hamiltonian.mean_field(tuple(mixed))
            assert field.energy == pytest.approx(expected.energy, abs=1e-10)
            assert np.array(field.fock) == pytest.approx(np.array(expected.fock), abs=1e-10)
