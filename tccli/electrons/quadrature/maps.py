"""The interface between the Hamiltonian and the quadratures.

    W[f](r1) = ∫ ∇₁u(r1, r2) f(r2) dr2        Q[f](r1) = ∫ |∇₁u(r1, r2)|² f(r2) dr2

A quadrature applies both maps to products of two functions, one *block* of points r1 at a time. The *fields* of a
product are W in three components and Q in a fourth, and a *table* holds those of every two basis functions. The
points cover one side of each mirror plane, so their sum is the integral only for an integrand of even parity.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Protocol, Self, TypeVar

import numpy as np
from pyscf import gto

from tccli.base.arrays import Array
from tccli.electrons.correlator.contract import Correlator
from tccli.machine.parallel import in_order
from tccli.machine.scratch import Kept, Shelf

T = TypeVar("T")

# Told what is under way, and how many of how many parts are done. With no parts it is only a chance to stop
# the work, which it does by raising.
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Points:
    coordinates: Array  # [x, g]
    weights: Array  # [g]
    basis: Array  # [m, 4, g] the gradient of each basis function in the first three components, its value in the last

    @classmethod
    def of(cls, mol: gto.Mole, coordinates: Array, weights: Array) -> Self:
        values = mol.eval_gto("GTOval_sph_deriv1", np.ascontiguousarray(coordinates))
        return cls(coordinates.T, weights, np.ascontiguousarray(values[[1, 2, 3, 0]].transpose(2, 0, 1)))


class Kernel(Protocol):
    """The maps of one correlator."""

    def compact(self, block: int) -> Array:
        """The costly part of a block's table, in the form that takes least memory."""

    def table(self, block: int, compact: Array) -> Array:
        """[m, n, 4, g]"""

    def orbital_fields(self, orbitals: list[Array]) -> Callable[[int], list[Array]]:
        """From a block to the fields [i, j, 4, g] of the products within each of a few sets of orbitals[m, i]."""

    def transposed(self, block: int, adjoint: Array) -> Array:
        """The derivative of Σ adjoint · table by what all blocks share, in a form that can be summed over them."""

    def gradient(self, transposed: Array) -> Array:
        """[t] derivative by the coefficients, from that sum."""


class Quadrature(Protocol):
    blocks: list[Points]
    # For an atom whose first block is a ray and second the rest of its meridian: the share of the sphere in each.
    shares: tuple[float, ...]

    def kernel(self, correlator: Correlator) -> Kernel: ...


def over_blocks(work: Callable[[int], T], count: int, progress: Progress) -> Iterator[T]:
    """work(block) for every block, on several threads."""
    for done, result in enumerate(in_order(work, count), 1):
        progress("Grid integrals", done, count)
        yield result


def add_counter_term(fields: Array, correlator: Correlator, points: Points) -> Array:
    """Q += 2 ∇χ·W, in place in fields[..., 4, g]: the cross term of |∇τ|²."""
    if correlator.counter_term:
        slope = correlator.slope(points.coordinates)
        fields[..., 3, :] += 2 * np.einsum("...xg,xg->...g", fields[..., :3, :], slope)
    return fields


class Maps:
    """Tables of one correlator, or their compact forms if they exceed `memory` bytes. None keeps nothing."""

    def __init__(
        self, quadrature: Quadrature, correlator: Correlator, memory: float | None, progress: Progress
    ) -> None:
        self._kernel = quadrature.kernel(correlator)
        self.correlator, self.blocks, self.progress = correlator, quadrature.blocks, progress
        self.shares = () if correlator.counter_term else quadrature.shares  # χ does not turn with the orbitals
        self._tables: dict[int, Array] = {}
        self._compacts: dict[int, Kept] = {}
        size = sum(points.basis.nbytes * len(points.basis) for points in self.blocks)
        self._keeps_tables = memory is not None and size <= memory
        self._shelf = None if memory is None else Shelf(memory)

    def each(self, function: Callable[[Points, Array], T]) -> Iterator[T]:
        """function(points, table) for every block."""
        return over_blocks(lambda block: function(*self.block(block)), len(self.blocks), self.progress)

    def block(self, index: int) -> tuple[Points, Array]:
        return self.blocks[index], self._table(index)

    def gradient(self, adjoint: Callable[[Points, Array], Array]) -> Array:
        """[t] derivative by the coefficients of a number, given its derivative by each table. Only for χ = 0."""
        assert not self.correlator.counter_term

        def transposed(block: int) -> Array:
            return self._kernel.transposed(block, adjoint(*self.block(block)))

        return self._kernel.gradient(reduce(np.add, over_blocks(transposed, len(self.blocks), self.progress)))

    def _table(self, block: int) -> Array:
        if block in self._tables:
            return self._tables[block]
        compact = self._compacts[block]() if block in self._compacts else self._kernel.compact(block)
        table = add_counter_term(self._kernel.table(block, compact), self.correlator, self.blocks[block])
        if self._keeps_tables:
            self._tables[block] = table
        elif self._shelf and block not in self._compacts:
            self._compacts[block] = self._shelf.put(compact)
        return table
