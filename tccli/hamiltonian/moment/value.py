"""The second-order moment U = Σ_D <Ψ|H̄|Φ_D> <Ψ_D|H̄|Φ>, at one determinant.

D runs over the double excitations, and over the single ones into the orbitals a′ that an auxiliary basis adds:

    U = ½ Σ_(like spins) (ia|jb) [(ai|bj) − (aj|bi)]  +  Σ_(unlike spins) (ia|jb) (ai|bj)  +  Σ F_ia′ F_a′i

The elements (ia|jb) are the (ai|bj) of the transposed Hamiltonian, in which left and right orbitals swap and j changes
sign. So one routine serves both *sides*.
"""

from dataclasses import dataclass

import numpy as np

from tccli.arrays import Array
from tccli.hamiltonian.coulomb.repulsion import Coulomb
from tccli.hamiltonian.tabulated.factors import PairFields, PairSpace, SplitFactors, Totals, TwoBodySum, factors
from tccli.hamiltonian.tabulated.terms import Tabulated
from tccli.hamiltonian.transcorrelated import Transcorrelated
from tccli.quadrature.maps import Maps, Points
from tccli.system.orbitals import Determinant, occupancy, spin_pairs

Doubles = dict[tuple[int, int], Array]  # [spin, spin][a · i, b · j]


@dataclass(frozen=True)
class Side:
    determinant: Determinant
    current: int  # the sign of j
    repulsion: Doubles  # the Coulomb part of (ai|bj)

    def pairs(self, points: Points, table: Array) -> list[PairFields]:
        return [PairFields.of(orbitals, orbitals.occupied, points, table) for orbitals in self.determinant]

    def excitation_factors(self, spins: list[PairFields], three_body: float) -> list[tuple[Array, Array]]:
        """The source and response [a, i, 4, g] of each spin."""
        totals = Totals.of(spins)
        every = [factors(pairs, totals, three_body, self.current) for pairs in spins]
        return [(f[0][pairs.occupied :], f[1][pairs.occupied :]) for pairs, f in zip(spins, every, strict=True)]


@dataclass(frozen=True)
class Evaluation:
    """U is linear in each side's elements, so its derivatives by them are the other side's."""

    value: float
    by_doubles: list[Doubles]  # [side] ∂U/∂(ai|bj)
    by_singles: list[list[Array]]  # [side][spin][a′, i] ∂U/∂F_a′i; no spins without an auxiliary basis


class SecondOrderMoment:
    """U for any correlator. The last `added` virtual orbitals come from an auxiliary basis."""

    def __init__(self, coulomb: Coulomb, determinant: Determinant, added: int = 0) -> None:
        self._coulomb, self._determinant, self._added = coulomb, determinant, added
        transposed = tuple(orbitals.transposed() for orbitals in determinant)
        self.sides = [Side(side, j, self._coulomb_doubles(side)) for side, j in ((determinant, 1), (transposed, -1))]
        self.spaces = [PairSpace(o.parities[o.occupied :], o.parities[: o.occupied]) for o in determinant]
        self.three_body = float(coulomb.system.electrons > 2)

    def _coulomb_doubles(self, side: Determinant) -> Doubles:
        # Transforming the occupied index first is the cheaper order.
        halves = [(o.right[:, : o.occupied], o.left[:, o.occupied :]) for o in side]
        doubles = {}
        for s, t in spin_pairs(side):
            matrix = self._coulomb.transform(*halves[s], *halves[t])
            shape = [half.shape[1] for half in (*halves[s], *halves[t])]
            doubles[s, t] = matrix.reshape(shape).transpose(1, 0, 3, 2).reshape(matrix.shape)
        return doubles

    def evaluate(self, maps: Maps | None) -> Evaluation:
        up, down = self._doubles(maps)
        by_up, by_down = self._spin_summed(down), self._spin_summed(up)
        value = sum(float(np.vdot(by_up[spins], up[spins])) for spins in up)
        singles_up, singles_down = self._singles(maps)
        weight = occupancy(self._determinant)
        value += weight * sum(float(np.vdot(*pair)) for pair in zip(singles_up, singles_down, strict=True))
        by_singles = [[weight * matrix for matrix in other] for other in (singles_down, singles_up)]
        return Evaluation(value, [by_up, by_down], by_singles)

    def _doubles(self, maps: Maps | None) -> list[Doubles]:
        """(ai|bj) of each side."""
        sums = [TwoBodySum(self.spaces, spin_pairs(self._determinant)) for _ in self.sides]

        def on_block(points: Points, table: Array) -> list[SplitFactors]:
            return [
                total.split(points.weights, side.excitation_factors(side.pairs(points, table), self.three_body))
                for side, total in zip(self.sides, sums, strict=True)
            ]

        for splits in maps.each(on_block) if maps else ():
            for total, split in zip(sums, splits, strict=True):
                total.add(split)
        return [
            {spins: total.apply(*spins, matrix.copy()) for spins, matrix in side.repulsion.items()}
            for side, total in zip(self.sides, sums, strict=True)
        ]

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

    def _spin_summed(self, doubles: Doubles) -> Doubles:
        """What multiplies the other side's doubles in U. A closed shell's three pairs of spins add up to one term."""
        summed = dict(doubles)
        for s, o in enumerate(self._determinant):
            direct = doubles[s, s]
            swapped = direct.reshape((o.count - o.occupied, o.occupied) * 2).swapaxes(1, 3).reshape(direct.shape)
            summed[s, s] = 2 * direct - swapped if len(self._determinant) == 1 else (direct - swapped) / 2
        return summed
