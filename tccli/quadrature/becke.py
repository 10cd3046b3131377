"""The maps on Becke grids: the pair kernel, in tiles, times the compressed products of basis functions."""

import numpy as np

from tccli.arrays import Array
from tccli.correlator.expansion import Expansion
from tccli.quadrature import pair_kernel
from tccli.quadrature.maps import Points
from tccli.quadrature.molecular_grid import electron_grid, points_per_block
from tccli.quadrature.pair_densities import compress, largest_rank
from tccli.system.system import System

_RANK_TOLERANCE = (1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6)  # by level
_TILE_POINTS = 64  # of electron 1, against all of electron 2


class BeckeQuadrature:
    shares: tuple[float, ...] = ()

    def __init__(self, system: System, level: int) -> None:
        mol = system.mol
        first, second = electron_grid(system, level, 1), electron_grid(system, level, 2)
        self.size = mol.nao
        self.second = np.ascontiguousarray(second.coordinates.T)
        basis = np.ascontiguousarray(mol.eval_gto("GTOval_sph", second.coordinates))
        self.products = compress(basis, second.weights, _RANK_TOLERANCE[level], largest_rank(mol.nao, level))
        self.compact_fraction = self.products.functions.shape[1] / mol.nao**2

        count = -(-len(first.weights) // points_per_block(mol.nao))
        self.first = np.array_split(first.coordinates, count)
        self.blocks = [
            Points.of(mol, *part) for part in zip(self.first, np.array_split(first.weights, count), strict=True)
        ]
        self.lower = np.tril_indices(mol.nao)
        self.packed = np.zeros((mol.nao, mol.nao), dtype=int)  # [m, n] -> place among the m ≥ n
        self.packed[self.lower] = self.packed.T[self.lower] = np.arange(len(self.lower[0]))

    def kernel(self, expansion: Expansion, values: Array) -> "BeckeKernel":
        return BeckeKernel(self, expansion, values)


class BeckeKernel:
    def __init__(self, grid: BeckeQuadrature, expansion: Expansion, values: Array) -> None:
        self._grid, self._expansion = grid, expansion
        self._matrix = expansion.matrix(values)
        self._partners = expansion.factors(grid.second)[0][expansion.partner]

    def _factors(self, block: int) -> Array:
        """(∇f, f)[i, k, 4]"""
        value, gradient, _ = self._expansion.factors(self._grid.first[block].T)
        return np.concatenate([gradient, value[:, None]], axis=1).transpose(2, 0, 1)

    def _arguments(self, points: Array, amplitudes: Array) -> tuple[Array, ...]:
        contiguous = np.ascontiguousarray
        return contiguous(points), contiguous(amplitudes), self._grid.second, self._partners, self._expansion.power

    def compact(self, block: int) -> Array:
        """[4, g, k] the maps of the functions that span the products."""
        points, functions = self._grid.first[block], self._grid.products.functions
        amplitudes = self._matrix @ self._factors(block)
        compact = np.empty((4, len(points), functions.shape[1]))
        for tile in _tiles(len(points)):
            kernel = np.empty((4, len(points[tile]), len(functions)))
            pair_kernel.fill(*self._arguments(points[tile], amplitudes[tile]), kernel)
            compact[:, tile] = (kernel.reshape(-1, len(functions)) @ functions).reshape(4, -1, functions.shape[1])
        return compact

    def table(self, block: int, compact: Array) -> Array:
        packed = self._grid.products.coefficients @ compact.reshape(-1, compact.shape[2]).T
        return packed[self._grid.packed].reshape(self._grid.size, self._grid.size, 4, -1)

    def gradient(self, transposed: Array) -> Array:
        return np.tensordot(self._expansion.weights, transposed, 2)

    def transposed(self, block: int, adjoint: Array) -> Array:
        """The derivative by the expansion's matrix."""
        grid = self._grid
        rows, columns = grid.lower
        packed = adjoint[rows, columns] + adjoint[columns, rows] * (rows != columns)[:, None, None]
        by_compact = np.tensordot(packed, grid.products.coefficients, (0, 0))
        points, factors = grid.first[block], self._factors(block)
        amplitudes = self._matrix @ factors
        by_amplitudes = np.zeros(amplitudes.shape)
        for tile in _tiles(len(points)):
            by_kernel = np.tensordot(by_compact[:, tile], grid.products.functions, (2, 1))
            pair_kernel.fill_adjoint(*self._arguments(points[tile], amplitudes[tile]), by_kernel, by_amplitudes[tile])
        return np.einsum("ihc,ikc->hk", by_amplitudes, factors)


def _tiles(points: int) -> list[slice]:
    edges = np.linspace(0, points, -(-points // _TILE_POINTS) + 1).astype(int)
    return list(map(slice, edges[:-1], edges[1:]))
