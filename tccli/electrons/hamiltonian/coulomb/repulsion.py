"""The ordinary Hamiltonian H, from PySCF's analytic integrals."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from pyscf import ao2mo, scf

from tccli.base.arrays import Array, pair_place
from tccli.electrons.hamiltonian.coulomb.direct import SLAB, Slab, first_half, second_half, slabs
from tccli.electrons.hamiltonian.interface import MeanField
from tccli.electrons.hamiltonian.two_body.normal_ordered import AllIntegrals
from tccli.electrons.quadrature.maps import Progress
from tccli.system.orbitals import Determinant, occupancy, spin_pairs
from tccli.system.system import System

_ROWS_AT_ONCE = 64
_COPIES = {0: 1, 1: 1, 2: 3, 3: 2.5}  # of the packed integrals, by the number of mirror planes
_MOST_STORED = 1.2e9  # bytes, for a molecule: past this size computing them again is a small part of a run


def storage_bytes(system: System) -> float:
    """The integrals with their eightfold symmetry. A linear molecule's or an atom's are kept by parity too."""
    return (system.functions * (system.functions + 1) // 2) ** 2 * 4 * _COPIES[len(system.mirrors)]


def stored_bytes(system: System, memory: float) -> float:
    size = storage_bytes(system)
    return size if size <= memory and (system.is_atom or size <= _MOST_STORED) else 0


class Coulomb:
    """Two-electron integrals are stored if they fit in `memory` bytes, and computed as needed if not."""

    def __init__(self, system: System, memory: float, progress: Progress = lambda *_: None) -> None:
        self.system, self.progress, self.stored_bytes = system, progress, stored_bytes(system, memory)

    def slabs(self, lower: bool) -> Iterator[Slab]:
        return slabs(self.system.mol, self.repulsion, self.progress, lower)

    @cached_property
    def repulsion(self) -> Array | None:
        return self.system.mol.intor("int2e", aosym="s8") if self.stored_bytes else None

    @cached_property
    def _screening(self) -> Any:
        return scf.hf.SCF(self.system.mol).init_direct_scf()

    @cached_property
    def _even_pairs(self) -> tuple[Array, Array, Array]:
        """The pairs m, n of equal parity, and the matrices [2, pair, pair] that take P on them to J and K."""
        assert self.repulsion is not None
        parities = self.system.parities
        m, n = np.nonzero(parities[:, None] == parities)
        pair = pair_place(*np.indices((len(parities),) * 2))
        matrices = np.empty((2, len(m), len(m)))
        for start in range(0, len(m), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            matrices[0, rows] = self.repulsion[pair_place(pair[m[rows], n[rows], None], pair[m, n])]
            matrices[1, rows] = self.repulsion[pair_place(pair[m[rows]][:, m], pair[n[rows]][:, n])]
        return m, n, matrices

    @cached_property
    def _parity_blocks(self) -> list[tuple[Array, Array, Array]]:
        """For each parity of a product: its pairs m ≥ n, and the integrals between them. All others vanish."""
        assert self.repulsion is not None
        m, n = np.tril_indices(self.system.mol.nao)
        products = self.system.parities[m] ^ self.system.parities[n]
        classes = [np.flatnonzero(products == parity) for parity in np.unique(products)]
        return [(m[pairs], n[pairs], self.repulsion[pair_place(pairs[:, None], pairs)]) for pairs in classes]

    def potentials(self, densities: Array, symmetric: bool = False, slack: float = 0.0) -> tuple[Array, Array]:
        """Coulomb and exchange matrices of densities[..., m, n]. These integrals make no use of any `slack`."""
        densities = np.asarray(densities)
        if self.repulsion is None:
            return scf.hf.get_jk(self.system.mol, densities, int(symmetric), self._screening)
        odd = self.system.parities[:, None] != self.system.parities
        if len(self.system.mirrors) < 2 or (
            not self.system.is_atom and np.abs(densities[..., odd]).max(initial=0) > 1e-12
        ):
            return scf.hf.dot_eri_dm(self.repulsion, densities, hermi=int(symmetric))
        # With two or three mirror planes the density lives on few pairs, so few of the integrals are read.
        m, n, matrices = self._even_pairs
        coulomb, exchange = np.zeros((2, *densities.shape))
        coulomb[..., m, n], exchange[..., m, n] = (densities[..., m, n] @ matrix.T for matrix in matrices)
        return coulomb, exchange

    def mean_field(self, determinant: Determinant) -> MeanField:
        system, weight = self.system, occupancy(determinant)
        densities = np.array([orbitals.density for orbitals in determinant])
        coulomb, exchange = self.potentials(densities)
        coulomb, total = weight * coulomb.sum(axis=0), weight * densities.sum(axis=0)
        parts = {
            "nuclear": float(system.mol.energy_nuc()),
            "one_electron": float(np.vdot(system.core_hamiltonian, total)),
            "coulomb": 0.5 * float(np.vdot(coulomb, total)),
            "exchange": -0.5 * weight * float(np.einsum("smn,snm", exchange, densities)),
        }
        return MeanField(parts, list(system.core_hamiltonian + coulomb - exchange))

    def over_orbitals(self, determinant: Determinant) -> AllIntegrals:
        """(pq|rs) for the distinct pairs of spins."""
        two_body = AllIntegrals([orbitals.parities for orbitals in determinant])
        symmetric = all(np.array_equal(orbitals.left, orbitals.right) for orbitals in determinant)
        for s, t in spin_pairs(determinant):
            first, second = determinant[s], determinant[t]
            sides = (first.left, first.right, second.left, second.right)
            if self.system.is_atom or self.repulsion is None or not symmetric:
                two_body.set(s, t, self.transform(*sides).reshape((first.count,) * 4))
                continue
            packed = ao2mo.incore.general(self.repulsion, sides, compact=True)  # a quarter of the size
            for _, rows, columns, matrix in two_body.parts(s, t):
                places = pair_place(*columns)
                for row, place in zip(matrix, pair_place(*rows), strict=True):
                    row[:] = packed[place].take(places)
        return two_body

    def transform(self, p: Array, q: Array, r: Array, s: Array) -> Array:
        """(pq|rs) as a matrix [p · q, r · s], for four sets of orbital coefficients."""
        shape = (p.shape[1] * q.shape[1], r.shape[1] * s.shape[1])
        if 0 in shape:
            return np.zeros(shape)
        if self.repulsion is None:
            return self._transform_directly(p, q, r, s).reshape(shape)
        if not self.system.is_atom:
            return ao2mo.incore.general(self.repulsion, (p, q, r, s), compact=False).reshape(shape)
        result = np.zeros(shape)
        for m, n, block in self._parity_blocks:
            (rows, first), (columns, second) = _pair_coefficients(p, q, m, n), _pair_coefficients(r, s, m, n)
            result[np.ix_(rows, columns)] += first.T @ block @ second
        return result

    def _transform_directly(self, p: Array, q: Array, r: Array, s: Array) -> Array:
        half = first_half(self.slabs, p, q).reshape(p.shape[1] * q.shape[1], -1)
        result, step = np.empty((len(half), r.shape[1], s.shape[1])), max(SLAB // len(p) ** 2, 1)
        for start in range(0, len(half), step):
            result[start : start + step] = second_half(half[start : start + step], r, s)
        return result


def _pair_coefficients(first: Array, second: Array, m: Array, n: Array) -> tuple[Array, Array]:
    """The orbital pairs that have a part in these products m ≥ n, and that part as [product, pair]."""
    touching = np.abs(first[m]).T @ np.abs(second[n]) + np.abs(first[n]).T @ np.abs(second[m])
    p, q = np.nonzero(touching)
    parts = first[m][:, p] * second[n][:, q] + (m != n)[:, None] * first[n][:, p] * second[m][:, q]
    return np.flatnonzero(touching), parts
