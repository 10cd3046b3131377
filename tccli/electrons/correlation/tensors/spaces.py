"""The occupied (o) and virtual (v) spin orbitals of a correlated calculation, and their conserved labels.

The *charge* of a few spin orbitals is their signed count of beta spins with the product of their parities. Every tensor
conserves it between the first and the second half of its axes, so most elements vanish.
"""

import copy
import math
from collections.abc import Sequence

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.hamiltonian.two_body.normal_ordered import NormalOrdered
from tccli.electrons.hamiltonian.two_body.pair_matrices import Elements, PairMatrices

Charge = tuple[int, int]


class Labels:
    """The spaces without their integrals. `parities` has one list if both spins share their orbitals."""

    def __init__(self, parities: Sequence[Array], occupied: Sequence[int], frozen: int) -> None:
        self.restricted, self.size = len(parities) == 1, 2 * len(parities[0])
        self.ranges = {
            "o": [slice(frozen, count) for count in occupied],
            "v": [slice(count, self.size // 2) for count in occupied],
        }
        self.members = {
            space: np.sort(np.concatenate([2 * np.arange(at.start, at.stop) + s for s, at in enumerate(ranges)]))
            for space, ranges in self.ranges.items()
        }
        self.parities = np.column_stack([parities[0], parities[-1]]).ravel()

    def tuples(
        self, spaces: Sequence[str], signs: Sequence[int] = (), ordered: Sequence[tuple[int, int]] = ()
    ) -> dict[Charge, Array]:
        """By charge, the combinations [axis, count] of one orbital from each space, rising in the `ordered` pairs."""
        grids = np.meshgrid(*(self.members[space] for space in spaces), indexing="ij", sparse=True)
        wanted = np.ones([grid.size for grid in grids], bool)
        for first, second in ordered:
            wanted &= grids[first] < grids[second]
        orbitals = np.array([self.members[space][at] for space, at in zip(spaces, np.nonzero(wanted), strict=True)])
        betas = np.array(signs or [1] * len(spaces)) @ (orbitals & 1)
        codes = 8 * betas + np.bitwise_xor.reduce(self.parities[orbitals])
        order = np.argsort(codes.astype(np.int8), kind="stable")
        distinct, starts = np.unique(codes[order], return_index=True)
        groups = np.split(orbitals.take(order, axis=1), starts[1:], axis=1)
        return {divmod(code, 8): group for code, group in zip(distinct.tolist(), groups, strict=False)}

    def charge(self, *orbitals: int) -> Charge:
        return sum(orbital & 1 for orbital in orbitals), int(np.bitwise_xor.reduce(self.parities[list(orbitals)]))


class Spaces(Labels):
    """`memory` is the bytes that the Hamiltonian's matrices may take. The rest of them go to a scratch file."""

    def __init__(self, hamiltonian: NormalOrdered, frozen: int, memory: float = math.inf) -> None:
        super().__init__(hamiltonian.parities, hamiltonian.occupied, frozen)
        self.hamiltonian, self.memory, self.has_spin = hamiltonian, memory, True
        self.fock, self.precision = self.spin_orbital_matrix(hamiltonian.fock), hamiltonian.precision
        self._blocks: dict[str, PairMatrices] = {}

    def spin_free(self) -> "Spaces":
        """A closed shell's spatial orbitals, under the numbers of its alpha ones. No tensor is antisymmetric."""
        spatial = copy.copy(self)
        spatial.has_spin, spatial.members = False, {space: each[::2] for space, each in self.members.items()}
        return spatial

    def antisymmetric_pairs(self, axes: str) -> list[tuple[int, int]]:
        return [(at, at + 1) for at in (0, 2) if self.has_spin and len(axes) == 4 and axes[at] == axes[at + 1]]

    def spin_orbital_matrix(self, by_spin: list[Array]) -> Array:
        matrix = np.zeros((self.size, self.size), np.result_type(*by_spin))
        matrix[::2, ::2], matrix[1::2, 1::2] = by_spin[0], by_spin[-1]
        return matrix

    def _block(self, axes: str) -> tuple[PairMatrices, bool]:
        """(pq|rs) over four spaces, and whether it is held as (rs|pq)."""
        if (held := min(axes, axes[2:] + axes[:2])) not in self._blocks:
            self._blocks[held] = self.hamiltonian.two_body.block([self.ranges[space] for space in held])
        return self._blocks[held], held != axes

    def forget_blocks(self) -> None:
        self._blocks.clear()

    def tensor(self, axes: str, s: int, t: int, holes: slice | None = None) -> Array:
        """(pq|rs) as [p, q, r, s], for pairs of spin s and t. `holes` takes the place of all the occupied orbitals."""
        own = {**self.ranges, "o": (holes, holes)} if holes else self.ranges
        (block, swapped), ranges = self._block(axes), [own[space] for space in axes]
        if swapped:
            return block.tensor(t, s, ranges[2:] + ranges[:2]).transpose(2, 3, 0, 1)
        return block.tensor(s, t, ranges)

    def integrals(self, axes: str, exchanged: bool = False) -> Elements:
        """f_pq; <pq||rs> = (pr|qs) − (ps|qr); or with no spin <pq|rs>, and 2<pq|rs> − <pq|sr> if `exchanged`."""
        if len(axes) == 2:
            return lambda *orbitals: self.fock[orbitals].astype(self.precision)
        direct = self._plain(axes)
        if not (self.has_spin or exchanged):
            return direct
        exchange = self._plain(axes[:2] + axes[:1:-1])
        if exchanged:
            return lambda p, q, r, s: 2 * direct(p, q, r, s) - exchange(p, q, s, r)
        return lambda p, q, r, s: direct(p, q, r, s) - exchange(p, q, s, r)

    def _plain(self, axes: str) -> Elements:
        def elements(p: Array, q: Array, r: Array, s: Array) -> Array:
            block, swapped = self._block(axes[::2] + axes[1::2])  # built late, since a restart may never need it
            return block.elements(q, s, p, r) if swapped else block.elements(p, r, q, s)

        return elements


def less(total: Charge, part: Charge) -> Charge:
    return total[0] - part[0], total[1] ^ part[1]


def times(charge: Charge, parity: int) -> Charge:
    return charge[0], charge[1] ^ parity
