"""What the correlator adds to the two-body operator, in factors of n²k numbers.

    (pq|rs) = −Σ_k A_pq,k C_rs,k + C_pq,k A_rs,k        C_pq,k = ψ_p(x_k) φ_q(x_k)

Pairs of each parity have points x_k of their own.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import product
from typing import Self, TypeVar

import numpy as np

from tccli.arrays import Array, strips
from tccli.hamiltonian.two_body.ladder import SpinCase
from tccli.hamiltonian.two_body.pair_matrices import OrbitalPairs, PairMatrices
from tccli.parallel import in_order
from tccli.quadrature.maps import Progress

T = TypeVar("T")

_PAIRS_AT_ONCE = 1024
_POINTS_AT_ONCE = 64


@dataclass(frozen=True)
class Factors:
    """For the pairs of one spin and one parity."""

    pairs: OrbitalPairs
    values: Array  # [pair, k] A
    left: Array  # [p, k] ψ
    right: Array  # [q, k] φ

    @cached_property
    def _rows(self) -> Array:
        rows = np.full((len(self.left),) * 2, len(self.values))  # a pair that was left out is an error
        rows[self.pairs] = np.arange(len(self.values))
        return rows

    def of(self, p: Array, q: Array, points: slice = slice(None)) -> Array:
        return self.values[self._rows[p, q], points]

    def products(self, p: Array, q: Array) -> Array:
        """[pair, k] C"""
        return self.left[p] * self.right[q]

    def transposed(self) -> Self:
        """For the operator with every bra and ket exchanged."""
        return type(self)((self.pairs[1], self.pairs[0]), self.values, self.right, self.left)


@dataclass(frozen=True)
class _Edge:
    """The pairs along the rows or the columns of a matrix, taken a strip at a time."""

    factors: Factors
    pairs: OrbitalPairs
    precision: type

    @property
    def strips(self) -> list[slice]:
        return strips(len(self.pairs[0]), _PAIRS_AT_ONCE)

    def values(self, strip: slice) -> Array:
        return self.factors.of(self.pairs[0][strip], self.pairs[1][strip]).astype(self.precision, copy=False)

    def products(self, strip: slice) -> Array:
        return self.factors.products(self.pairs[0][strip], self.pairs[1][strip]).astype(self.precision, copy=False)


@dataclass(frozen=True)
class PairFactors:
    by_spin: list[dict[int, Factors]]  # and by parity
    parities: list[Array]  # [spin][p]
    progress: Progress
    precision: type = float  # of the products that make integrals

    def add_to(self, block: PairMatrices, s: int, t: int) -> None:
        for parity, rows, columns, matrix in block.parts(s, t):
            if parity not in self.by_spin[s] or not matrix.size:
                continue
            top = _Edge(self.by_spin[s][parity], rows, self.precision)
            side = _Edge(self.by_spin[t][parity], columns, self.precision)
            if s == t and all(map(np.array_equal, rows, columns)):
                self._subtract_symmetric(matrix, top)
            else:
                self._subtract(matrix, top, side)

    def _subtract(self, matrix: Array, top: _Edge, side: _Edge) -> None:
        """matrix −= A Cᵀ + C Aᵀ"""

        def tile(rows: slice, columns: slice) -> Array:
            return top.values(rows) @ side.products(columns).T + top.products(rows) @ side.values(columns).T

        for rows, columns, part in self._computed(tile, list(product(top.strips, side.strips))):
            matrix[rows, columns] -= part

    def _subtract_symmetric(self, matrix: Array, edge: _Edge) -> None:
        """The same where rows and columns are the same pairs, so that only the lower triangle is computed."""

        def tile(rows: slice, columns: slice) -> Array:
            half = edge.values(rows) @ edge.products(columns).T
            if rows == columns:
                return half + half.T
            return half + edge.products(rows) @ edge.values(columns).T

        lower = [(rows, columns) for rows, columns in product(edge.strips, repeat=2) if columns.start <= rows.start]
        for rows, columns, part in self._computed(tile, lower):
            matrix[rows, columns] -= part
            if rows != columns:
                matrix[columns, rows] -= part.T

    def _computed(
        self, tile: Callable[[slice, slice], Array], places: list[tuple[slice, slice]]
    ) -> Iterator[tuple[slice, slice, Array]]:
        for index, part in enumerate(in_order(lambda at: tile(*places[at]), len(places))):
            yield *places[index], part
            self.progress("Orbital integrals", index + 1, len(places))

    @cached_property
    def transposed(self) -> "PairFactors":
        by_spin = [{parity: each.transposed() for parity, each in spin.items()} for spin in self.by_spin]
        return replace(self, by_spin=by_spin)

    def ladder(self, virtual: Sequence[slice], case: SpinCase, x: Array) -> Array:
        """Σ_cd (ac|bd) x[n, c, d], in steps of o²v²k."""
        s, t, antisymmetric = case
        y = self._one_order(virtual, s, t, x)
        if antisymmetric:
            return y - y.swapaxes(1, 2)
        return y + self._one_order(virtual, t, s, x.swapaxes(1, 2)).swapaxes(1, 2)

    def virtual_products(self, virtual: Sequence[slice], s: int, t: int) -> Callable[..., Array | float]:
        """A function for A Cᵀ + C Aᵀ as [ac, bd], with a and c of spin s. It takes what `stored_ladder.Slabs` do."""
        of_second, starts = self._virtuals_by_parity(virtual, t), (virtual[s].start, virtual[t].start)

        @lru_cache(len(of_second))  # as many as one strip of the ladder needs
        def kets(parity_b: int, parity_d: int) -> Array:
            factors = _of_spin(self.by_spin, t)[parity_b ^ parity_d]
            b, d = np.ix_(of_second[parity_b] + starts[1], of_second[parity_d] + starts[1])
            return np.concatenate([factors.products(b, d), factors.of(b, d)], axis=2, dtype=self.precision)

        def between(a: Array, c: Array, parity_b: int, count: int, parity_d: int) -> Array | float:
            if (factors := _of_spin(self.by_spin, s).get(parity_b ^ parity_d)) is None:
                return 0.0
            p, q = np.ix_(a + starts[0], c + starts[0])
            bras: Array = np.concatenate([factors.of(p, q), factors.products(p, q)], axis=2, dtype=self.precision)
            return bras.reshape(-1, bras.shape[2]) @ kets(parity_b, parity_d)[:count].reshape(-1, bras.shape[2]).T

        return between

    def _virtuals_by_parity(self, virtual: Sequence[slice], spin: int) -> dict[int, Array]:
        labels = _of_spin(self.parities, spin)[virtual[spin]]
        return {parity: np.flatnonzero(labels == parity) for parity in np.unique(labels).tolist()}

    def _one_order(self, virtual: Sequence[slice], s: int, t: int, x: Array) -> Array:
        """−Σ_k ψ_bk Σ_c A_ac,k Σ_d φ_dk x[n, c, d], with a and c of spin s, and b and d of spin t"""
        y = np.zeros(x.shape)
        of_first, of_second = self._virtuals_by_parity(virtual, s), self._virtuals_by_parity(virtual, t)
        for (parity_c, c), (parity_d, d) in product(of_first.items(), of_second.items()):
            given = x[:, c[:, None], d].reshape(-1, len(d))
            for parity, first in _of_spin(self.by_spin, s).items():
                a, b = of_first.get(parity_c ^ parity), of_second.get(parity_d ^ parity)
                if a is None or b is None:
                    continue
                second = _of_spin(self.by_spin, t)[parity]
                phi, psi = second.right[virtual[t]][d], second.left[virtual[t]][b]
                ket, bra = np.ix_(c + virtual[s].start, a + virtual[s].start)
                total = np.zeros((len(x) * len(a), len(b)))
                for points in strips(phi.shape[1], _POINTS_AT_ONCE):
                    over_d = (phi[:, points].T @ given.T).reshape(-1, len(x), len(c))  # [k, n, c]
                    over_c = over_d @ np.ascontiguousarray(first.of(bra, ket, points).transpose(2, 0, 1))  # [k, n, a]
                    total += over_c.reshape(len(over_c), -1).T @ psi[:, points].T
                y[:, a[:, None], b] -= total.reshape(len(x), len(a), len(b))
                self.progress("Ladder", 0, 0)
        return y


def _of_spin(by_spin: list[T], spin: int) -> T:
    """A restricted determinant has one entry for both spins."""
    return by_spin[min(spin, len(by_spin) - 1)]
