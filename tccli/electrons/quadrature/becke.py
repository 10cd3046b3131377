"""The maps on Becke grids: the pair kernel, in tiles, times a few functions that span the products."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Self

import numpy as np

from tccli.base.arrays import Array, boxes
from tccli.electrons.correlator.contract import VALUE, Correlator
from tccli.electrons.quadrature import pair_kernel
from tccli.electrons.quadrature.maps import Points
from tccli.electrons.quadrature.molecular_grid import FITTED_BLOCK, Grid, electron_grid, points_per_block
from tccli.electrons.quadrature.pair_densities import PairDensities, compress, largest_rank
from tccli.electrons.quadrature.short_range import ShortRangeKernel, flushed
from tccli.system.system import System

_RANK_TOLERANCE = (1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6)  # by level
_TILE_POINTS = 64  # of electron 1, against all of electron 2 that are in range
_CACHED_PAIRS = 24_000  # of points, whose pair functions stay in the second-level cache


class BeckeQuadrature:
    shares: tuple[float, ...] = ()
    precision: type = float  # of the fields of orbitals

    def __init__(self, system: System, level: int, grids: tuple[Grid, Grid], block: int) -> None:
        self._system, self._level, self.size = system, level, system.mol.nao
        self._first, self.second = grids
        self.second_basis = np.ascontiguousarray(system.mol.eval_gto("GTOval_sph", self.second.coordinates))  # [j, m]
        self.blocks = [
            Points.of(system.mol, self._first.coordinates[box], self._first.weights[box])
            for box in boxes(self._first.coordinates, block)
        ]
        self.lower = np.tril_indices(self.size)
        self.packed = np.zeros((self.size, self.size), dtype=int)  # [m, n] -> place among the m ≥ n
        self.packed[self.lower] = self.packed.T[self.lower] = np.arange(len(self.lower[0]))

    @classmethod
    def of_level(cls, system: System, level: int, fine_cores: bool = False) -> Self:
        first, second = (electron_grid(system, level, electron, fine_cores) for electron in (1, 2))
        return cls(system, level, (first, second), points_per_block(system.functions))

    @cached_property
    def products(self) -> PairDensities:
        """For tables."""
        most = largest_rank(self.size, self._level)
        return compress(self.second_basis, self.second.weights, _RANK_TOLERANCE[self._level], most)

    def kernel(self, correlator: Correlator) -> "BeckeKernel":
        return BeckeKernel(self, correlator)


def _rounded(values: Array, precision: np.dtype) -> Array:
    """Without the tiny values whose products would be subnormal, and so slow, in single precision."""
    return flushed(values) if precision == np.float32 else np.ascontiguousarray(values, precision)


class SingleQuadrature(BeckeQuadrature):
    """For the energy of a determinant beside fitted integrals."""

    precision = np.float32

    def __init__(self, system: System, grids: tuple[Grid, Grid]) -> None:
        super().__init__(system, 0, grids, FITTED_BLOCK)  # a level serves only the tables


class BeckeKernel:
    def __init__(self, grid: BeckeQuadrature, correlator: Correlator) -> None:
        self._grid, self._form, channels = grid, correlator.form, correlator.form.channels
        # The channels in whole bundles. Those that only fill one up have no weight.
        groups = [np.flatnonzero(channels.function == function) for function in np.unique(channels.function)]
        bundled = [np.resize(group, len(group) + -len(group) % pair_kernel.BUNDLE) for group in groups]
        order = np.concatenate(bundled)
        real = np.concatenate([np.arange(len(b)) < len(group) for b, group in zip(bundled, groups, strict=True)])
        self._function, self._weights = channels.function[order], channels.weights[:, order] * real[:, None]
        self._matrix = np.tensordot(correlator.values, self._weights, 1)
        self._second = np.ascontiguousarray(grid.second.coordinates.T)
        self._partners = self._form.factors(self._second, False)[VALUE, channels.partner[order]]
        self._fast = ShortRangeKernel(correlator, grid.second.coordinates) if self._form.has_fast_kernel else None

    def _factors(self, block: int) -> Array:
        """(∇f, f)[i, k, 4]"""
        return self._form.factors(self._grid.blocks[block].coordinates, True)[[1, 2, 3, 0]].T

    def _tiles(self, block: int) -> Iterator[tuple[Array, Array | slice]]:
        """Neighbouring points of electron 1, and the points of electron 2 within the cutoff of any of them."""
        points = self._grid.blocks[block].coordinates.T
        for tile in boxes(points, _TILE_POINTS):
            if np.isinf(self._form.cutoff):
                yield tile, slice(None)
            else:
                yield tile, self._in_range(points[tile])

    def _in_range(self, points: Array) -> Array:
        centre, cutoff = points.mean(axis=0), self._form.cutoff
        first, second = points - centre, self._second - centre[:, None]
        reach = cutoff + np.linalg.norm(first, axis=1).max()
        candidates = np.flatnonzero(np.einsum("xj,xj->j", second, second) < reach**2)
        distances = np.empty((len(points), len(candidates)), np.float32)
        pair_kernel.measure(first.astype(np.float32), second.take(candidates, axis=1).astype(np.float32), distances)
        return candidates[distances.min(axis=0) < cutoff]

    def _strips(
        self, points: Array, amplitudes: Array, near: Array | slice, precision: np.dtype
    ) -> Iterator[tuple[slice, tuple]]:
        """A few rows of a tile, and the compiled loops' arguments for them."""
        centre = points.mean(axis=0)  # about it, rounding does not depend on where the molecule lies
        points, second, amplitudes, partners = (
            _rounded(values, precision)
            for values in (
                points - centre,
                self._second[:, near] - centre[:, None],
                amplitudes,
                self._partners[:, near],
            )
        )
        height = max(1, _CACHED_PAIRS // max(second.shape[1], 1))
        for start in range(0, len(points), height):
            rows = slice(start, start + height)
            distances = np.empty((len(points[rows]), second.shape[1]), precision)
            pair_kernel.measure(points[rows], second, distances)
            pairs = np.ascontiguousarray(self._form.pair_functions(distances, 1))
            yield rows, (points[rows], amplitudes[rows], second, partners, self._function, distances, pairs)

    def apply(self, block: int, functions: Array) -> Array:
        """The fields [k, 4, g] of functions[j, k], on electron 2's grid and times its weights, in their precision."""
        if self._fast:
            return self._fast.apply(self._grid.blocks[block].coordinates, functions)
        points, amplitudes = self._grid.blocks[block].coordinates.T, self._matrix @ self._factors(block)
        fields = np.empty((len(points), 4, functions.shape[1]), functions.dtype)
        for tile, near in self._tiles(block):
            in_range = functions[near]
            kernel = np.empty((len(tile), 4, len(in_range)), functions.dtype)
            for rows, arguments in self._strips(points[tile], amplitudes[tile], near, kernel.dtype):
                pair_kernel.fill(arguments, kernel[rows])
            fields[tile] = (kernel.reshape(4 * len(tile), -1) @ in_range).reshape(len(tile), 4, -1)
        return np.ascontiguousarray(fields.T)

    def orbital_fields(self, orbitals: list[Array]) -> Callable[[int], list[Array]]:
        products, places, start = [], [], 0
        for coefficients in orbitals:
            values, count = self._grid.second_basis @ coefficients, coefficients.shape[1]
            i, j = np.tril_indices(count)
            products.append(values[:, i] * values[:, j] * self._grid.second.weights[:, None])
            places.append(start + self._grid.packed[:count, :count])
            start += len(i)
        functions = _rounded(np.hstack(products), np.dtype(self._grid.precision))

        def on_block(block: int) -> list[Array]:
            fields = self.apply(block, functions).astype(float, copy=False)
            return [fields[place] for place in places]

        return on_block

    def compact(self, block: int) -> Array:
        return self.apply(block, self._grid.products.functions)

    def table(self, block: int, compact: Array) -> Array:
        packed = self._grid.products.coefficients @ compact.reshape(len(compact), -1)
        return packed[self._grid.packed].reshape(self._grid.size, self._grid.size, 4, -1)

    def gradient(self, transposed: Array) -> Array:
        return np.tensordot(self._weights, transposed, 2)

    def transposed(self, block: int, adjoint: Array) -> Array:
        """The derivative by the correlator's matrix."""
        grid = self._grid
        m, n = grid.lower
        packed = adjoint[m, n] + adjoint[n, m] * (m != n)[:, None, None]
        by_compact = np.tensordot(packed, grid.products.coefficients, (0, 0)).swapaxes(0, 1)
        points, factors = grid.blocks[block].coordinates.T, self._factors(block)
        amplitudes = self._matrix @ factors
        by_amplitudes = np.empty(amplitudes.shape)
        for tile, near in self._tiles(block):
            by_kernel = np.tensordot(by_compact[tile], grid.products.functions[near], (2, 1))
            part = np.zeros((len(tile), *amplitudes.shape[1:]))
            for rows, arguments in self._strips(points[tile], amplitudes[tile], near, part.dtype):
                pair_kernel.fill_adjoint(arguments, by_kernel[rows], part[rows])
            by_amplitudes[tile] = part
        return np.einsum("ihc,ikc->hk", by_amplitudes, factors)
