"""Frozen natural orbitals: the virtual space without the directions that MP2 hardly occupies.

The density of MP2 is a product of left and right amplitudes. Its symmetric part gives an orthogonal change of the
virtual orbitals, which keeps left and right dual.
"""

from dataclasses import replace

import numpy as np

from tccli.arrays import Array
from tccli.correlation.tensors.canonical import Canonical
from tccli.correlation.tensors.spaces import Spaces
from tccli.linalg import eigh
from tccli.system.orbitals import Determinant, Orbitals

_DEGENERATE = 1e-2  # occupations that differ by a smaller share are kept or dropped together


def _densities(spaces: Spaces) -> list[Array]:
    """[spin][a, b], with both spins' electrons in each, so that a threshold means the same for any determinant."""
    orbitals, spins = Canonical(spaces, change=False), range(len(spaces.hamiltonian.fock))
    gaps = [orbitals.energies("o", s) - orbitals.energies("v", s)[:, None] for s in spins]
    densities = []
    for s in spins:
        o, v, fock = spaces.ranges["o"][s], spaces.ranges["v"][s], orbitals.fock[s]
        density = (fock[v, o] / gaps[s]) @ (fock[o, v] / gaps[s].T)
        for t in spins:
            up, down = (
                orbitals.integrals("vovo", s, t, left) / np.add.outer(gaps[s], gaps[t]) for left in (False, True)
            )
            if s == t:
                up = 2 * up - up.swapaxes(1, 3) if spaces.restricted else up - up.swapaxes(1, 3)
            density += np.tensordot(up, down, ([1, 2, 3], [1, 2, 3]))
        densities.append(density + density.T)
    return densities


def truncated(spaces: Spaces, determinant: Determinant, threshold: float) -> Determinant:
    """Without the virtual orbitals whose occupation is below the threshold. Both spins lose equally many."""
    natural = []
    for orbitals, density in zip(determinant, _densities(spaces), strict=True):
        occupations, vectors = by_parity(density, orbitals.parities[orbitals.occupied :])
        order = np.argsort(np.abs(occupations), kind="stable")
        natural.append((np.abs(occupations[order]), vectors, order))
    count = min(int(np.sum(sizes < threshold)) for sizes, *_ in natural)
    while count and any(count < len(n) and n[count] - n[count - 1] < _DEGENERATE * n[count] for n, *_ in natural):
        count -= 1
    return tuple(
        _with_virtuals(orbitals, vectors, np.sort(order[count:]))
        for orbitals, (_, vectors, order) in zip(determinant, natural, strict=True)
    )


def by_parity(matrix: Array, parities: Array) -> tuple[Array, Array]:
    """Eigenvalues and eigenvectors, each of the parity of its place."""
    values, vectors = np.empty(len(matrix)), np.zeros(matrix.shape)
    for members in (np.flatnonzero(parities == parity) for parity in np.unique(parities)):
        values[members], vectors[np.ix_(members, members)] = eigh(matrix[np.ix_(members, members)])
    return values, vectors


def _with_virtuals(orbitals: Orbitals, vectors: Array, kept: Array) -> Orbitals:
    """The orbital energies are made diagonal again, since they guide the amplitudes' iteration."""
    o, vectors = orbitals.occupied, vectors[:, kept]
    parities = orbitals.parities[o:][kept]
    energies, turn = by_parity(vectors.T * orbitals.energies[o:] @ vectors, parities)
    left, right = (np.hstack([side[:, :o], side[:, o:] @ vectors @ turn]) for side in (orbitals.left, orbitals.right))
    return replace(
        orbitals,
        left=left,
        right=right,
        parities=np.concatenate([orbitals.parities[:o], parities]),
        energies=np.concatenate([orbitals.energies[:o], energies]),
    )
