"""Exact Coulomb integrals that are built a block at a time, for a molecule with no correlator."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from tccli.base.arrays import Array, pair_place
from tccli.electrons.hamiltonian.coulomb.direct import SLAB, exchange, first_half_in_parts, second_half
from tccli.electrons.hamiltonian.coulomb.packed import packed_integrals
from tccli.electrons.hamiltonian.coulomb.repulsion import Coulomb
from tccli.electrons.hamiltonian.two_body.ladder import Ladder, SpinCase
from tccli.electrons.hamiltonian.two_body.pair_matrices import PairMatrices, Ranges
from tccli.electrons.hamiltonian.two_body.stored_ladder import Slabs, StoredLadder
from tccli.machine.pieces import Pieces
from tccli.machine.scratch import Kept, Shelf
from tccli.system.orbitals import Determinant, Orbitals


def _joined(shape: tuple[int, int], parts: list[tuple[Array, Kept]]) -> Array:
    half = np.empty(shape)
    for places, part in parts:
        half[:, places] = part()
    return half


def stored_ladder_bytes(parities: list[Array], cases: list[SpinCase], functions: int) -> float:
    """With the packed Coulomb integrals that it is made from, and their half-transformed ones."""
    numbers = 0.0
    for s, t, antisymmetric in cases:
        whole = np.sum(np.bincount((parities[s][:, None] ^ parities[t]).ravel()).astype(float) ** 2)
        numbers += whole / 4 if antisymmetric else whole / 2 if s == t else whole
    pairs = max(map(len, parities)) ** 2 / 2
    return 8 * (numbers + pairs**2 + pairs * functions**2 / 2)


class OnDemand:
    """(iq|mn) is kept for the occupied i, in `memory` bytes or a scratch file: it serves every block but the ladder."""

    pieces = Pieces()

    def __init__(self, coulomb: Coulomb, determinant: Determinant, memory: float) -> None:
        self._coulomb, self._determinant = coulomb, determinant
        self._symmetric = all(np.array_equal(orbitals.left, orbitals.right) for orbitals in determinant)
        self._room, self._scratch = memory, Shelf(0)
        self._halves: dict[tuple[int, bool, int], Kept] = {}  # by spin, whether i is the ket, and i

    def block(self, ranges: Ranges) -> PairMatrices:
        """It is cheapest if one of the first two ranges is occupied."""
        block = PairMatrices([orbitals.parities for orbitals in self._determinant], ranges)
        for s, orbitals in enumerate(self._determinant):
            bras, kets = (block.members(s, axis) for axis in ranges[:2])
            in_ket = bool(np.any(bras >= orbitals.occupied) and np.all(kets < orbitals.occupied))
            few = (kets if in_ket else bras).tolist()
            for i, half in zip(few, self._half_transformed(s, in_ket and not self._symmetric, few), strict=True):
                self._fill(block, ranges, s, in_ket, i, half())
                self._coulomb.progress("Coulomb integrals", i - few[0] + 1, len(few))
        return block

    def _half_transformed(self, spin: int, in_ket: bool, few: list[int]) -> list[Kept]:
        """[q, m ≥ n] for each of a few orbitals. One pass over the basis makes them all, whatever the memory."""
        orbitals = self._determinant[spin].transposed() if in_ket else self._determinant[spin]
        found = {i: self._halves[spin, in_ket, i] for i in few if (spin, in_ket, i) in self._halves}
        if missing := [i for i in few if i not in found]:
            found |= self._transformed(orbitals, missing)
            self._halves |= {(spin, in_ket, i): found[i] for i in missing if i < orbitals.occupied}
        return [found[i] for i in few]

    def _transformed(self, orbitals: Orbitals, few: list[int]) -> dict[int, Kept]:
        n, occupied = len(orbitals.left), [i for i in few if i < orbitals.occupied]
        shape = orbitals.count, n * (n + 1) // 2
        each = 8 * shape[0] * shape[1]
        fitting = int(min(len(occupied), self._room / each))
        self._room -= fitting * each
        spilled: dict[int, list[tuple[Array, Kept]]] = {i: [] for i in occupied[fitting:]}
        held = {i: np.empty(shape) for i in few if i not in spilled}
        for p, places, part in first_half_in_parts(self._coulomb.slabs, orbitals.left[:, few], orbitals.right):
            if few[p] in held:
                held[few[p]][:, places] = part
            else:
                spilled[few[p]].append((places, self._scratch.put(part)))
        return {i: held[i].view if i in held else partial(_joined, shape, spilled[i]) for i in few}

    def _fill(self, block: PairMatrices, ranges: Ranges, s: int, in_ket: bool, i: int, half: Array) -> None:
        """The rows of the pairs with orbital i."""
        step = max(SLAB // 2 // half.shape[1], 1)
        for t, orbitals in enumerate(self._determinant):
            r, u = (block.members(t, axis) for axis in ranges[2:])
            for _, pairs, columns, matrix in block.parts(s, t):
                own, other = pairs[::-1] if in_ket else pairs
                rows = np.flatnonzero(own == i) if matrix.size else own[:0]
                for chunk in (rows[start : start + step] for start in range(0, len(rows), step)):
                    whole = second_half(half[other[chunk]], orbitals.left[:, r], orbitals.right[:, u])
                    matrix[chunk] = whole[:, columns[0] - r[0], columns[1] - u[0]]

    def ladder(self, virtual: Sequence[slice], cases: list[SpinCase], shelf: Shelf) -> Ladder:
        """Its matrix is built once if memory holds it. Else each product passes over the basis functions' integrals."""
        parities = [self._determinant[-spin].parities[virtual[spin]] for spin in (0, 1)]
        needed = stored_ladder_bytes(parities, cases, self._coulomb.system.functions)
        if self._symmetric and self._coulomb.stored_bytes and 0 < needed <= shelf.room:
            return StoredLadder(partial(self._slabs, virtual), parities, cases, shelf, self._coulomb.progress)
        return partial(self._ladder, virtual, cases)

    def _slabs(self, virtual: Sequence[slice], s: int, t: int) -> Slabs:
        first, second = (self._determinant[-spin].right[:, virtual[spin]] for spin in (s, t))
        of_first, of_second = (self._determinant[-spin].parities[virtual[spin]] for spin in (s, t))
        assert self._coulomb.repulsion is not None
        packed = packed_integrals(self._coulomb.repulsion, first, second, self._coulomb.progress)

        def slab(a: Array, parity_b: int, count: int, parity_c: int) -> Array:
            parity_d = of_first[a[0]] ^ parity_b ^ parity_c
            b, c = np.flatnonzero(of_second == parity_b)[:count], np.flatnonzero(of_first == parity_c)
            d = np.flatnonzero(of_second == parity_d)
            matrix = packed[pair_place(a[:, None], c).ravel()].take(pair_place(b[:, None], d).ravel(), axis=1)
            return matrix.reshape(len(a), len(c), len(b), len(d)).swapaxes(1, 2)

        return slab

    def _ladder(
        self, virtual: Sequence[slice], cases: list[SpinCase], stacks: list[Array], transposed: bool
    ) -> list[Array]:
        """Through the basis functions, in one pass over their integrals for all spins."""
        sides = [self._determinant[-s].transposed() if transposed else self._determinant[-s] for s in (0, 1)]
        left, right = ([getattr(o, side)[:, virtual[s]] for s, o in enumerate(sides)] for side in ("left", "right"))
        in_basis = np.concatenate([right[s] @ x @ right[t].T for (s, t, _), x in zip(cases, stacks, strict=True)])
        parts = np.split(exchange(self._coulomb.slabs, in_basis), np.cumsum([len(x) for x in stacks[:-1]], dtype=int))
        return [left[s].T @ y @ left[t] for (s, t, _), y in zip(cases, parts, strict=True)]
