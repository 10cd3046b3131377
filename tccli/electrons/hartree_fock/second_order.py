"""Ordinary MP2, only to tell which of two states is the lower once they are correlated."""

from collections.abc import Iterator

import numpy as np

from tccli.base.arrays import Array, strips
from tccli.electrons.hartree_fock.quasi_restricted import quasi_restricted
from tccli.electrons.hartree_fock.solvers import HartreeFock, Solvers
from tccli.electrons.mp2 import ordinary_doubles
from tccli.system.orbitals import Determinant, Orbitals

_AT_ONCE = 20_000_000  # integrals


def restricted_mp2(solvers: Solvers, unrestricted: Determinant) -> float:
    """The total energy, from the quasi-restricted determinant: spin contamination would spoil the comparison."""
    pure = quasi_restricted(solvers, unrestricted)
    gaps = np.concatenate([_gaps(o).T.ravel() for o in pure.determinant])
    singles = np.sum(solvers.canonical(pure.determinant)[1] ** 2 / gaps)
    return pure.energy + float(singles) + _doubles(solvers, pure.determinant)


def closed_shell_mp2(solvers: Solvers, solution: HartreeFock) -> float:
    return solution.energy + _doubles(solvers, solution.determinant)


def _gaps(o: Orbitals) -> Array:
    """[i, a]"""
    return o.energies[: o.occupied, None] - o.energies[o.occupied :]


def _doubles(solvers: Solvers, determinant: Determinant) -> float:
    spaces, gaps = [(o.holes, o.particles) for o in determinant], list(map(_gaps, determinant))

    def integrals(s: int, t: int) -> Iterator[tuple[slice, Array]]:
        holes, particles = spaces[s]
        for at in strips(len(gaps[s]), max(_AT_ONCE // max(gaps[t].size * particles.shape[1], 1), 1)):
            direct = solvers.repulsion.transform(holes[:, at], particles, *spaces[t])
            yield at, direct.reshape(gaps[s][at].shape + gaps[t].shape).swapaxes(1, 2)

    return ordinary_doubles(gaps, integrals)
