"""The interface between the Hamiltonian and the quadratures.

    W[f](r1) = ∫ ∇₁u(r1, r2) f(r2) dr2        Q[f](r1) = ∫ |∇₁u(r1, r2)|² f(r2) dr2

A quadrature applies both maps to every product of two basis functions, one block of points r1 at a time. The points
cover one side of each mirror plane, so their sum is the integral only for an integrand of even parity.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Protocol, Self

import numpy as np
from pyscf import gto

from tccli.arrays import Array
from tccli.correlator.expansion import Expansion
from tccli.parallel import Result, in_order

# Told what is under way, and how many of how many parts are done. It may raise to stop the work.
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Points:
    weights: Array  # [g]
    basis: Array  # [m, 4, g] ∇χ_m in the first three components, χ_m in the last

    @classmethod
    def of(cls, mol: gto.Mole, coordinates: Array, weights: Array) -> Self:
        values = mol.eval_gto("GTOval_sph_deriv1", np.ascontiguousarray(coordinates))
        return cls(weights, np.ascontiguousarray(values[[1, 2, 3, 0]].transpose(2, 0, 1)))


class Kernel(Protocol):
    """The maps of one correlator."""

    def compact(self, block: int) -> Array:
        """The costly part of a block's table, in the form that takes least memory."""

    def table(self, block: int, compact: Array) -> Array:
        """[m, n, 4, g] W[χ_m χ_n] in the first three components, Q[χ_m χ_n] in the last."""

    def transposed(self, block: int, adjoint: Array) -> Array:
        """The derivative of Σ adjoint · table by what all blocks share, in a form that can be summed over them."""

    def gradient(self, transposed: Array) -> Array:
        """[t] derivative by the coefficients, from that sum."""


class Quadrature(Protocol):
    blocks: list[Points]
    compact_fraction: float  # size of the compact form beside the table
    # For an atom whose first block is a ray and second the rest of its meridian: the share of the sphere in each.
    shares: tuple[float, ...]

    def kernel(self, expansion: Expansion, values: Array) -> Kernel: ...


class Maps:
    """Tables of one correlator, kept as far as `memory` bytes allow and computed again beyond that."""

    def __init__(self, quadrature: Quadrature, expansion: Expansion, values: Array, memory: float, progress: Progress):
        self._kernel = quadrature.kernel(expansion, values)
        self._blocks, self.progress = quadrature.blocks, progress
        self.shares = quadrature.shares
        self._tables: dict[int, Array] = {}
        self._compacts: dict[int, Array] = {}
        size = sum(points.basis.nbytes * len(points.basis) for points in self._blocks)
        self._keeps_tables = size <= memory
        self._compacts_kept = int(len(self._blocks) * min(max(memory, 0) / (size * quadrature.compact_fraction), 1))

    def each(self, function: Callable[[Points, Array], Result]) -> Iterator[Result]:
        """function(points, table) for every block, on several threads."""
        return self._each(lambda block: function(self._blocks[block], self._table(block)))

    def block(self, index: int) -> tuple[Points, Array]:
        return self._blocks[index], self._table(index)

    def gradient(self, adjoint: Callable[[Points, Array], Array]) -> Array:
        """[t] derivative by the coefficients of a number, given its derivative by each table."""
        parts = self._each(
            lambda block: self._kernel.transposed(block, adjoint(self._blocks[block], self._table(block)))
        )
        return self._kernel.gradient(reduce(np.add, parts))

    def _each(self, work: Callable[[int], Result]) -> Iterator[Result]:
        for done, result in enumerate(in_order(work, len(self._blocks)), 1):
            self.progress("Grid integrals", done, len(self._blocks))
            yield result

    def _table(self, block: int) -> Array:
        if block in self._tables:
            return self._tables[block]
        compact = self._compacts[block] if block in self._compacts else self._kernel.compact(block)
        table = self._kernel.table(block, compact)
        if self._keeps_tables:
            self._tables[block] = table
        elif block < self._compacts_kept:
            self._compacts[block] = compact
        return table
