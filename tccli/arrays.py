"""Array types, and the conventions for their axes.

Letters name axes everywhere: m, n are basis functions; p, q, r, s any orbitals; i, j, k occupied and a, b, c
virtual ones; g is a grid point and x a Cartesian component. Of a pair of orbitals the first is the left (bra) one.
"""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]


def single(values: Array) -> Array:
    """Single precision halves the time of a product. Its errors are random, so a long sum keeps eight digits."""
    return values.astype("complex64" if values.dtype.kind == "c" else "float32", order="C")


def strips(count: int, width: int) -> list[slice]:
    """Slices that cover `count` places, so that the temporaries of only one are held at a time."""
    return [slice(start, start + width) for start in range(0, count, width)]
