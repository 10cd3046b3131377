"""What K and L add to the energy and the Fock matrix, from one block of points.

With ρ_pq = ψ_p φ_q, j_pq = ½(ψ_p ∇φ_q − φ_q ∇ψ_p), W_pq = W[ρ_pq], and ρ, j, W, Q for sums over occupied spin orbitals:

    E_K = −∫ j·W + ½ρQ − Σ (j_ij·W_ji + ½ρ_ij Q_ji)
    E_L = −½ ∫ ρ W·W − ρ Σ W_jk·W_kj − 2 Σ ρ_ij W_ji·W + 2 Σ ρ_ij W_jk·W_ki

The Fock matrix is the derivative by the density: each term with one occupied orbital opened to basis functions.
"""

from dataclasses import dataclass

import numpy as np
from numpy import einsum

from tccli.arrays import Array
from tccli.quadrature.maps import Points
from tccli.system.orbitals import Determinant, Orbitals, occupancy


@dataclass(frozen=True)
class _Side:
    """The occupied left or right orbitals of one spin, here called ω, on a block."""

    value: Array  # [i, g] ω_i
    gradient: Array  # [i, x, g] ∇ω_i
    fields: Array  # [i, m, 4, g] W and Q of ω_i χ_m


@dataclass(frozen=True)
class _Spin:
    left: _Side
    right: _Side
    pairs: Array  # [i, j, x, g] W_ij


def _on_block(orbitals: Orbitals, points: Points, table: Array) -> _Spin:
    count, reach = orbitals.occupied, orbitals.reach
    coefficients = np.hstack([orbitals.left[:reach, :count], orbitals.right[:reach, :count]]).T.copy()
    values = np.tensordot(coefficients, points.basis[:reach], 1)
    fields = (coefficients @ table[:reach].reshape(reach, -1)).reshape(len(coefficients), *table.shape[1:])
    left, right = (_Side(values[at, 3], values[at, :3], fields[at]) for at in (slice(count), slice(count, None)))
    pairs = coefficients[count:] @ left.fields.reshape(count, len(table), table[0, 0].size)[:, :reach]
    return _Spin(left, right, pairs.reshape(count, count, *table.shape[2:]))


def _over_points(first: Array, second: Array) -> Array:
    """[m, n] = Σ first[m, ...] second[n, ...]"""
    return first.reshape(len(first), -1) @ second.reshape(len(second), -1).T


def correlator_terms(determinant: Determinant, points: Points, table: Array, three_body: bool) -> tuple[Array, Array]:
    """(E_K, E_L), and F_K + F_L as [spin, m, n]."""
    weight, w = occupancy(determinant), points.weights
    chi, grad_chi = points.basis[:, 3], points.basis[:, :3]
    spins = [_on_block(orbitals, points, table) for orbitals in determinant]

    def total(equation: str, operands: list[tuple[Array, ...]]) -> Array:
        return weight * np.sum([einsum(equation, *pair) for pair in operands], axis=0)

    density = total("ig,ig->g", [(s.left.value, s.right.value) for s in spins])
    current = 0.5 * (
        total("ig,ixg->xg", [(s.left.value, s.right.gradient) for s in spins])
        - total("ig,ixg->xg", [(s.right.value, s.left.gradient) for s in spins])
    )
    summed = total("iicg->cg", [(s.pairs,) for s in spins])
    field, square = summed[:3], summed[3]
    by_right = [einsum("jg,jicg->icg", s.right.value, s.pairs) for s in spins]  # Σ_j φ_j W_ji, and Q
    by_left = [einsum("ijcg,jg->icg", s.pairs, s.left.value) for s in spins]  # Σ_j W_ij ψ_j, and Q
    exchanged = total("ig,icg->cg", [(s.left.value, a) for s, a in zip(spins, by_right, strict=True)])

    # The direct terms are the same for both spins: ∫ ρ_mn·scalar + j_mn·W + (W_mn, Q_mn)·probe.
    scalar = 0.5 * square
    probe = np.vstack([current, 0.5 * density])
    two_body = np.sum(current * field, axis=0) + 0.5 * (density * square - exchanged[3])
    for s, a, b in zip(spins, by_right, by_left, strict=True):
        flow = einsum("ixg,ixg->g", s.right.gradient, b[:, :3]) - einsum("ixg,ixg->g", s.left.gradient, a[:, :3])
        two_body -= 0.5 * weight * flow
    three = np.zeros_like(w)
    if three_body:
        crossed = total("jkxg,kjxg->g", [(s.pairs[:, :, :3],) * 2 for s in spins])
        potential = 0.5 * (np.sum(field * field, axis=0) - crossed)
        chained = total("kxg,kxg->g", [(a[:, :3], b[:, :3]) for a, b in zip(by_right, by_left, strict=True)])
        three = density * potential - np.sum(exchanged[:3] * field, axis=0) + chained
        scalar = scalar + potential
        probe[:3] += density * field - exchanged[:3]
    drift = _over_points(chi * w, einsum("nxg,xg->ng", grad_chi, field))
    direct = _over_points(chi * (w * scalar), chi) + 0.5 * (drift - drift.T)
    direct += (table.reshape(len(chi) ** 2, -1) @ (probe * w).ravel()).reshape(direct.shape)

    fock = np.empty((len(spins), *direct.shape))
    for index, (s, a, b) in enumerate(zip(spins, by_right, by_left, strict=True)):
        # Exchange terms in which χ_m stands outside the maps, then those in which χ_n does.
        from_left, opened_left = _exchange(s.right, s.left, a, field, points, 1, three_body)
        from_right, opened_right = _exchange(s.left, s.right, b, field, points, -1, three_body)
        fock[index] = from_left + from_right.T - direct
        if three_body:
            weighted = np.tile(w * density, 3)
            for left, right in zip(s.left.fields, s.right.fields, strict=True):
                fock[index] += _over_points(right[:, :3].reshape(len(chi), -1) * weighted, left[:, :3])  # ρ W_mk·W_kn
            fock[index] -= _over_points(opened_right * w, opened_left)  # W_mi ρ_ij·W_jn
    return -np.array([w @ two_body, w @ three]), fock


def _exchange(
    outer: _Side, inner: _Side, weighted: Array, field: Array, points: Points, sign: int, three_body: bool
) -> tuple[Array, Array]:
    """∫ j_mi·W_in + ½ρ_mi Q_in + ρ_mi W·W_in − ρ_mj W_jk·W_kn as [m, n], and Σ_i φ_i W_in as [n, x, g].

    That is for `outer` right and `inner` left. Swapping them gives the transposed terms, and turns j to −j.
    """
    probe = np.concatenate([0.5 * sign * outer.gradient, 0.5 * outer.value[:, None]], axis=1)
    if three_body:
        probe[:, :3] += outer.value[:, None] * field - weighted[:, :3]
    opened = einsum("ig,inxg->nxg", outer.value, inner.fields[:, :, :3])
    matrix = _over_points(points.basis[:, 3] * points.weights, einsum("icg,incg->ng", probe, inner.fields))
    return matrix - 0.5 * sign * _over_points(points.basis[:, :3] * points.weights, opened), opened
