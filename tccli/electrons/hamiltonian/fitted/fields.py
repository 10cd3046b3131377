"""W and Q of the fitting functions η_k on electron 1's grid. The pair kernel is applied once, and they are kept."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tccli.base.arrays import Array, boxes, single, strips
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.quadrature.maps import Points, Progress, add_counter_term
from tccli.electrons.quadrature.molecular_grid import FITTED_BLOCK, Grid
from tccli.electrons.quadrature.short_range import ShortRangeKernel, flushed
from tccli.machine.pieces import Pieces
from tccli.machine.scratch import Kept, Shelf

_POINTS_AT_ONCE = 2048  # of electron 2, whose fitting functions are evaluated together


class Functions(Protocol):
    def __len__(self) -> int: ...

    def values(self, points: Array) -> Array:
        """η[k, g] at points[g, x]"""


@dataclass(frozen=True)
class Block:
    """Neighbouring points of electron 1. All is in single precision."""

    points: Points  # with the basis functions
    fields: Array  # [k, 4, g] W_k and Q_k, with the counter-term's part of Q
    functions: Array  # [k, g] η_k


class Fields:
    def __init__(
        self,
        functions: Functions,
        grids: tuple[Grid, Grid],
        correlator: Correlator,
        memory: float,
        progress: Progress,
    ) -> None:
        """The fields take up to `memory` bytes, and the rest go to a scratch file."""
        self._functions, (self._first, self._second) = functions, grids
        self._correlator, self._progress, self._shelf = correlator, progress, Shelf(memory)
        self._boxes = boxes(self._first.coordinates, FITTED_BLOCK)
        self._kernel = ShortRangeKernel(correlator, self._second.coordinates)
        self._kept: dict[int, Kept] = {}
        self._weighted: Array | None = None

    def __len__(self) -> int:
        return len(self._boxes)

    def prepare(self) -> None:
        """Before the blocks are asked for."""
        if len(self._kept) == len(self):
            self._weighted = None
        elif self._weighted is None:
            coordinates, weights = self._second.coordinates, self._second.weights
            weighted = np.empty((len(weights), len(self._functions)), np.float32)
            for at in strips(len(weights), _POINTS_AT_ONCE):
                self._progress("Fitting functions", at.start, len(weights))
                weighted[at] = flushed((self._functions.values(coordinates[at]) * weights[at]).T)
            self._weighted = weighted

    def block(self, index: int, pieces: Pieces) -> Block:
        points = self._points(index)
        if index not in self._kept:
            self._kept[index] = self._shelf.put(*pieces.get(f"fields {index}", lambda: [self._made(points)]))
        return _block(points, self._kept[index]())

    def passing_block(self, index: int) -> Block:
        """For a single pass, which keeps nothing."""
        points = self._points(index)
        return _block(points, self._made(points))

    def potential(self, block: Block, probe: Array) -> Array:
        """v[j] on electron 2's points, with ∫ v f = Σ probe[4, g] fields[4, g] for the fields of any function f."""
        probe, points = probe.copy(), block.points.coordinates
        if self._correlator.counter_term:
            probe[:3] += 2 * probe[3] * self._correlator.slope(points)
        return self._kernel.transposed(points, probe)

    def _points(self, index: int) -> Points:
        box = self._boxes[index]
        return Points.of(self._correlator.form.system.mol, self._first.coordinates[box], self._first.weights[box])

    def _made(self, points: Points) -> Array:
        assert self._weighted is not None
        fields = add_counter_term(self._kernel.apply(points.coordinates, self._weighted), self._correlator, points)
        return np.concatenate([fields, flushed(self._functions.values(points.coordinates.T))[:, None]], axis=1)


def _block(points: Points, made: Array) -> Block:
    return Block(Points(points.coordinates, single(points.weights), flushed(points.basis)), made[:, :4], made[:, 4])
