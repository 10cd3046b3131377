"""The factors G and B of `integrals.py`, for the pairs of orbitals that are wanted."""

from collections.abc import Iterator

import numpy as np

from tccli.base.arrays import Array, single
from tccli.electrons.hamiltonian.fitted.integrals import SpinFactors
from tccli.electrons.hamiltonian.fitted.orbitals import ByLabel
from tccli.electrons.hamiltonian.fitted.repulsion import FittedCoulomb
from tccli.electrons.hamiltonian.fitted.sources import Pairs
from tccli.system.orbitals import Orbitals


def coulomb_factors(orbitals: Orbitals, pairs: Pairs, coulomb: FittedCoulomb, functions: ByLabel) -> SpinFactors:
    """Those of u = 0. The pairs of a rectangle lie together, row by row."""
    absent = orbitals.count**2
    rows, counts = np.full((orbitals.count,) * 2, absent), dict.fromkeys(functions, 0)
    for index, (p, q) in enumerate(pairs.rectangles):
        rows[np.ix_(p, q)] = counts[pairs.label(index)] + np.arange(len(p) * len(q)).reshape(len(p), len(q))
        counts[pairs.label(index)] += len(p) * len(q)

    p, q = np.nonzero(rows != absent)
    order = np.argsort(rows[p, q], kind="stable")
    p, q = np.minimum(p, q)[order], np.maximum(p, q)[order]  # B is symmetric, and few orbitals on the left are cheaper
    left, right = np.unique(p), np.unique(q)
    places = np.searchsorted(left, p) * len(right) + np.searchsorted(right, q)
    by_label = {label: places[orbitals.parities[p] ^ orbitals.parities[q] == label] for label in functions}

    values = {label: np.empty((counts[label], 2, len(k)), np.float32) for label, k in functions.items()}
    coefficients = single(orbitals.right)
    for at, part in coulomb.transformed(coefficients[:, left], coefficients[:, right]):
        for label, k in functions.items():
            first, last = np.searchsorted(k, [at.start, at.stop])
            own = part[np.divmod(by_label[label], len(right))]
            values[label][:, 1, first:last] = own.take(k[first:last] - at.start, axis=1)
    for each in values.values():
        np.multiply(each[:, 1], 0.5, out=each[:, 0])
    return SpinFactors(orbitals.parities, rows, values)


def subtract_sources(by_spin: list[SpinFactors], pairs: list[Pairs], functions: ByLabel, sums: Iterator[Array]) -> None:
    """G −= A in place, from the sums of `sources.source_sums`."""
    cores = {label: single(next(sums)) for label in functions}
    for spin, own in zip(by_spin, pairs, strict=True):
        for index, (p, q) in enumerate(own.rectangles):
            label, first = own.label(index), spin.rows[p[0], q[0]]
            values = spin.values[label][first : first + len(p) * len(q)]
            values[:, 0] -= next(sums).reshape(values[:, 0].shape) + values[:, 1] @ cores[label]
