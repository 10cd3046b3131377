"""Coulomb integrals over pairs of orbitals, from the stored ones over basis functions.

PySCF's `ao2mo.incore` does the same, but with the slower matrix products that its wheel brings.
"""

from collections.abc import Callable

import numpy as np
from pyscf import lib

from tccli.base.arrays import Array, strips
from tccli.electrons.hamiltonian.coulomb.direct import second_half
from tccli.electrons.quadrature.maps import Progress
from tccli.machine.parallel import in_order

_ROWS_AT_ONCE = 64


def packed_integrals(stored: Array, first: Array, second: Array, progress: Progress) -> Array:
    """(pq|rs) as [p ≥ q, r ≥ s], with p and q from the coefficients `first`."""
    pairs = len(first) * (len(first) + 1) // 2

    def stored_rows(rows: slice) -> Array:
        return np.array([lib.unpack_row(stored, row) for row in range(pairs)[rows]])

    half = _transformed_rows(stored_rows, pairs, second, progress)  # [r ≥ s, m ≥ n]
    return _transformed_rows(lambda rows: half[rows], len(half), first, progress)


def _transformed_rows(rows_of: Callable[[slice], Array], count: int, orbitals: Array, progress: Progress) -> Array:
    """(pq|x) as [p ≥ q, x], from `count` rows (x|mn) over m ≥ n."""
    triangle = np.flatnonzero(np.tri(orbitals.shape[1]))
    result = np.empty((len(triangle), count))
    parts = strips(count, _ROWS_AT_ONCE)

    def fill(index: int) -> None:
        with lib.with_omp_threads(1):  # the strips already share out the cores
            whole = second_half(rows_of(parts[index]), orbitals, orbitals)
        result[:, parts[index]] = whole.reshape(len(whole), -1).take(triangle, axis=1).T

    for done, _ in enumerate(in_order(fill, len(parts)), 1):
        progress("Coulomb integrals", done, len(parts))
    return result
