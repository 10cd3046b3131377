"""The whole molecule's factors for pairs with one occupied orbital, which may lie in a scratch file."""

from collections.abc import Iterable, Iterator

import numpy as np

from tccli.base.arrays import Array, single
from tccli.machine.scratch import Shelf

UP, PLAIN, DOWN = range(3)  # G_ai, B_ia and G_ia of `fitted/integrals.py`


class HoleFactors:
    """X[i, kind, p, k] in single precision. It is made a strip of the k at a time, and can be read by hole as well."""

    def __init__(self, by_strip: Iterable[Array], shelf: Shelf) -> None:
        self._strips = [(strip.shape, [shelf.put(single(hole)) for hole in strip]) for strip in by_strip]

    def strips(self, holes: range | None = None) -> Iterator[Array]:
        for (count, *shape), kept in self._strips:
            places = range(count) if holes is None else holes
            yield np.array([kept[i]() for i in places], np.float32).reshape(len(places), *shape)

    def of(self, holes: range) -> Array:
        return joined(self.strips(holes))

    def turned(self, holes: Array, partners: Array) -> Iterator[Array]:
        """Its strips over the combinations [i, new] and [p, new]."""
        return (single(partners.T) @ np.tensordot(single(holes.T), strip, 1) for strip in self.strips())


def joined(by_strip: Iterable[Array]) -> Array:
    return np.concatenate(list(by_strip), axis=-1)


def pair_integrals(first: Array, second: Array, kind: int) -> Array:
    """[..., a, b] of (ai|bj) for `UP`, or (ia|jb) for `DOWN`, from the factors [..., kind, a, k] of holes i and j."""
    g, b = (second[..., each, :, :].swapaxes(-1, -2) for each in (kind, PLAIN))
    return first[..., kind, :, :] @ b + first[..., PLAIN, :, :] @ g
