"""The second-order moment U = Σ_D <Ψ|H̄|Φ_D> <Ψ_D|H̄|Φ>, at one determinant.

D runs over the double excitations, and over the single ones into the orbitals a′ that an auxiliary basis adds:

    U = ½ Σ_(like spins) (ia|jb) [(ai|bj) − (aj|bi)]  +  Σ_(unlike spins) (ia|jb) (ai|bj)  +  Σ F_ia′ F_a′i

The elements (ia|jb) are the (ai|bj) of the transposed Hamiltonian, in which left and right orbitals swap and j changes
sign. So one routine serves both *sides*.
"""

from dataclasses import dataclass

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.hamiltonian.coulomb.repulsion import Coulomb
from tccli.electrons.hamiltonian.tabulated.factor_sum import FactorSum, Rows
from tccli.electrons.hamiltonian.tabulated.factors import PairFields, factors, traces_of
from tccli.electrons.hamiltonian.tabulated.terms import Tabulated
from tccli.electrons.hamiltonian.transcorrelated import Transcorrelated
from tccli.electrons.hamiltonian.two_body.pair_matrices import PairMatrices
from tccli.electrons.quadrature.maps import Maps, Points
from tccli.system.orbitals import Determinant, occupancy, spin_pairs


@dataclass(frozen=True)
class Side:
    determinant: Determinant
    current: int  # the sign of j
    repulsion: PairMatrices  # the Coulomb part of (ai|bj), for the distinct pairs of spins

    def pairs(self, points: Points, table: Array) -> list[PairFields]:
        return [PairFields.of(orbitals, orbitals.occupied, points, table) for orbitals in self.determinant]

    def factors(self, spins: list[PairFields], three_body: float) -> list[tuple[Array, Array]]:
        """The source and response [p, i, 4, g] of each spin."""
        traces = traces_of(spins)
        return [factors(pairs, traces, three_body, self.current) for pairs in spins]


@dataclass(frozen=True)
class Evaluation:
    """U is linear in each side's elements, so its derivatives by them are the other side's."""

    value: float
    by_doubles: list[PairMatrices]  # [side] ∂U/∂(ai|bj)
    by_singles: list[list[Array]]  # [side][spin][a′, i] ∂U/∂F_a′i; no spins without an auxiliary basis


class SecondOrderMoment:
    """U for any correlator. The last `added` virtual orbitals come from an auxiliary basis."""

    def __init__(self, coulomb: Coulomb, determinant: Determinant, added: int = 0) -> None:
        self._coulomb, self._determinant, self._added = coulomb, determinant, added
        transposed = tuple(orbitals.transposed() for orbitals in determinant)
        self.sides = [Side(side, j, self._coulomb_doubles(side)) for side, j in ((determinant, 1), (transposed, -1))]
        self.three_body = 1.0 if coulomb.system.electrons > 2 else 0.0  # λ

    def _coulomb_doubles(self, side: Determinant) -> PairMatrices:
        counts = side[0].occupied, side[-1].occupied
        virtual, occupied = [slice(count, None) for count in counts], [slice(0, count) for count in counts]
        doubles = PairMatrices([orbitals.parities for orbitals in side], [virtual, occupied, virtual, occupied])
        # Transforming the occupied index first is the cheaper order.
        halves = [(o.holes, o.left[:, o.occupied :]) for o in side]
        for s, t in spin_pairs(side):
            matrix = self._coulomb.transform(*halves[s], *halves[t])
            shape = [half.shape[1] for half in (*halves[s], *halves[t])]
            doubles.set(s, t, matrix.reshape(shape).transpose(1, 0, 3, 2))
        return doubles

    def evaluate(self, maps: Maps | None) -> Evaluation:
        up, down = self._doubles(maps)
        by_up, by_down = self._spin_summed(down), self._spin_summed(up)
        value = float(by_up.values @ up.values)
        singles_up, singles_down = self._singles(maps)
        weight = occupancy(self._determinant)
        value += weight * sum(float(np.vdot(*pair)) for pair in zip(singles_up, singles_down, strict=True))
        by_singles = [[weight * matrix for matrix in other] for other in (singles_down, singles_up)]
        return Evaluation(value, [by_up, by_down], by_singles)

    def _doubles(self, maps: Maps | None) -> list[PairMatrices]:
        """(ai|bj) of each side."""
        if maps is None:
            return [side.repulsion for side in self.sides]
        sums = [FactorSum(side.repulsion.copy(), spin_pairs(self._determinant)) for side in self.sides]

        def on_block(points: Points, table: Array) -> list[tuple[Rows, Rows]]:
            return [
                total.sorted_factors(points.weights, side.factors(side.pairs(points, table), self.three_body))
                for side, total in zip(self.sides, sums, strict=True)
            ]

        for by_side in maps.each(on_block):
            for total, (sources, responses) in zip(sums, by_side, strict=True):
                total.add(sources, responses)
        return [total.finish() for total in sums]

    def _singles(self, maps: Maps | None) -> tuple[list[Array], list[Array]]:
        """F_a′i and F_ia′, each as [spin][a′, i]."""
        if not self._added:
            return [], []
        hamiltonian = Transcorrelated(self._coulomb, Tabulated(self._coulomb.system, maps) if maps else None)
        up, down = [], []
        for o, matrix in zip(self._determinant, hamiltonian.mean_field(self._determinant).fock, strict=True):
            over_orbitals = o.left.T @ matrix @ o.right
            up.append(over_orbitals[-self._added :, : o.occupied])
            down.append(over_orbitals.T[-self._added :, : o.occupied])
        return up, down

    def _spin_summed(self, doubles: PairMatrices) -> PairMatrices:
        """What multiplies the other side's doubles in U. A closed shell's three pairs of spins add up to one term."""
        summed = doubles.copy()
        for s in range(len(self._determinant)):
            for _, pairs, _, direct in summed.parts(s, s):
                a, i = (2 * orbitals + s for orbitals in pairs)  # as spin orbitals
                swapped = doubles.elements(a[:, None], i[None], a[None], i[:, None])  # (aj|bi)
                direct[...] = 2 * direct - swapped if len(self._determinant) == 1 else (direct - swapped) / 2
        return summed
