"""The derivative of U by the coefficients at fixed orbitals: the steps of `value.py`, each transposed, in reverse.

    U  ←  (ai|bj), F_a′i  ←  source, response  ←  W_pi, Q_pi  ←  the table  ←  the coefficients

A name `by_x` is ∂U/∂x, and has the axes of x.
"""

import numpy as np
from numpy import einsum

from tccli.base.arrays import Array
from tccli.electrons.hamiltonian.mean_field.occupied import VECTOR
from tccli.electrons.hamiltonian.moment.value import SecondOrderMoment, Side
from tccli.electrons.hamiltonian.tabulated.factor_sum import by_parity
from tccli.electrons.hamiltonian.tabulated.factors import PairFields, factors, factors_adjoint, traces_of
from tccli.electrons.hamiltonian.two_body.pair_matrices import PairMatrices
from tccli.electrons.quadrature.maps import Maps, Points
from tccli.system.orbitals import Determinant, spin_pairs

Couplings = dict[tuple[int, int], dict[int, Array]]  # [spin s, spin t][parity] ∂U/∂(∫ source_s · response_t)


def moment_with_gradient(moment: SecondOrderMoment, maps: Maps) -> tuple[float, Array]:
    evaluation = moment.evaluate(maps)
    couplings = [_couplings(moment.sides[0].determinant, by_doubles) for by_doubles in evaluation.by_doubles]

    def by_table(points: Points, table: Array) -> Array:
        # W_pi = Σ left[m, p] table[m, n] right[n, i]
        halves, rights = [], []
        for side, coupling, by_singles in zip(moment.sides, couplings, evaluation.by_singles, strict=True):
            by_fields = _by_fields(moment, side, side.pairs(points, table), coupling, by_singles)
            for orbitals, by in zip(side.determinant, by_fields, strict=True):
                halves.append(np.tensordot(orbitals.left, by * points.weights, 1))
                rights.append(orbitals.holes)
        half = np.concatenate(halves, axis=1)
        return (np.hstack(rights) @ half.reshape(*half.shape[:2], -1)).reshape(table.shape)

    return evaluation.value, maps.gradient(by_table)


def _couplings(determinant: Determinant, by_doubles: PairMatrices) -> Couplings:
    """From (ai|bj) = −∫ source_ai · response_bj + source_bj · response_ai."""
    couplings = {}
    for s, t in spin_pairs(determinant):
        matrices = {parity: -matrix for parity, _, _, matrix in by_doubles.parts(s, t)}
        if s == t:
            couplings[s, s] = {parity: matrix + matrix.T for parity, matrix in matrices.items()}
        else:
            couplings[s, t] = matrices
            couplings[t, s] = {parity: matrix.T for parity, matrix in matrices.items()}
    return couplings


def _by_fields(
    moment: SecondOrderMoment, side: Side, spins: list[PairFields], couplings: Couplings, by_singles: list[Array]
) -> list[Array]:
    """∂U/∂(W_pi, Q_pi) for each spin of one side, without the points' weights."""
    traces = traces_of(spins)
    routes = [(moment.three_body, _through_doubles(moment, side, spins, couplings))]
    if by_singles:
        # L contracted twice has half the weight of L contracted once.
        halved = [np.array(factors(pairs, traces, moment.three_body / 2, side.current)) for pairs in spins]
        routes.append((moment.three_body / 2, _through_singles(halved, by_singles)))

    by_fields, by_total = [np.zeros_like(pairs.fields) for pairs in spins], np.zeros_like(traces.fields[VECTOR])
    for three_body, by_factors in routes:
        for s, pairs in enumerate(spins):
            own, shared = factors_adjoint(pairs, traces, three_body, *by_factors[s])
            by_fields[s] += own
            by_total += shared
    for pairs, by in zip(spins, by_fields, strict=True):  # W = Σ W_ii, over both spins
        by[np.arange(pairs.occupied), np.arange(pairs.occupied), VECTOR] += 2 // len(spins) * by_total
    return by_fields


def _through_doubles(
    moment: SecondOrderMoment, side: Side, spins: list[PairFields], couplings: Couplings
) -> list[Array]:
    """Derivatives by the factors [2, p, i, 4, g]. A source gets the coupled responses, and the reverse."""
    spin_factors = side.factors(spins, moment.three_body)
    sources = by_parity(side.repulsion, [source for source, _ in spin_factors])
    responses = by_parity(side.repulsion, [response for _, response in spin_factors])
    by_factors = [np.zeros((2, *pairs.fields.shape)) for pairs in spins]
    for (s, t), coupling in couplings.items():
        by_source, by_response = by_factors[s]
        for parity, (a, i), _, _ in side.repulsion.parts(s, t):
            shape = len(a), *by_source.shape[2:]
            by_source[a, i] += (coupling[parity] @ responses[t][parity]).reshape(shape)
            by_response[a, i] += (coupling[parity] @ sources[t][parity]).reshape(shape)
    return by_factors


def _through_singles(spin_factors: list[Array], by_singles: list[Array]) -> list[Array]:
    """Derivatives by the factors [2, p, i, 4, g], from F_ai = Σ_j (ai|jj) − (aj|ji) for the last orbitals a."""
    weight, added = 2 // len(spin_factors), len(by_singles[0])
    partners = [f[::-1] for f in spin_factors]  # a source multiplies a response, and the other way round
    trace = weight * sum(einsum("fjjcg->fcg", f[:, : f.shape[2]]) for f in partners)
    by_trace = weight * sum(
        einsum("ai,faicg->fcg", by, f[:, -added:]) for by, f in zip(by_singles, partners, strict=True)
    )
    adjoints = []
    for by, partner in zip(by_singles, partners, strict=True):
        occupied = np.arange(partner.shape[2])
        adjoint = np.zeros(partner.shape)
        adjoint[:, -added:] = einsum("ai,fjicg->fajcg", by, partner[:, occupied]) - einsum("ai,fcg->faicg", by, trace)
        adjoint[:, occupied] = einsum("ai,fajcg->fjicg", by, partner[:, -added:])
        adjoint[:, occupied, occupied] -= np.asarray(by_trace)[:, None]
        adjoints.append(adjoint)
    return adjoints
