"""Integrals (mn|k) between fitting functions and products of basis functions, laid out for matrix products.

Only a half L is kept, with (mn|k) = L[m, n, k] + L[n, m, k]. It comes in bands of m, each of which ends in n where it
ends in m. So nothing is ever unpacked.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import scipy.linalg
from pyscf import gto
from pyscf.gto import moleintor

from tccli.arrays import Array
from tccli.scratch import Kept, Shelf

BAND = 6_000_000  # the most numbers in a band, unless one shell has more
_EMPTY = 1e-13  # share of a density's largest element below which an orbital adds nothing
_LEFT_OVER = 10  # times that, which rounding may leave of a sum of squares
_FEWEST_BANDS = 6  # the square at the end of each holds its integrals twice


class ThreeIndex:
    def __init__(
        self,
        mol: gto.Mole,
        fitting: gto.Mole,
        shelf: Shelf,
        progress: Callable[[int, int], None],
        combined: Callable[[Array], Array] = lambda rows: rows,
    ) -> None:
        """`combined` takes rows over the Gaussians of `fitting` to rows over the functions k."""
        arrays = gto.conc_env(mol._atm, mol._bas, mol._env, fitting._atm, fitting._bas, fitting._env)
        prepared, starts = moleintor.make_cintopt(*arrays, "int3c2e_sph"), mol.ao_loc.tolist()
        self._bands: list[tuple[slice, Kept]] = []
        self._progress, self._size = progress, mol.nao
        for first, end in pairwise(_band_edges(starts, fitting.nao)):
            progress(starts[first] ** 2, mol.nao**2)
            shells = (0, end, first, end, mol.nbas, mol.nbas + fitting.nbas)
            band = moleintor.getints("int3c2e_sph", *arrays, shells, cintopt=prepared).T
            band = np.ascontiguousarray(combined(band.reshape(len(band), -1)).T).reshape(*band.shape[1:], -1)
            band[:, starts[first] :] *= 0.5
            self._bands.append((slice(starts[first], starts[end]), shelf.put(band)))
            self.count = band.shape[2]

    def half_transformed(self, orbitals: Array, functions: slice = slice(None)) -> Array:
        """(in|k) for some of the k, from orbitals[m, i] and in their precision."""
        rows, width = np.ascontiguousarray(orbitals.T), len(range(self.count)[functions])
        half = np.zeros((len(rows), self._size, width), orbitals.dtype)
        for m, kept in self._bands:
            self._progress(0, 0)
            band = np.ascontiguousarray(kept()[:, :, functions], orbitals.dtype)
            half[:, : m.stop] += (rows[:, m] @ band.reshape(len(band), -1)).reshape(len(rows), m.stop, width)
            half[:, m] += (rows[:, : m.stop] @ band).swapaxes(0, 1)
        return half

    def potentials(self, coefficients: Array) -> Array:
        """[x, m, n] = Σ_k coefficients[x, k] (mn|k)"""
        lower = np.zeros((len(coefficients), self._size, self._size))
        for m, kept in self._bands:
            self._progress(0, 0)
            band = kept()
            lower[:, m, : m.stop] = (coefficients @ band.reshape(-1, self.count).T).reshape(len(lower), *band.shape[:2])
        return lower + lower.swapaxes(1, 2)


def _band_edges(starts: list[int], fitting_functions: int) -> list[int]:
    """In shells, which begin at these functions."""
    edges, size = [0], starts[-1]
    for shell in range(1, len(starts) - 1):
        height = starts[shell + 1] - starts[edges[-1]]
        if height > size / _FEWEST_BANDS or height * starts[shell + 1] * fitting_functions > BAND:
            edges.append(shell)
    return [*edges, len(starts) - 1]


def coulomb_and_exchange(integrals: ThreeIndex, densities: Array, root: Array | None = None) -> tuple[Array, Array]:
    """Of symmetric densities[..., m, n]. The metric is (rootᵀ root)⁻¹, or else the functions are orthonormal."""
    size = densities.shape[-1]
    stack = densities.reshape(-1, size, size)
    charges, exchange = np.zeros((len(stack), integrals.count)), np.zeros(stack.shape)
    for density, charge, matrix in zip(stack, charges, exchange, strict=True):
        for sign, orbitals in _as_squares(density):
            half = integrals.half_transformed(orbitals)
            charge += sign * (orbitals.T.ravel() @ half.reshape(-1, integrals.count))
            for of_orbital in half:
                fitted = of_orbital if root is None else of_orbital @ root.T
                matrix += sign * (fitted @ fitted.T)
    coulomb = integrals.potentials(charges if root is None else charges @ root.T @ root)
    return coulomb.reshape(densities.shape), exchange.reshape(densities.shape)


def _as_squares(density: Array) -> list[tuple[int, Array]]:
    """Signs and vectors C[m, i], with density = Σ sign · C Cᵀ. That of a determinant takes the quick way."""
    floor = _EMPTY * np.abs(density).max()
    factor, order, rank, _ = scipy.linalg.lapack.dpstrf(density, tol=floor, lower=True)
    vectors = np.tril(factor[:, :rank])[np.argsort(order)]
    if np.abs(vectors @ vectors.T - density).max() <= _LEFT_OVER * floor:
        return [(1, vectors)]
    values, vectors = np.linalg.eigh(density)
    return [(sign, (vectors * np.sqrt(np.abs(values)))[:, sign * values > floor]) for sign in (1, -1)]
