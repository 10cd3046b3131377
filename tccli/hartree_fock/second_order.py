"""Ordinary MP2, only to tell which of two states is the lower once they are correlated."""

from itertools import combinations_with_replacement

import numpy as np

from tccli.arrays import Array, strips
from tccli.hartree_fock.quasi_restricted import quasi_restricted
from tccli.hartree_fock.solvers import HartreeFock, Solvers
from tccli.system.orbitals import Determinant, Orbitals

_AT_ONCE = 20_000_000  # integrals


def restricted_mp2(solvers: Solvers, unrestricted: Determinant) -> float:
    """The total energy, from the quasi-restricted determinant: spin contamination would spoil the comparison."""
    pure = quasi_restricted(solvers, unrestricted)
    gaps = np.concatenate([_gaps(o).T.ravel() for o in pure.determinant])
    singles = np.sum(solvers.canonical(pure.determinant)[1] ** 2 / gaps)
    return pure.energy + float(singles) + _doubles(solvers, *pure.determinant)


def closed_shell_mp2(solvers: Solvers, solution: HartreeFock) -> float:
    (orbitals,) = solution.determinant
    return solution.energy + _doubles(solvers, orbitals, orbitals)


def _gaps(o: Orbitals) -> Array:
    """[i, a]"""
    return o.energies[: o.occupied, None] - o.energies[o.occupied :]


def _doubles(solvers: Solvers, *by_spin: Orbitals) -> float:
    spaces, gaps, energy = [(o.holes, o.particles) for o in by_spin], list(map(_gaps, by_spin)), 0.0
    for s, t in combinations_with_replacement(range(2), 2):
        holes, particles = spaces[s]
        for at in strips(len(gaps[s]), max(_AT_ONCE // max(gaps[t].size * particles.shape[1], 1), 1)):
            direct = solvers.repulsion.transform(holes[:, at], particles, *spaces[t])  # (ia|jb)
            direct = direct.reshape(gaps[s][at].shape + gaps[t].shape)
            exchanged = (direct - direct.swapaxes(1, 3)) / 2 if s == t else direct
            energy += np.sum(direct * exchanged / np.add.outer(gaps[s][at], gaps[t]))
    return float(energy)
