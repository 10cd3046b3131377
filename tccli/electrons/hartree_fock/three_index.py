"""Integrals (mn|k) between fitting functions and products of basis functions, laid out for matrix products.

They are kept in blocks, each for two groups of functions and a strip of the k. A block stands for both orders of m and
n, so nothing is ever unpacked. Blocks that vanish are left out, whether by distance or by symmetry.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Protocol, Self

import numpy as np
import scipy.linalg
import scipy.sparse
from pyscf import gto

from tccli.base.arrays import Array, added, single, strips
from tccli.base.linalg import eigh
from tccli.electrons.hartree_fock.shell_groups import ShellGroups
from tccli.machine.parallel import in_order
from tccli.machine.scratch import Kept, Shelf
from tccli.system.three_centres import ThreeCentres

GROUP, STRIP = 64, 128  # the most basis functions and fitting functions along a block
FEWEST_GROUPS = 6  # the block of a group with itself holds its integrals twice
_EMPTY = 1e-13  # share of a density's largest element below which an orbital adds nothing
_WORTH_PICKING = 0.8  # share of the orbitals, above which a product with all of them is as quick
SINGLE_PRECISION_SLACK = 1e-6  # from which its rounding does no harm
_LEFT_OVER = 10  # times that, which rounding may leave of a sum of squares

Squares = list[tuple[int, Array]]  # signs and vectors C[m, i] of a density Σ sign · C Cᵀ
Block = tuple[slice, slice, Kept]  # some m, some n, and their [m, n, k]


def shell_groups(mol: gto.Mole) -> ShellGroups:
    return ShellGroups.of(mol, min(GROUP, mol.nao / FEWEST_GROUPS))


def _blocks(groups: ShellGroups, fitting: gto.Mole) -> Iterator[tuple[slice, slice, Array]]:
    """Some m and some n in the groups' order, and their (P|mn)."""
    integrals, starts = ThreeCentres(groups.mol, fitting), groups.mol.ao_loc.tolist()
    for m, n in groups.pairs:
        yield slice(starts[m.start], starts[m.stop]), slice(starts[n.start], starts[n.stop]), integrals.block(m, n)


def in_one_pass(
    groups: ShellGroups, fitting: gto.Mole, orbitals: Array, charges: Array, tick: Callable[[], None]
) -> tuple[Array, Array]:
    """(mi|P) and Σ_P (mn|P) charges[P], from orbitals[n, i] and integrals that are not kept."""
    orbitals, places, size = orbitals[groups.order], np.argsort(groups.order), len(orbitals)
    halves, potential = dict[int, Array](), np.zeros((size, size))

    def add(rows: slice, block: Array, columns: slice) -> None:
        """To that group's own [P, m, i]. In place, since the time goes with the traffic to memory."""
        if rows.start not in halves:
            halves[rows.start] = np.zeros((*block.shape[:2], orbitals.shape[1]))
        flat, sums = (each.reshape(-1, each.shape[2]).T for each in (block, halves[rows.start]))
        scipy.linalg.blas.dgemm(1.0, orbitals[columns].T, flat, 1.0, sums, overwrite_c=True)

    for m, n, block in _blocks(groups, fitting):
        tick()
        potential[m, n] = np.tensordot(charges, block, 1)
        add(m, block, n)
        if m != n:
            potential[n, m] = potential[m, n].T
            add(n, block.swapaxes(1, 2), m)
    half = np.concatenate([own.transpose(1, 2, 0) for _, own in sorted(halves.items())])
    return half[places], potential[np.ix_(places, places)]


def _reaching(rows: Array, slack: float) -> slice | Array:
    """Those orbitals [i, m] that have a larger coefficient."""
    if not slack:
        return slice(None)
    near = np.flatnonzero(np.abs(rows).max(axis=1) > slack)
    return near if len(near) < _WORTH_PICKING * len(rows) else slice(None)


@dataclass
class ThreeIndex:
    basis: scipy.sparse.csr_array  # [the blocks' m, the molecule's m], which is orthogonal
    strips: list[slice]
    blocks: list[list[Block]]  # by strip
    progress: Callable[[int, int], None]

    @classmethod
    def by_distance(
        cls,
        groups: ShellGroups,
        fitting: gto.Mole,
        shelf: Shelf,
        progress: Callable[[int, int], None],
        combined: Callable[[Array], Array] = lambda rows: rows,
    ) -> Self:
        """Its size grows as the square of a large molecule's. `combined` takes rows over `fitting` to rows over k."""
        by_pair = []
        for done, (m, n, block) in enumerate(_blocks(groups, fitting)):
            progress(done, len(groups.pairs))
            block = combined(block.reshape(len(block), -1)).reshape(-1, *block.shape[1:])
            parts = strips(len(block), STRIP)
            by_pair.append([(m, n, shelf.put(np.ascontiguousarray(block[at].transpose(1, 2, 0)))) for at in parts])
        size = len(groups.order)
        basis = scipy.sparse.csr_array((np.ones(size), (np.arange(size), groups.order)))
        return cls(basis, parts, list(map(list, zip(*by_pair, strict=True))), progress)

    @property
    def count(self) -> int:
        return self.strips[-1].stop

    def _rows(self, orbitals: Array) -> Array:
        """[i, m] over the blocks' functions."""
        return np.ascontiguousarray((self.basis @ orbitals).T, orbitals.dtype)

    def _half_transformed(self, rows: Array, strip: int, slack: float = 0.0) -> Array:
        """(ni|k) for one strip of the k, in the precision of the rows."""
        at = self.strips[strip]
        half = np.zeros((rows.shape[1], len(rows), at.stop - at.start), rows.dtype)
        for m, n, kept in self.blocks[strip]:
            block = kept().astype(rows.dtype, copy=False)
            near = _reaching(rows[:, n], slack)
            half[m, near] += rows[near, n] @ block
            if m != n:
                near = _reaching(rows[:, m], slack)
                half[n, near] += rows[near, m] @ block.swapaxes(0, 1)
        return half

    def _add_potentials(self, matrices: Array, coefficients: Array, strip: int) -> None:
        """To matrices[x, m, n] over the blocks' functions, from coefficients[x, k] of one strip."""
        for m, n, kept in self.blocks[strip]:
            matrices[:, m, n] += np.tensordot(coefficients, kept(), (1, 2))
            if m != n:
                matrices[:, n, m] = matrices[:, m, n].swapaxes(1, 2)

    def _over_the_molecule(self, symmetric: Array) -> Array:
        back = self.basis.T
        return np.reshape([back @ (back @ each).T for each in symmetric.reshape(-1, *back.shape)], symmetric.shape)

    def each_strip(self, work: Callable[[int], Array]) -> Iterator[Array]:
        for result in in_order(work, len(self.strips)):
            self.progress(0, 0)
            yield result

    def transformed(self, left: Array, right: Array) -> Iterator[Array]:
        """(pq|k) for each strip, from orbitals [m, p] and [m, q]. It is cheapest with the fewer on the left."""
        first, second = self._rows(left), self._rows(right)
        return self.each_strip(
            lambda strip: np.tensordot(second, self._half_transformed(first, strip), 1).swapaxes(0, 1)
        )

    def potentials(self, coefficients: Array) -> Array:
        """[x, m, n] = Σ_k coefficients[x, k] (mn|k)"""
        matrices = np.zeros((len(coefficients), *self.basis.shape))
        for strip, at in enumerate(self.strips):
            self.progress(0, 0)
            self._add_potentials(matrices, coefficients[:, at], strip)
        return self._over_the_molecule(matrices)

    def coulomb_and_exchange(self, squares: list[Squares], slack: float) -> tuple[Array, Array]:
        """[density, m, n] of each, where the functions k are orthonormal."""
        size, terms = self.basis.shape[0], [(at, *term) for at, own in enumerate(squares) for term in own]
        rows = self._rows(np.hstack([orbitals for *_, orbitals in terms]))
        rows = single(rows) if slack >= SINGLE_PRECISION_SLACK else rows
        ends = list(pairwise(accumulate((orbitals.shape[1] for *_, orbitals in terms), initial=0)))

        def of_strip(strip: int) -> Array:
            """Reading the blocks is most of the work for a small molecule, so all the orbitals go at once."""
            half = self._half_transformed(rows, strip, slack)
            coulomb, exchange = both = np.zeros((2, len(squares), size, size))
            charges = np.zeros((len(squares), half.shape[2]))
            by_orbital = (rows[:, None] @ half.swapaxes(0, 1))[:, 0]
            for (at, sign, _), (first, last) in zip(terms, ends, strict=True):
                own = half[:, first:last].reshape(size, -1)
                charges[at] += sign * by_orbital[first:last].sum(axis=0)
                exchange[at] += sign * (own @ own.T)
            self._add_potentials(coulomb, charges, strip)
            return both

        coulomb, exchange = self._over_the_molecule(added(self.each_strip(of_strip)))
        return coulomb, exchange


class Factors(Protocol):
    """Those of a `ThreeIndex`, wherever they are kept."""

    strips: list[slice]

    @property
    def count(self) -> int: ...

    def transformed(self, left: Array, right: Array) -> Iterator[Array]: ...

    def potentials(self, coefficients: Array) -> Array: ...

    def coulomb_and_exchange(self, squares: list[Squares], slack: float) -> tuple[Array, Array]: ...


def coulomb_and_exchange(factors: Factors, densities: Array, slack: float = 0.0) -> tuple[Array, Array]:
    """Of symmetric densities[..., m, n]. A local orbital misses the groups where its coefficients are below `slack`."""
    stack = densities.reshape(-1, *densities.shape[-2:])
    coulomb, exchange = factors.coulomb_and_exchange(list(map(as_squares, stack)), slack)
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
