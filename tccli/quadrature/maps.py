"""The interface between the Hamiltonian and the quadratures.

    W[f](r1) = ∫ ∇₁u(r1, r2) f(r2) dr2        Q[f](r1) = ∫ |∇₁u(r1, r2)|² f(r2) dr2

A quadrature applies both maps to every product of two basis functions, one block of points r1 at a time. The points
cover one side of each mirror plane, so their sum is the integral only for an integrand of even parity.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from pyscf import gto

from tccli.arrays import Array
from tccli.correlator.expansion import Expansion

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

    def gradient(self, adjoints: Iterator[Array]) -> Array:
        """[t] derivative by the coefficients of Σ adjoint · table, given each block's adjoint in turn."""


class Quadrature(Protocol):
    blocks: list[Points]
    compact_fraction: float  # size of the compact form beside the table

    def kernel(self, expansion: Expansion, values: Array) -> Kernel: ...


class Maps:
    """Tables of one correlator, kept as far as `memory` bytes allow and computed again beyond that."""

    def __init__(self, quadrature: Quadrature, expansion: Expansion, values: Array, memory: float, progress: Progress):
        self.kernel = quadrature.kernel(expansion, values)
        self._blocks, self.progress = quadrature.blocks, progress
        self._tables: dict[int, Array] = {}
        self._compacts: dict[int, Array] = {}
        size = sum(points.basis.nbytes * len(points.basis) for points in self._blocks)
        self._keeps_tables = size <= memory
        self._compacts_kept = int(len(self._blocks) * min(max(memory, 0) / (size * quadrature.compact_fraction), 1))

    def __iter__(self) -> Iterator[tuple[Points, Array]]:
        for block, points in enumerate(self._blocks):
            yield points, self._tables[block] if block in self._tables else self._table(block)

    def _table(self, block: int) -> Array:
        compact = self._compacts[block] if block in self._compacts else self.kernel.compact(block)
        table = self.kernel.table(block, compact)
        if self._keeps_tables:
            self._tables[block] = table
        elif block < self._compacts_kept:
            self._compacts[block] = compact
        self.progress("Integrals", block + 1, len(self._blocks))
        return table
