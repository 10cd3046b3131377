"""Array types, and the conventions for their axes.

Letters name axes everywhere: m, n are basis functions; p, q, r, s any orbitals; i, j, k occupied and a, b, c
virtual ones; g is a grid point and x a Cartesian component. Of a pair of orbitals the first is the left (bra) one.
"""

from collections.abc import Iterable
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_SUMMED_AT_ONCE = 8192  # so few that rounding in single precision stays small


def single(values: Array) -> Array:
    """Single precision halves the time of a product. Its errors are random, so a long sum keeps eight digits."""
    return values.astype("complex64" if values.dtype.kind == "c" else "float32", order="C")


def dot(first: Array, second: Array) -> float:
    """The real part, for two arrays of one shape. The sum is in double precision, whatever theirs is."""
    first, second = first.ravel(), second.ravel()
    return sum(float((first[at] @ second[at]).real) for at in strips(len(first), _SUMMED_AT_ONCE))


def added(arrays: Iterable[Array]) -> Array:
    """The sum of one or more, in their order."""
    return reduce(np.add, arrays)


def strips(count: int, width: int) -> list[slice]:
    """Slices that cover `count` places, so that the temporaries of only one are held at a time."""
    return [slice(start, min(start + width, count)) for start in range(0, count, width)]


def pair_place(first: Array, second: Array) -> Array:
    """In a packed lower triangle."""
    high = np.maximum(first, second)
    return high * (high + 1) // 2 + np.minimum(first, second)


def boxes(coordinates: Array, most: int) -> list[Array]:
    """The places of points[g, x], in groups of neighbours of nearly equal size."""

    def split(members: Array, count: int) -> list[Array]:
        if count == 1:
            return [members]
        widest = coordinates[members].std(axis=0).round(9).argmax()
        members = members[np.argsort(coordinates[members, widest], kind="stable")]
        cut = len(members) * (count // 2) // count
        return split(members[:cut], count // 2) + split(members[cut:], count - count // 2)

    return split(np.arange(len(coordinates)), -(-len(coordinates) // most))
