"""The doubles of `ground/second_order.py` for a large molecule. Each tile of the virtual orbitals b is a task."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from tccli.base.arrays import Array, dot, single, strips
from tccli.electrons.correlation.ground.second_order import RIGHT_AND_LEFT, ElectronPairs, SecondOrder, Virtuals
from tccli.electrons.hamiltonian.local.local_pairs import DOWN, UP, LocalPairs, MixedHoles
from tccli.electrons.mp2 import SpinPair
from tccli.machine.pieces import PiecesOf
from tccli.machine.scratch import Shelf
from tccli.machine.spread import Host, Spread
from tccli.system.orbitals import Determinant

if TYPE_CHECKING:
    from tccli.electrons.hamiltonian.local.doubles import Doubles  # loads numba

STRIP, TILE = 16, 64  # virtual orbitals that are held at once, and those of a task
_HOLE_AXES = (0, 1)


@dataclass(frozen=True)
class _Sums:
    """Over some of the holes, which have any core first."""

    pairs: LocalPairs
    holes: list[MixedHoles]
    gaps: list[Array]  # [spin][i, a]
    core: int
    innermost: Sequence[int]
    with_densities: bool

    def zeros(self) -> list[Array]:
        """For the core's energy, the valence energy and its right doubles; then for each spin's density."""
        return [np.zeros(3), *(np.zeros((count, count)) for count in self.pairs.particles)]

    def of_tile(self, spin: int, tile: slice, host: Host) -> list[Array]:
        energies, *densities = self.zeros()
        for start, (s, density) in product(range(tile.start, tile.stop, STRIP), enumerate(densities)):
            host.tick()
            energies += self._of_strip(s, spin, slice(start, min(start + STRIP, tile.stop)), density)
        return [energies, *densities]

    def _of_strip(self, s: int, t: int, some: slice, density: Array) -> Array:
        """Its energies. It adds to the density of the particles a, whose spin is s."""
        spins, valence = SpinPair(len(self.holes) == 1, s == t), np.s_[self.core :, self.core :]
        up, down = (self.pairs.integrals(kind, self.holes[s], self.holes[t], some) for kind in (UP, DOWN))
        gaps = self.gaps[s][:, None, None] + self.gaps[t][:, some, None]
        weighted = spins.summed(up / gaps, _HOLE_AXES)
        by_pair, right_doubles = (weighted * down).sum(axis=(2, 3), dtype=float), dot(weighted[valence], up[valence])
        del weighted
        by_pair[np.ix_(self.innermost, self.innermost)] = 0
        for share, integrals in zip(RIGHT_AND_LEFT, (up, down), strict=True) if self.with_densities else ():
            amplitudes = integrals[valence] / gaps[valence]
            summed = spins.summed(amplitudes, _HOLE_AXES)
            density += 2 * len(self.holes) * share * (_by_particle(summed).T @ _by_particle(amplitudes))
        return np.array([by_pair.sum() - by_pair[valence].sum(), by_pair[valence].sum(), right_doubles])


def _by_particle(block: Array) -> Array:
    return block.reshape(math.prod(block.shape[:-1]), block.shape[-1])


class PairTiles(ElectronPairs):
    def __init__(
        self,
        doubles: "Doubles",
        determinant: Determinant,
        frozen: int,
        innermost: Sequence[int],
        shelf: Shelf,
        spread: Spread,
        pieces_of: PiecesOf,
    ) -> None:
        """Pairs among the `innermost` core orbitals are left out."""
        super().__init__(doubles.fock, determinant, frozen)
        self._source, self._shelf, self._spread, self._pieces_of = doubles, shelf, spread, pieces_of
        (core, *whole), *self._densities = self._summed(
            _Sums(doubles.pairs, *self._holes_from(0, self.virtuals), frozen, innermost, with_densities=True)
        )
        self.core, self._whole = self.core + float(core), SecondOrder(*map(float, whole))

    def _doubles(self, virtuals: list[Virtuals]) -> SecondOrder:
        if virtuals is self.virtuals:
            return self._whole
        pairs = self._source.pairs.over([np.asarray(own.vectors) for own in virtuals])
        sums = _Sums(pairs, *self._holes_from(self.frozen, virtuals), core=0, innermost=[], with_densities=False)
        return SecondOrder(*self._summed(sums)[0][1:].tolist())

    def _densities_of_doubles(self) -> list[Array]:
        return self._densities

    def _holes_from(self, first: int, virtuals: list[Virtuals]) -> tuple[list[MixedHoles], list[Array]]:
        """With their gaps."""
        holes, gaps = [], []
        for spin, (o, own) in enumerate(zip(self.determinant, virtuals, strict=True)):
            holes.append(MixedHoles(spin, np.eye(o.occupied)[:, first:]))
            gaps.append(single(np.subtract.outer(o.energies[first : o.occupied], own.energies)))
        return holes, gaps

    def _summed(self, sums: _Sums) -> list[Array]:
        counts = sums.pairs.particles
        parts = [
            partial(partial, sums.of_tile, spin, at) for spin, own in enumerate(counts) for at in strips(own, TILE)
        ]
        pieces = self._pieces_of([*self._source.defining, np.array([sums.core, *sums.innermost]), *sums.gaps])
        totals = sums.zeros()
        for result in self._spread.run("MP2", parts, pieces, shelf=self._shelf):
            for total, kept in zip(totals, result, strict=True):
                total += kept()
        return totals
