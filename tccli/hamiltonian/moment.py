"""The second-order moment U = Σ_D <Ψ|H̄|Φ_D> <Ψ_D|H̄|Φ>, and its derivative by the coefficients at fixed orbitals.

D runs over the double excitations, and over the single ones into orbitals that an auxiliary basis adds. The elements
<Ψ|H̄|Φ_D> are the <Ψ_D|H̄|Φ> of the transposed Hamiltonian, so one routine serves both *sides*.
"""

from functools import partial

import numpy as np
from numpy import einsum

from tccli.arrays import Array
from tccli.hamiltonian.coulomb import Coulomb
from tccli.hamiltonian.factors import Pairs, PairSpace, SplitFactors, Totals, TwoBodySum, factors, factors_adjoint
from tccli.hamiltonian.transcorrelated import Transcorrelated
from tccli.quadrature.maps import Maps, Points
from tccli.system.orbitals import Determinant, occupancy, spin_pairs

Doubles = dict[tuple[int, int], Array]  # [spin, spin][a · i, b · j] (ai|bj)
Couplings = dict[tuple[int, int], list[Array]]  # [spin, spin][parity]


class Moment:
    """U at one determinant, for any correlator. The last `added` virtual orbitals come from an auxiliary basis."""

    def __init__(self, coulomb: Coulomb, determinant: Determinant, added: int = 0) -> None:
        self._coulomb, self._added = coulomb, added
        self._sides = (determinant, tuple(orbitals.transposed() for orbitals in determinant))
        self._spaces = [PairSpace(o.parities[o.occupied :], o.parities[: o.occupied]) for o in determinant]
        self._three_body = float(coulomb.system.electrons > 2)
        self._repulsion = [self._coulomb_doubles(side) for side in self._sides]

    def _coulomb_doubles(self, side: Determinant) -> Doubles:
        # Transforming the occupied index first is the cheaper order.
        halves = [(o.right[:, : o.occupied], o.left[:, o.occupied :]) for o in side]
        doubles = {}
        for s, t in spin_pairs(side):
            matrix = self._coulomb.transform(*halves[s], *halves[t])
            shape = [half.shape[1] for half in (*halves[s], *halves[t])]
            doubles[s, t] = matrix.reshape(shape).transpose(1, 0, 3, 2).reshape(matrix.shape)
        return doubles

    def value(self, maps: Maps | None) -> float:
        return self._evaluate(maps)[0]

    def with_gradient(self, maps: Maps) -> tuple[float, Array]:
        value, by_doubles, by_singles = self._evaluate(maps)
        couplings = [self._couplings(doubles) for doubles in by_doubles]
        return value, maps.gradient(partial(self._table_adjoint, couplings, by_singles))

    def _evaluate(self, maps: Maps | None) -> tuple[float, list[Doubles], list[list[Array]]]:
        """U, and its derivatives by each side's doubles and singles."""
        doubles = self._doubles(maps)
        by_doubles = [self._weighted(other) for other in reversed(doubles)]
        value = sum(np.vdot(by_doubles[0][spins], block) for spins, block in doubles[0].items())
        by_singles: list[list[Array]] = [[], []]
        if self._added:
            determinant = self._sides[0]
            fock = Transcorrelated(self._coulomb, maps).mean_field(determinant).fock
            for o, matrix in zip(determinant, fock, strict=True):
                over_orbitals = o.left.T @ matrix @ o.right
                up, down = (f[-self._added :, : o.occupied] for f in (over_orbitals, over_orbitals.T))
                value += occupancy(determinant) * np.vdot(up, down)
                by_singles[0].append(occupancy(determinant) * down)
                by_singles[1].append(occupancy(determinant) * up)
        return float(value), by_doubles, by_singles

    def _doubles(self, maps: Maps | None) -> list[Doubles]:
        sums = [TwoBodySum(self._spaces, spin_pairs(side)) for side in self._sides]

        def on_block(points: Points, table: Array) -> list[SplitFactors]:
            sides = ([Pairs.of(o, o.occupied, points, table) for o in side] for side in self._sides)
            return [
                total.split(points.weights, self._excitation_factors(spins, current))
                for spins, total, current in zip(sides, sums, (1, -1), strict=True)
            ]

        for splits in maps.each(on_block) if maps else ():
            for total, split in zip(sums, splits, strict=True):
                total.add(split)
        return [
            {spins: total.apply(*spins, block.copy()) for spins, block in repulsion.items()}
            for total, repulsion in zip(sums, self._repulsion, strict=True)
        ]

    def _excitation_factors(self, spins: list[Pairs], current: int) -> list[tuple[Array, Array]]:
        totals = Totals.of(spins)
        every = [factors(pairs, totals, self._three_body, current) for pairs in spins]
        return [(f[0][pairs.occupied :], f[1][pairs.occupied :]) for pairs, f in zip(spins, every, strict=True)]

    def _weighted(self, doubles: Doubles) -> Doubles:
        """X with U = Σ X · (the other side's doubles): like spins give ½[(ai|bj) − (aj|bi)], unlike ones (ai|bj)."""
        determinant = self._sides[0]
        weighted = dict(doubles)
        for s, o in enumerate(determinant):
            direct = doubles[s, s]
            swapped = direct.reshape((o.count - o.occupied, o.occupied) * 2).swapaxes(1, 3).reshape(direct.shape)
            weighted[s, s] = 2 * direct - swapped if len(determinant) == 1 else (direct - swapped) / 2
        return weighted

    def _table_adjoint(
        self, couplings: list[Couplings], by_singles: list[list[Array]], points: Points, table: Array
    ) -> Array:
        halves, rights = [], []
        for side, current, coupling, singles in zip(self._sides, (1, -1), couplings, by_singles, strict=True):
            spins = [Pairs.of(o, o.occupied, points, table) for o in side]
            by_fields = self._field_adjoints(spins, points, current, coupling, singles)
            halves += [np.tensordot(o.left, by, 1) for o, by in zip(side, by_fields, strict=True)]
            rights += [o.right[:, : o.occupied] for o in side]
        half = np.concatenate(halves, axis=1)
        return (np.hstack(rights) @ half.reshape(*half.shape[:2], -1)).reshape(table.shape)

    def _couplings(self, by_doubles: Doubles) -> Couplings:
        """Parity blocks of ∂U/∂(∫ source_s · response_t)."""
        couplings = {}
        for (s, t), matrix in by_doubles.items():
            blocks = [-matrix[where] for where in self._spaces[s].blocks(self._spaces[t])]
            couplings[s, t] = blocks
            couplings[t, s] = [block + block.T if s == t else block.T for block in blocks]
        return couplings

    def _field_adjoints(
        self,
        spins: list[Pairs],
        points: Points,
        current: int,
        couplings: Couplings,
        by_singles: list[Array],
    ) -> list[Array]:
        """∂U/∂(W_pi, Q_pi) for each spin of one side."""
        totals, weight = Totals.of(spins), 2 // len(spins)
        excitations = self._excitation_factors(spins, current)
        split = [[space.split(f) for f in pair] for space, pair in zip(self._spaces, excitations, strict=True)]
        by_factors = [np.zeros((2, *pairs.fields.shape)) for pairs in spins]
        for (s, t), blocks in couplings.items():
            for which in (0, 1):
                rows = by_factors[s][which, spins[s].occupied :].reshape(self._spaces[s].size, 4 * len(points.weights))
                for members, block, partner in zip(self._spaces[s].members, blocks, split[t][1 - which], strict=True):
                    rows[members] += block @ partner
        parts = [(self._three_body, by_factors)]
        if by_singles:
            # L contracted twice has half the weight of L contracted once.
            halved = [np.array(factors(pairs, totals, self._three_body / 2, current)) for pairs in spins]
            parts.append((self._three_body / 2, _singles_adjoint(halved, by_singles)))

        by_fields, by_total = [np.zeros_like(pairs.fields) for pairs in spins], np.zeros_like(totals.field)
        for three_body, adjoints in parts:
            for s, pairs in enumerate(spins):
                own, shared = factors_adjoint(pairs, totals, three_body, *adjoints[s])
                by_fields[s] += own
                by_total += shared
        for pairs, by in zip(spins, by_fields, strict=True):
            by[np.arange(pairs.occupied), np.arange(pairs.occupied), :3] += weight * by_total
            by *= points.weights
        return by_fields


def _singles_adjoint(spin_factors: list[Array], by_singles: list[Array]) -> list[Array]:
    """Derivatives by the factors [2, p, i, 4, g], from F_ai = Σ_j (ai|jj) − (aj|ji) for the last orbitals a."""
    weight, added = 2 // len(spin_factors), len(by_singles[0])
    partners = [f[::-1] for f in spin_factors]  # a source multiplies a response, and the other way round
    trace = weight * sum(einsum("fjjcg->fcg", f[:, : f.shape[2]]) for f in partners)
    by_trace = weight * sum(
        einsum("ai,faicg->fcg", by, f[:, -added:]) for by, f in zip(by_singles, partners, strict=True)
    )
    adjoints = []
    for by, partner in zip(by_singles, partners, strict=True):
        occupied = np.arange(partner.shape[2])
        adjoint = np.zeros(partner.shape)
        adjoint[:, -added:] = einsum("ai,fjicg->fajcg", by, partner[:, occupied]) - einsum("ai,fcg->faicg", by, trace)
        adjoint[:, occupied] = einsum("ai,fajcg->fjicg", by, partner[:, -added:])
        adjoint[:, occupied, occupied] -= np.asarray(by_trace)[:, None]
        adjoints.append(adjoint)
    return adjoints
