"""Array types, and the conventions for their axes.

Letters name axes everywhere: m, n are basis functions; p, q, r, s any orbitals; i, j, k occupied and a, b, c
virtual ones; g is a grid point and x a Cartesian component. Of a pair of orbitals the first is the left (bra) one.
"""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
