"""Two-body integrals from two sets of factors, in single precision:

    (pq|rs) = Σ_k G_pq,k B_rs,k + B_pq,k G_rs,k        G = ½B − A

B is the fit of `repulsion.py`, and A is what `sources.py` gives. A pair meets only the η_k of its own irrep.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import Self

import numpy as np

from tccli.base.arrays import Array, single, strips
from tccli.electrons.hamiltonian.two_body.ladder import Ladder, SpinCase
from tccli.electrons.hamiltonian.two_body.pair_matrices import OrbitalPairs, PairMatrices, Ranges
from tccli.electrons.hamiltonian.two_body.stored_ladder import Slabs, StoredLadder
from tccli.electrons.quadrature.maps import Progress
from tccli.machine.pieces import Pieces
from tccli.machine.scratch import Shelf

_PAIRS_AT_ONCE = 2048


@dataclass(frozen=True)
class SpinFactors:
    """For the orbitals of one spin."""

    labels: Array  # [p]
    rows: Array  # [p, q] the place of a pair among those of its label. One that was left out has none in range
    values: dict[int, Array]  # [label][pair, 2, k] G and B

    @classmethod
    def without_symmetry(cls, values: Array) -> Self:
        """From values[p, q, 2, k]."""
        count = len(values)
        return cls(
            np.zeros(count, int), np.arange(count**2).reshape(count, count), {0: values.reshape(count**2, 2, -1)}
        )

    def of(self, label: int, p: Array, q: Array, *, swapped: bool = False) -> Array:
        """[..., 2k] G and then B, or the reverse"""
        rows = self.rows[p, q]
        values = self.values[label][rows[..., None], [1, 0] if swapped else [0, 1]]
        return values.reshape(*rows.shape, 2 * values.shape[-1])

    def over(self, change: Array, labels: Array, frozen: int) -> "SpinFactors":
        """The combinations change[p, new], which have these labels. The frozen orbitals stay out."""
        old, new = (by_label(each, slice(frozen, None)) for each in (self.labels, labels))
        rows = np.full((len(labels),) * 2, len(labels) ** 2)
        parts = {label: [values[:0]] for label, values in self.values.items()}
        for (x, p), (y, q) in product(new.items(), repeat=2):
            first, second = single(change[np.ix_(old[x], p)].T), single(change[np.ix_(old[y], q)].T)
            values, own = self.values[x ^ y], parts[x ^ y]
            half = np.array([second @ values[at].reshape(len(at), -1) for at in self.rows[np.ix_(old[x], old[y])]])
            rows[np.ix_(p, q)] = sum(map(len, own)) + np.arange(len(p) * len(q)).reshape(len(p), len(q))
            own.append(np.tensordot(first, half, 1).reshape(len(p) * len(q), *values.shape[1:]))
        return SpinFactors(labels, rows, {label: np.concatenate(own) for label, own in parts.items()})


@dataclass(frozen=True)
class FittedIntegrals:
    by_spin: list[SpinFactors]
    progress: Progress
    precision: type  # in which the blocks and the ladder are held
    pieces: Pieces

    def over(self, changes: list[Array], labels: list[Array], frozen: int) -> "FittedIntegrals":
        by_spin = [spin.over(changes[at], labels[at], frozen) for at, spin in enumerate(self.by_spin)]
        return FittedIntegrals(by_spin, self.progress, self.precision, Pieces())

    def block(self, ranges: Ranges) -> PairMatrices:
        block = PairMatrices([spin.labels for spin in self.by_spin], ranges, self.precision)
        for s, t in block.spin_pairs():
            for label, rows, columns, matrix in block.parts(s, t):
                if matrix.size:
                    self._fill(
                        matrix, label, (self.by_spin[s], rows), (self.by_spin[t], columns), f"{ranges} {s} {t} {label}"
                    )
        return block

    def _fill(
        self,
        matrix: Array,
        label: int,
        top: tuple[SpinFactors, OrbitalPairs],
        side: tuple[SpinFactors, OrbitalPairs],
        name: str,
    ) -> None:
        (first, (p, q)), (second, (r, s)) = top, side

        def strip(rows: slice) -> list[Array]:
            of_rows: Array = first.of(label, p[rows], q[rows]).astype(self.precision, copy=False)
            for columns in strips(len(r), _PAIRS_AT_ONCE):
                matrix[rows, columns] = of_rows @ second.of(label, r[columns], s[columns], swapped=True).T
                self.progress("Orbital integrals", 0, 0)
            return [matrix[rows]]

        for rows in strips(len(p), _PAIRS_AT_ONCE):
            (matrix[rows],) = self.pieces.get(f"{name} {rows}", partial(strip, rows))

    def ladder(self, virtual: Sequence[slice], cases: list[SpinCase], shelf: Shelf) -> Ladder:
        labels = [self.by_spin[-spin].labels[virtual[spin]] for spin in (0, 1)]
        return StoredLadder(partial(self._slabs, virtual), labels, cases, shelf, self.progress, self.pieces)

    def _slabs(self, virtual: Sequence[slice], s: int, t: int) -> Slabs:
        first, second = self.by_spin[-s], self.by_spin[-t]
        of_first, of_second = by_label(first.labels, virtual[s]), by_label(second.labels, virtual[t])
        kets = {
            (label_b, label_d): second.of(label_b ^ label_d, b[:, None], d, swapped=True)  # [b, d, 2k]
            for (label_b, b), (label_d, d) in product(of_second.items(), repeat=2)
        }

        def slab(a: Array, label_b: int, count: int, label_c: int) -> Array:
            a = a + virtual[s].start
            label = int(first.labels[a[0]]) ^ label_c
            bras, ket = first.of(label, a[:, None], of_first[label_c]), kets[label_b, label_b ^ label][:count]
            rows, columns = bras.shape[0] * bras.shape[1], ket.shape[0] * ket.shape[1]
            matrix: Array = (bras.reshape(rows, -1) @ ket.reshape(columns, -1).T).astype(self.precision, copy=False)
            return matrix.reshape(*bras.shape[:2], *ket.shape[:2]).swapaxes(1, 2)

        return slab


def by_label(labels: Array, among: slice) -> dict[int, Array]:
    members = np.arange(len(labels))[among]
    return {label: members[labels[members] == label] for label in np.unique(labels[members]).tolist()}
