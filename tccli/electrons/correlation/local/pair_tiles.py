"""The doubles of `ground/second_order.py` for a large molecule. Each tile of pairs of holes is a task."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement, product

import numpy as np

from tccli.base.arrays import Array, single, strips
from tccli.electrons.correlation.ground.second_order import RIGHT_AND_LEFT, ElectronPairs, SecondOrder, Virtuals
from tccli.electrons.hamiltonian.local.doubles import Doubles
from tccli.electrons.hamiltonian.local.hole_factors import DOWN, UP, HoleFactors, pair_integrals
from tccli.electrons.mp2 import SpinPair, pair_energies
from tccli.machine.pieces import PiecesOf
from tccli.machine.scratch import Shelf
from tccli.machine.spread import Host, Part, Spread
from tccli.system.orbitals import Determinant

TILE = 6  # holes along each side


@dataclass(frozen=True)
class _Side:
    spin: int
    holes: range
    factors: Array  # [i, kind, a, k]
    gaps: Array  # [i, a]


@dataclass(frozen=True)
class _Rules:
    spins: int
    frozen: int
    innermost: Sequence[int]
    with_densities: bool


class PairTiles(ElectronPairs):
    def __init__(
        self,
        doubles: Doubles,
        determinant: Determinant,
        frozen: int,
        innermost: Sequence[int],
        shelf: Shelf,
        spread: Spread,
        pieces_of: PiecesOf,
    ) -> None:
        """Pairs among the `innermost` core orbitals are left out."""
        super().__init__(doubles.fock, determinant, frozen)
        self._source, self._innermost, self._shelf = doubles, innermost, shelf
        self._spread, self._pieces_of = spread, pieces_of
        (core, *whole), *self._densities = self._summed(doubles.factors, self.virtuals, is_whole=True)
        self.core, self._whole = self.core + float(core), SecondOrder(*map(float, whole))

    def _doubles(self, virtuals: list[Virtuals]) -> SecondOrder:
        if virtuals is self.virtuals:
            return self._whole
        factors = [
            HoleFactors(whole.turned(np.eye(o.occupied), np.asarray(own.vectors)), self._shelf)
            for o, whole, own in zip(self.determinant, self._source.factors, virtuals, strict=True)
        ]
        return SecondOrder(*self._summed(factors, virtuals, is_whole=False)[0][1:].tolist())

    def _densities_of_doubles(self) -> list[Array]:
        return self._densities

    def _summed(self, factors: list[HoleFactors], virtuals: list[Virtuals], is_whole: bool) -> list[Array]:
        """Of what `_tile` gives. Only the whole has the core and the densities."""
        rules, first = _Rules(len(virtuals), self.frozen, self._innermost, is_whole), 0 if is_whole else self.frozen
        holes = [range(first, o.occupied) for o in self.determinant]
        runs = [(spin, own[at]) for spin, own in enumerate(holes) for at in strips(len(own), TILE)]

        def side(spin: int, own: range) -> _Side:
            gaps = np.subtract.outer(self.determinant[spin].energies[own], virtuals[spin].energies)
            return _Side(spin, own, factors[spin].of(own), single(gaps))

        def part(one: tuple[int, range], other: tuple[int, range]) -> Part:
            own = side(*one)
            return partial(_tile, own, own if one == other else side(*other), rules)

        tiles = list(combinations_with_replacement(runs, 2))
        defining = [np.array([first, self.frozen, *self._innermost]), *(own.energies for own in virtuals)]
        pieces = self._pieces_of([*self._source.defining, *defining])
        results = self._spread.run("MP2", [partial(part, *tile) for tile in tiles], pieces, shelf=self._shelf)
        energies, densities = np.zeros(3), [np.zeros((len(own.energies),) * 2) for own in virtuals]
        for tile, (of_tile, *by_side) in zip(tiles, results, strict=True):
            energies += of_tile()
            for (spin, _), density in zip(tile, by_side, strict=False):
                densities[spin] += density()
        return [energies, *densities]


def _tile(first: _Side, second: _Side, rules: _Rules, host: Host) -> list[Array]:
    """The core's energy, the valence energy and its right doubles; then any densities of each side's particles."""
    energies, spins = np.zeros(3), SpinPair(rules.spins == 1, first.spin == second.spin)
    densities = [np.zeros((side.gaps.shape[1],) * 2) for side in (first, second) if rules.with_densities]
    for (at_i, i), (at_j, j) in product(enumerate(first.holes), enumerate(second.holes)):
        if (spins.is_alike and i > j) or (i in rules.innermost and j in rules.innermost):
            continue
        host.tick()
        orders, gaps = 1 if spins.is_alike and i == j else 2, np.add.outer(first.gaps[at_i], second.gaps[at_j])
        up, down = (pair_integrals(first.factors[at_i], second.factors[at_j], kind) for kind in (UP, DOWN))
        if min(i, j) < rules.frozen:
            energies[0] += orders * pair_energies(spins, up, gaps, down)[0]
            continue
        energies[1:] += np.multiply(orders, pair_energies(spins, up, gaps, down, up))
        for share, integrals in zip(RIGHT_AND_LEFT, (up, down), strict=True) if densities else ():
            amplitudes = integrals / gaps
            weighted = orders * rules.spins * share * spins.summed(amplitudes)
            densities[0] += weighted @ amplitudes.T
            densities[1] += weighted.T @ amplitudes
    return [energies, *densities]
