"""Coulomb and exchange matrices from fitted products, (mn|rs) ≈ (mn|P) (P|Q)⁻¹ (Q|rs)."""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
import scipy.linalg
from pyscf import gto, lib

from tccli.arrays import Array
from tccli.scratch import Shelf
from tccli.system.library import named_shells
from tccli.system.system import System

SLAB = 8_000_000  # numbers held at once
_FITTING_BASIS = "def2-universal-jkfit"  # the one that covers H to Kr
_DEPENDENT = 1e-10  # an eigenvalue of (P|Q) below which a combination is dropped


def fitting_functions(system: System) -> gto.Mole:
    basis = {symbol: named_shells(_FITTING_BASIS, symbol) for symbol in system.basis}
    return replace(system, basis=basis).mol


class DensityFitting:
    """(P|mn) is kept as it comes, in `memory` bytes or a scratch file. The metric meets only (P|mi), which is small."""

    def __init__(self, system: System, memory: float, tick: Callable[[], None]) -> None:
        mol, fitting, shelf = system.mol, fitting_functions(system), Shelf(memory)
        values, vectors = np.linalg.eigh(fitting.intor("int2c2e"))
        self._root = (vectors[:, values > _DEPENDENT] / np.sqrt(values[values > _DEPENDENT])).T
        both, starts, edges = gto.conc_mol(mol, fitting), fitting.ao_loc.tolist(), [0]
        for shell in range(1, fitting.nbas):
            if (starts[shell + 1] - starts[edges[-1]]) * mol.nao**2 > SLAB:
                edges.append(shell)
        self._slabs, self._tick = [], tick
        for first, last in pairwise([*edges, fitting.nbas]):
            shells = (0, mol.nbas, 0, mol.nbas, mol.nbas + first, mol.nbas + last)
            slab = both.intor("int3c2e", shls_slice=shells, aosym="s2ij").T
            self._slabs.append((slice(starts[first], starts[last]), shelf.put(slab)))
            tick()

    def potentials(self, densities: Array) -> tuple[Array, Array]:
        """Of densities[..., m, n] that are sums of squares of a few orbitals."""
        n = densities.shape[-1]
        orbitals = [_orbitals(density) for density in densities.reshape(-1, n, n)]
        halves = [np.empty((self._root.shape[1], n, each.shape[1])) for each in orbitals]
        for functions, slab in self._slabs:
            whole = lib.unpack_tril(slab()).reshape(-1, n)
            for half, each in zip(halves, orbitals, strict=True):
                half[functions] = (whole @ each).reshape(half[functions].shape)
            self._tick()
        charges = np.array([np.tensordot(half, each, 2) for half, each in zip(halves, orbitals, strict=True)])
        fitted, exchange = charges @ self._root.T @ self._root, np.zeros((len(orbitals), n, n))
        coulomb = lib.unpack_tril(sum(fitted[:, functions] @ slab() for functions, slab in self._slabs))
        for matrix, half in zip(exchange, halves, strict=True):
            for i in range(half.shape[2]):
                part = self._root @ np.ascontiguousarray(half[:, :, i])
                matrix += part.T @ part
        return coulomb.reshape(densities.shape), exchange.reshape(densities.shape)


def _orbitals(density: Array) -> Array:
    """C[m, i] with C Cᵀ = density."""
    factor, order, rank, _ = scipy.linalg.lapack.dpstrf(density, tol=1e-12 * density.diagonal().max(), lower=True)
    return np.tril(factor[:, :rank])[np.argsort(order)]
