"""The part of `terms.py`'s A that is no product of two orbitals, for one spin on a block:

    A_pq,k = ∫ j_pq·W_k + λ (ψ_p a_q + b_p φ_q)·W_k − λ Σ_i W_pi·W_iq ξ_k

    a_q = φ_q W − Σ_i φ_i W_iq        b_p = −Σ_i W_pi ψ_i        j_pq = ½(ψ_p ∇φ_q − φ_q ∇ψ_p)

Each route takes the weighted W_k and ξ_k as probes[k, 4, g] and pairs p, q in rising order, and gives A[pair, k].
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy import einsum

from tccli.arrays import Array, single, strips
from tccli.hamiltonian.mean_field.fock import Opened
from tccli.hamiltonian.mean_field.occupied import SCALAR, VECTOR
from tccli.quadrature.maps import Points
from tccli.system.orbitals import Orbitals

_PAIRS_AT_ONCE = 1024  # whose temporaries are held together
_CACHED = 200_000  # numbers over points, orbitals and functions k that are held together
_FUNCTIONS_AT_ONCE = 256
_NEGLIGIBLE = 1e-7  # norm on the block of a basis function with its gradient

Route = Callable[[Array, Array, Array], Array]


@dataclass(frozen=True)
class _OnBlock:
    """The left or the right orbitals."""

    values: Array  # [p, 4, g]
    fields: Array  # [g, x, i, p] λ W of each with each occupied orbital of the other side

    @classmethod
    def of(cls, coefficients: Array, opened: Array, points: Points, three_body: float) -> "_OnBlock":
        fields = np.tensordot(opened[:, :, VECTOR].transpose(3, 2, 0, 1), three_body * coefficients, 1)
        return cls(np.tensordot(coefficients.T, points.basis, 1), fields)


@dataclass(frozen=True)
class _Integrand:
    """(ψ_p with_left_q + with_right_p φ_q)·W_k − chained_pq ξ_k, in single precision."""

    psi: Array  # [p, g]
    phi: Array  # [q, g]
    with_left: Array  # [q, x, g]
    with_right: Array  # [p, x, g]
    chained: Array  # [g, p, q] λ Σ_i W_pi·W_iq

    def integrated(self, probes: Array, p: Array, q: Array) -> Array:
        result, probes = np.empty((len(p), len(probes)), np.float32), single(probes)
        for rows in strips(len(p), _PAIRS_AT_ONCE):
            source = np.empty((len(p[rows]), *probes.shape[1:]), np.float32)
            np.multiply(self.psi[p[rows], None], self.with_left[q[rows]], out=source[:, VECTOR])
            source[:, VECTOR] += self.with_right[p[rows]] * self.phi[q[rows], None]
            source[:, SCALAR] = -self.chained[:, p[rows], q[rows]].T
            result[rows] = source.reshape(len(source), -1) @ probes.reshape(len(probes), -1).T
        return result

    def over_all_pairs(self, parities: Array, symmetric: bool, probes: Array, p: Array, q: Array) -> Array:
        """For all pairs of one parity. With the dot products taken first, each half has one component and not three."""
        result, places = np.empty((len(p), len(probes)), np.float32), np.zeros((len(parities),) * 2, int)
        places[p, q], functions = np.arange(len(p)), single(-probes[:, SCALAR].T)
        chained = self.chained.reshape(len(functions), places.size)
        distinct = np.flatnonzero(p >= q) if symmetric else np.arange(len(p))
        for at in (distinct[some] for some in strips(len(distinct), _PAIRS_AT_ONCE)):
            result[at] = part = chained.take(p[at] * len(places) + q[at], axis=1).T @ functions
            if symmetric:
                result[places[q[at], p[at]]] = part

        fields = single(probes[:, VECTOR].T)
        for parity in np.unique(parities[p]):
            bras, kets = (np.unique(each[parities[p] == parity]) for each in (p, q))
            is_whole = len(bras) * len(kets) == len(p)
            rows = places[np.ix_(bras, kets)]
            sums = result.reshape(*rows.shape, -1) if is_whole else result[rows]
            add_dotted(sums, self.psi[bras], single(self.with_left[kets].transpose(2, 0, 1)), fields)
            add_dotted(sums.swapaxes(0, 1), self.phi[kets], single(self.with_right[bras].transpose(2, 0, 1)), fields)
            if not is_whole:
                result[rows] = sums
        return result


def add_dotted(sums: Array, phi: Array, partners: Array, fields: Array) -> None:
    """sums[p, q, k] += Σ_g φ[p, g] Σ_c partners[g, q, c] fields[g, c, k], in tiles that stay in the cache"""
    for functions in strips(fields.shape[2], _FUNCTIONS_AT_ONCE):
        own = np.ascontiguousarray(fields[:, :, functions])
        for some in strips(partners.shape[1], max(_CACHED // max(own[:, 0].size, 1), 1)):
            dotted = partners[:, some] @ own
            sums[:, some, functions] += np.tensordot(phi, dotted, 1)


def source_route(
    orbitals: Orbitals, spin: Opened, field: Array, points: Points, three_body: float, doubles_only: bool
) -> Route:
    """The cheapest one. `doubles_only` promises that each pair has one occupied orbital, in both orders."""
    symmetric = np.array_equal(orbitals.left, orbitals.right)
    right = _OnBlock.of(orbitals.right, spin.of_left, points, three_body)
    left = right if symmetric else _OnBlock.of(orbitals.left, spin.of_right, points, three_body)
    # λ a_q = direct − ket_sum, and λ b_p = −bra_sum
    direct = three_body * right.values[:, SCALAR, None] * field
    ket_sum = einsum("ig,gxiq->qxg", spin.occupied.right[:, SCALAR], right.fields)
    bra_sum = einsum("ig,gxip->pxg", spin.occupied.left[:, SCALAR], left.fields)
    psi, phi = single(left.values[:, SCALAR]), single(right.values[:, SCALAR])

    near = _near_functions(points)
    if symmetric and doubles_only and _symmetry_pays(len(near), orbitals):
        chained = _chained(left.fields[..., : orbitals.occupied], right.fields)
        even = _Integrand(psi, phi, single(direct - ket_sum), single(-bra_sum), chained)
        return partial(_by_symmetry, even, single(points.basis[near]), single(orbitals.right[near]))
    # The two halves of the current join a_q and b_p, so the whole of A is one integrand.
    with_left = single(0.5 * right.values[:, VECTOR] + direct - ket_sum)
    with_right = single(-0.5 * left.values[:, VECTOR] - bra_sum)
    whole = _Integrand(psi, phi, with_left, with_right, _chained(left.fields, right.fields))
    return whole.integrated if doubles_only else partial(whole.over_all_pairs, orbitals.parities, symmetric)


def _near_functions(points: Points) -> Array:
    """The basis functions that reach the block, which are few in an extended molecule."""
    squares = einsum("mcg,mcg,g->m", points.basis, points.basis, np.abs(points.weights))
    return np.flatnonzero(squares > _NEGLIGIBLE**2)


def _symmetry_pays(near: int, orbitals: Orbitals) -> bool:
    """It takes three components for each two near functions, and saves four for each pair in its second order."""
    return 3 * near**2 / 2 < 4 * orbitals.occupied * (orbitals.count - orbitals.occupied)


def _chained(bra: Array, ket: Array) -> Array:
    """[g, p, q] Σ_i W_pi·W_iq, from two arrays [g, x, i, p]"""
    bra, ket = (single(each).reshape(len(each), 3 * each.shape[2], each.shape[3]) for each in (bra, ket))
    return bra.swapaxes(1, 2) @ ket


def _by_symmetry(even: _Integrand, near: Array, coefficients: Array, probes: Array, p: Array, q: Array) -> Array:
    """If left and right orbitals are equal, the current is odd in p ↔ q and the rest of A is even:

        A_ia = even_ia + ∫ j_ia·W_k        A_ai = even_ia − ∫ j_ia·W_k

    `near` is [m, 4, g] of the near functions, and `coefficients` are the orbitals' [m, p] over them.
    """
    count = len(p) // 2
    i, a = p[:count], q[:count]  # the pairs ia come first
    reversed_rows = np.empty(count, int)
    reversed_rows[np.lexsort((i, a))] = np.arange(count, 2 * count)
    result = np.empty((len(p), len(probes)), np.float32)
    result[:count] = even.integrated(probes, i, a)
    currents = _currents(near, single(probes))
    for hole in np.unique(i):
        rows = np.flatnonzero(i == hole)
        odd = coefficients[:, a[rows]].T @ np.tensordot(coefficients[:, hole], currents, 1)
        result[reversed_rows[rows]] = result[rows] - odd
        result[rows] += odd
    return result


def _currents(near: Array, probes: Array) -> Array:
    """[m, n, k] ∫ j_mn·W_k"""
    fields = probes[:, VECTOR].reshape(len(probes), -1)
    result = np.zeros((len(near), len(near), len(probes)), np.float32)
    later, earlier = np.tril_indices(len(near), -1)
    for rows in strips(len(later), _PAIRS_AT_ONCE):
        m, n = later[rows], earlier[rows]
        current = near[m, SCALAR, None] * near[n, VECTOR] - near[n, SCALAR, None] * near[m, VECTOR]
        part = 0.5 * (current.reshape(len(m), -1) @ fields.T)
        result[m, n], result[n, m] = part, -part
    return result
