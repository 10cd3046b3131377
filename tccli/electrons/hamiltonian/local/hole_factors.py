"""The whole molecule's factors for pairs with one occupied orbital, which may lie in a scratch file."""

from collections.abc import Iterable, Iterator

import numpy as np

from tccli.base.arrays import Array, single
from tccli.machine.scratch import Shelf


class HoleFactors:
    """X[i, kind, p, k] in single precision. It is made a strip of the k at a time, and can be read by hole as well."""

    def __init__(self, by_strip: Iterable[Array], shelf: Shelf) -> None:
        self._strips = [(strip.shape, [shelf.put(single(hole)) for hole in strip]) for strip in by_strip]

    @property
    def partners(self) -> int:
        """How many p there are."""
        return self._strips[0][0][2]

    def strips(self) -> Iterator[Array]:
        return (np.array([hole() for hole in kept], np.float32).reshape(shape) for shape, kept in self._strips)

    def of(self, hole: int) -> Array:
        return np.concatenate([kept[hole]() for _, kept in self._strips], axis=-1)

    def turned(self, holes: Array, partners: Array) -> Array:
        """Over the combinations [i, new] and [p, new]."""
        by_strip = [single(partners.T) @ np.tensordot(single(holes.T), strip, 1) for strip in self.strips()]
        return np.concatenate(by_strip, axis=-1)
