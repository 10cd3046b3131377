"""Integrals (mn|k) between fitting functions and products of basis functions, laid out for matrix products.

They are kept in blocks, each for two groups of shells and a strip of the k. A block stands for both orders of m and n,
so nothing is ever unpacked. Groups far apart have none, so the size grows as the square of a large molecule's.
"""

from collections.abc import Callable, Iterator
from itertools import accumulate, pairwise
from typing import Protocol

import numpy as np
import scipy.linalg
from pyscf import gto
from pyscf.gto import moleintor

from tccli.base.arrays import Array, added, strips
from tccli.base.linalg import eigh
from tccli.electrons.hartree_fock.shell_groups import ShellGroups
from tccli.machine.parallel import in_order
from tccli.machine.scratch import Kept, Shelf

GROUP, STRIP = 64, 128  # the most basis functions and fitting functions along a block
_FEWEST_GROUPS = 6  # the block of a group with itself holds its integrals twice
_EMPTY = 1e-13  # share of a density's largest element below which an orbital adds nothing
_LEFT_OVER = 10  # times that, which rounding may leave of a sum of squares

Squares = list[tuple[int, Array]]  # signs and vectors C[m, i] of a density Σ sign · C Cᵀ


def shell_groups(mol: gto.Mole) -> ShellGroups:
    return ShellGroups.of(mol, min(GROUP, mol.nao / _FEWEST_GROUPS))


def _blocks(groups: ShellGroups, fitting: gto.Mole) -> Iterator[tuple[slice, slice, Array]]:
    """Some m and some n in the groups' order, and their (P|mn)."""
    mol, starts = groups.mol, groups.mol.ao_loc.tolist()
    arrays = gto.conc_env(mol._atm, mol._bas, mol._env, fitting._atm, fitting._bas, fitting._env)
    prepared = moleintor.make_cintopt(*arrays, "int3c2e_sph")
    for m, n in groups.pairs:
        shells = (n.start, n.stop, m.start, m.stop, mol.nbas, mol.nbas + fitting.nbas)
        block = moleintor.getints("int3c2e_sph", *arrays, shells, cintopt=prepared).T
        yield slice(starts[m.start], starts[m.stop]), slice(starts[n.start], starts[n.stop]), block


def in_one_pass(
    groups: ShellGroups, fitting: gto.Mole, orbitals: Array, charges: Array, tick: Callable[[], None]
) -> tuple[Array, Array]:
    """(mi|P) and Σ_P (mn|P) charges[P], from orbitals[n, i] and integrals that are not kept."""
    orbitals, places, size = orbitals[groups.order], np.argsort(groups.order), len(orbitals)
    half, potential = np.zeros((size, len(charges), orbitals.shape[1])), np.zeros((size, size))
    for m, n, block in _blocks(groups, fitting):
        tick()
        potential[m, n] = np.tensordot(charges, block, 1)
        half[m] += np.tensordot(block, orbitals[n], 1).swapaxes(0, 1)
        if m != n:
            potential[n, m] = potential[m, n].T
            half[n] += (block.swapaxes(1, 2) @ orbitals[m]).swapaxes(0, 1)
    return half[places].swapaxes(1, 2), potential[np.ix_(places, places)]


class ThreeIndex:
    def __init__(
        self,
        groups: ShellGroups,
        fitting: gto.Mole,
        shelf: Shelf,
        progress: Callable[[int, int], None],
        combined: Callable[[Array], Array] = lambda rows: rows,
    ) -> None:
        """`combined` takes rows over the Gaussians of `fitting` to rows over the functions k."""
        self._order, self.progress = groups.order, progress
        self._blocks: list[tuple[slice, slice, list[Kept]]] = []  # m, n and [strip][m, n, k]
        for done, (m, n, block) in enumerate(_blocks(groups, fitting)):
            progress(done, len(groups.pairs))
            block = combined(block.reshape(len(block), -1)).reshape(-1, *block.shape[1:])
            self.count, self.strips = len(block), strips(len(block), STRIP)
            kept = [shelf.put(np.ascontiguousarray(block[at].transpose(1, 2, 0))) for at in self.strips]
            self._blocks.append((m, n, kept))

    def _half_transformed(self, rows: Array, strip: int) -> Array:
        """(ni|k) for one strip of the k, from orbitals[i, m] and in their precision. m and n go by groups."""
        width = len(range(self.count)[self.strips[strip]])
        half = np.zeros((len(self._order), len(rows), width), rows.dtype)
        for m, n, kept in self._blocks:
            block = kept[strip]().astype(rows.dtype, copy=False)
            half[m] += rows[:, n] @ block
            if m != n:
                half[n] += rows[:, m] @ block.swapaxes(0, 1)
        return half

    def _potentials(self, coefficients: Array, strip: int) -> Array:
        """Those of one strip of the k, in the groups' order."""
        matrices = np.zeros((*(len(self._order),) * 2, len(coefficients)))
        for m, n, kept in self._blocks:
            matrices[m, n] = np.tensordot(kept[strip](), coefficients.T, 1)
            matrices[n, m] = matrices[m, n].swapaxes(0, 1)
        return np.moveaxis(matrices, 2, 0)

    def _in_basis_order(self, matrices: Array) -> Array:
        places = np.argsort(self._order)
        return matrices[..., places[:, None], places]

    def each_strip(self, work: Callable[[int], Array]) -> Iterator[Array]:
        for result in in_order(work, len(self.strips)):
            self.progress(0, 0)
            yield result

    def transformed(self, left: Array, right: Array) -> Iterator[Array]:
        """(pq|k) for each strip, from orbitals [m, p] and [m, q]. It is cheapest with the fewer on the left."""
        first, second = (np.ascontiguousarray(each[self._order].T) for each in (left, right))
        return self.each_strip(
            lambda strip: np.tensordot(second, self._half_transformed(first, strip), 1).swapaxes(0, 1)
        )

    def potentials(self, coefficients: Array) -> Array:
        """[x, m, n] = Σ_k coefficients[x, k] (mn|k)"""
        matrices = np.zeros((len(coefficients), *(len(self._order),) * 2))
        for m, n, kept in self._blocks:
            self.progress(0, 0)
            for at, block in zip(self.strips, kept, strict=True):
                matrices[:, m, n] += np.tensordot(coefficients[:, at], block(), (1, 2))
            if m != n:
                matrices[:, n, m] = matrices[:, m, n].swapaxes(1, 2)
        return self._in_basis_order(matrices)

    def coulomb_and_exchange(self, squares: list[Squares]) -> tuple[Array, Array]:
        """[density, m, n] of each, where the functions k are orthonormal."""
        size, terms = len(self._order), [(at, *term) for at, own in enumerate(squares) for term in own]
        rows = np.ascontiguousarray(np.hstack([orbitals for *_, orbitals in terms])[self._order].T)
        ends = list(pairwise(accumulate((orbitals.shape[1] for *_, orbitals in terms), initial=0)))

        def of_strip(strip: int) -> Array:
            """Reading the blocks is most of the work for a small molecule, so all the orbitals go at once."""
            half = self._half_transformed(rows, strip)
            charges, exchange = np.zeros((len(squares), half.shape[2])), np.zeros((len(squares), size, size))
            by_orbital = (rows[:, None] @ half.swapaxes(0, 1))[:, 0]
            for (at, sign, _), (first, last) in zip(terms, ends, strict=True):
                own = half[:, first:last].reshape(size, -1)
                charges[at] += sign * by_orbital[first:last].sum(axis=0)
                exchange[at] += sign * (own @ own.T)
            return np.array([self._potentials(charges, strip), exchange])

        coulomb, exchange = self._in_basis_order(added(self.each_strip(of_strip)))
        return coulomb, exchange


class Factors(Protocol):
    """Those of a `ThreeIndex`, wherever they are kept."""

    count: int
    strips: list[slice]

    def transformed(self, left: Array, right: Array) -> Iterator[Array]: ...

    def potentials(self, coefficients: Array) -> Array: ...

    def coulomb_and_exchange(self, squares: list[Squares]) -> tuple[Array, Array]: ...


def coulomb_and_exchange(factors: Factors, densities: Array) -> tuple[Array, Array]:
    """Of symmetric densities[..., m, n]."""
    stack = densities.reshape(-1, *densities.shape[-2:])
    coulomb, exchange = factors.coulomb_and_exchange(list(map(as_squares, stack)))
    return coulomb.reshape(densities.shape), exchange.reshape(densities.shape)


def pivoted_cholesky(gram: Array, tolerance: float) -> tuple[Array, Array]:
    """L[k, rank] with L Lᵀ = gram, and the rows in which it is triangular."""
    factor, order, rank, _ = scipy.linalg.lapack.dpstrf(gram, tol=tolerance, lower=True)
    return np.tril(factor[:, :rank])[np.argsort(order)], order[:rank] - 1


def as_squares(density: Array) -> Squares:
    """A determinant's density takes the quick way, and its vectors are then local orbitals."""
    floor = _EMPTY * np.abs(density).max()
    vectors = pivoted_cholesky(density, floor)[0]
    if np.abs(vectors @ vectors.T - density).max() <= _LEFT_OVER * floor:
        return [(1, vectors)]
    values, vectors = eigh(density)
    return [(sign, (vectors * np.sqrt(np.abs(values)))[:, sign * values > floor]) for sign in (1, -1)]
