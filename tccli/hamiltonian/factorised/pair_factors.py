"""What the correlator adds to the two-body operator, in factors of n²k numbers.

    (pq|rs) = −Σ_k A_pq,k C_rs,k + C_pq,k A_rs,k        C_pq,k = ψ_p(x_k) φ_q(x_k)

OrbitalPairs of each parity have points x_k of their own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from tccli.arrays import Array
from tccli.hamiltonian.two_body.ladder import SpinCase
from tccli.hamiltonian.two_body.pair_matrices import PairMatrices
from tccli.parallel import in_order
from tccli.quadrature.maps import Progress

_PAIRS_AT_ONCE = 1024
_POINTS_AT_ONCE = 64

OrbitalPairs = tuple[Array, Array]  # p and q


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
        return self.left[p] * self.right[q]


@dataclass(frozen=True)
class PairFactors:
    by_spin: list[dict[int, Factors]]  # and by parity
    parities: list[Array]  # [spin][p]
    progress: Progress

    def add_to(self, block: PairMatrices, s: int, t: int) -> None:
        for parity, rows, columns, matrix in block.parts(s, t):
            if parity in self.by_spin[s] and matrix.size:
                symmetric = s == t and all(map(np.array_equal, rows, columns))
                self._subtract(matrix, self.by_spin[s][parity], rows, self.by_spin[t][parity], columns, symmetric)

    def _subtract(
        self, matrix: Array, first: Factors, rows: OrbitalPairs, second: Factors, columns: OrbitalPairs, symmetric: bool
    ) -> None:
        strips = [[slice(at, at + _PAIRS_AT_ONCE) for at in range(0, size, _PAIRS_AT_ONCE)] for size in matrix.shape]
        tiles = [(top, side) for top, side in product(*strips) if not symmetric or side.start <= top.start]

        def tile(index: int) -> Array:
            (p, q), (r, s) = (
                [each[at] for each in pairs] for pairs, at in zip((rows, columns), tiles[index], strict=True)
            )
            part = first.of(p, q) @ second.products(r, s).T
            if symmetric and tiles[index][0] == tiles[index][1]:
                return part + part.T
            return part + first.products(p, q) @ second.of(r, s).T

        for done, ((top, side), part) in enumerate(zip(tiles, in_order(tile, len(tiles)), strict=True), 1):
            matrix[top, side] -= part
            if symmetric and top != side:
                matrix[side, top] -= part.T
            self.progress("Orbital integrals", done, len(tiles))

    def ladder(self, virtual: Sequence[slice], case: SpinCase, x: Array, transposed: bool) -> Array:
        """Σ_cd (ac|bd) x[n, c, d], in steps of o²v²k."""
        s, t, antisymmetric = case
        y = self._one_order(virtual, s, t, x, transposed)
        if antisymmetric:
            return y - y.swapaxes(1, 2)
        return y + self._one_order(virtual, t, s, x.swapaxes(1, 2), transposed).swapaxes(1, 2)

    def _one_order(self, virtual: Sequence[slice], s: int, t: int, x: Array, transposed: bool) -> Array:
        """−Σ_k ψ_bk Σ_c A_ac,k Σ_d φ_dk x[n, c, d]"""
        y, classes = np.zeros(x.shape), []
        for spin in (s, t):
            labels = self.parities[-spin][virtual[spin]]
            classes.append({parity: np.flatnonzero(labels == parity) for parity in np.unique(labels).tolist()})
        for (of_c, c), (of_d, d) in product(classes[0].items(), classes[1].items()):
            given = x[:, c[:, None], d].reshape(-1, len(d))
            for parity, first in self.by_spin[-s].items():
                a, b, second = classes[0].get(of_c ^ parity), classes[1].get(of_d ^ parity), self.by_spin[-t][parity]
                if a is None or b is None:
                    continue
                into, out_of = (second.left, second.right) if transposed else (second.right, second.left)
                into, out_of = into[virtual[t]][d], out_of[virtual[t]][b]
                ket, bra = np.ix_(c + virtual[s].start, a + virtual[s].start)
                total = np.zeros((len(x) * len(a), len(b)))
                for points in (slice(k, k + _POINTS_AT_ONCE) for k in range(0, into.shape[1], _POINTS_AT_ONCE)):
                    matrices = first.of(ket, bra, points) if transposed else first.of(bra, ket, points)  # [c, a, k]
                    inner = (into[:, points].T @ given.T).reshape(-1, len(x), len(c))
                    inner = inner @ np.ascontiguousarray(matrices.transpose(2, 0, 1))
                    total += inner.reshape(len(inner), -1).T @ out_of[:, points].T
                y[:, a[:, None], b] -= total.reshape(len(x), len(a), len(b))
                self.progress("Ladder", 0, 0)
        return y
