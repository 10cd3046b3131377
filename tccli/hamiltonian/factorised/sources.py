"""The part of `terms.py`'s A that is no product of two orbitals, for one spin on a block:

    A_pq,k = ∫ j_pq·W_k + λ (ψ_p a_q + b_p φ_q)·W_k − λ Σ_i W_pi·W_iq ξ_k

    a_q = φ_q W − Σ_i φ_i W_iq        b_p = −Σ_i W_pi ψ_i

If left and right orbitals are equal, the current j_pq = ½(ψ_p ∇φ_q − φ_q ∇ψ_p) is odd in p ↔ q and the rest is even.
The current needs only the basis functions that reach the block, which are few in an extended molecule.
"""

import numpy as np
from numpy import einsum

from tccli.arrays import Array, single
from tccli.hamiltonian.mean_field.fock import Opened
from tccli.hamiltonian.mean_field.occupied import SCALAR, VECTOR
from tccli.quadrature.maps import Points
from tccli.system.orbitals import Orbitals

_PAIRS_AT_ONCE = 1024  # whose temporaries are held together
_NEGLIGIBLE = 1e-7  # norm on the block of a basis function with its gradient


class Source:
    """`doubles_only` promises that each pair asked for has one occupied orbital, and comes in both orders."""

    def __init__(
        self, orbitals: Orbitals, spin: Opened, field: Array, points: Points, three_body: bool, doubles_only: bool
    ) -> None:
        symmetric, o = np.array_equal(orbitals.left, orbitals.right), orbitals.occupied
        near = np.flatnonzero(einsum("mcg,mcg,g->m", *[points.basis] * 2, np.abs(points.weights)) > _NEGLIGIBLE**2)
        # Three components for each two near functions, in place of four for each pair in its second order.
        self._by_symmetry = symmetric and doubles_only and 3 * len(near) ** 2 / 2 < 4 * o * (orbitals.count - o)
        if self._by_symmetry:
            self._near, self._coefficients = single(points.basis[near]), single(orbitals.right[near])

        def over(side: Array, opened: Array) -> tuple[Array, Array]:
            """[p, 4, g] the orbitals, and [g, x, i, p] their W with each occupied one."""
            fields = np.tensordot(opened[:, :, VECTOR].transpose(3, 2, 0, 1), three_body * side, 1)
            return np.tensordot(side.T, points.basis, 1), fields

        right, ket = over(orbitals.right, spin.of_left)
        left, bra = (right, ket) if symmetric else over(orbitals.left, spin.of_right)
        current = 0.0 if self._by_symmetry else 0.5
        a = current * right[:, VECTOR] + three_body * right[:, SCALAR, None] * field
        a -= einsum("ig,gxiq->qxg", spin.occupied.right[:, SCALAR], ket)
        b = -current * left[:, VECTOR] - einsum("ig,gxip->pxg", spin.occupied.left[:, SCALAR], bra)
        self._psi, self._phi, self._a, self._b = map(single, (left[:, SCALAR], right[:, SCALAR], a, b))
        bra = bra[..., :o] if self._by_symmetry else bra
        bra, ket = (single(each).reshape(len(each), 3 * o, each.shape[-1]) for each in (bra, ket))
        self._chained = bra.swapaxes(1, 2) @ ket  # [g, p, q]

    def against(self, probes: Array, p: Array, q: Array) -> Array:
        """[pair, k], for pairs in rising order, from the weighted W_k and ξ_k as probes[k, 4, g]."""
        result, probes = np.empty((len(p), len(probes)), np.float32), single(probes)
        if not self._by_symmetry:
            self._fill(result, probes, p, q)
            return result
        count = len(p) // 2
        i, a, turned = p[:count], q[:count], np.empty(count, int)
        turned[np.lexsort((i, a))] = np.arange(count, 2 * count)
        self._fill(result[:count], probes, i, a)
        currents = self._currents(probes)
        for hole in np.unique(i):
            rows = np.flatnonzero(i == hole)
            odd = self._coefficients[:, a[rows]].T @ np.tensordot(self._coefficients[:, hole], currents, 1)
            result[turned[rows]] = result[rows] - odd
            result[rows] += odd
        return result

    def _fill(self, result: Array, probes: Array, p: Array, q: Array) -> None:
        for rows in _strips(len(p)):
            source = np.empty((len(p[rows]), *probes.shape[1:]), np.float32)
            np.multiply(self._psi[p[rows], None], self._a[q[rows]], out=source[:, VECTOR])
            source[:, VECTOR] += self._b[p[rows]] * self._phi[q[rows], None]
            source[:, SCALAR] = -self._chained[:, p[rows], q[rows]].T
            result[rows] = source.reshape(len(source), -1) @ probes.reshape(len(probes), -1).T

    def _currents(self, probes: Array) -> Array:
        """[m, n, k] ∫ j_mn·W_k for the near functions"""
        near, fields = self._near, probes[:, VECTOR].reshape(len(probes), -1)
        result, lower = np.zeros((len(near), len(near), len(probes)), np.float32), np.tril_indices(len(near), -1)
        for rows in _strips(len(lower[0])):
            m, n = (each[rows] for each in lower)
            current = near[m, SCALAR, None] * near[n, VECTOR] - near[n, SCALAR, None] * near[m, VECTOR]
            result[m, n] = part = 0.5 * (current.reshape(len(m), -1) @ fields.T)
            result[n, m] = -part
        return result


def _strips(count: int) -> list[slice]:
    return [slice(start, start + _PAIRS_AT_ONCE) for start in range(0, count, _PAIRS_AT_ONCE)]
