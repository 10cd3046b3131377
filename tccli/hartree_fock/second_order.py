"""Ordinary MP2, only to tell which of two open-shell states is the lower once they are correlated."""

from itertools import combinations_with_replacement

import numpy as np

from tccli.arrays import strips
from tccli.hartree_fock.quasi_restricted import quasi_restricted
from tccli.hartree_fock.solvers import Solvers
from tccli.system.orbitals import Determinant

_AT_ONCE = 20_000_000  # integrals


def restricted_mp2(solvers: Solvers, unrestricted: Determinant) -> float:
    """The total energy, from the quasi-restricted determinant: spin contamination would spoil the comparison."""
    pure = quasi_restricted(solvers, unrestricted)
    spaces = [(o.right[:, : o.occupied], o.right[:, o.occupied :]) for o in pure.determinant]
    gaps = [o.energies[: o.occupied, None] - o.energies[o.occupied :] for o in pure.determinant]  # [i, a]
    energy = np.sum(solvers.canonical(pure.determinant)[1] ** 2 / np.concatenate([each.T.ravel() for each in gaps]))
    for s, t in combinations_with_replacement(range(2), 2):
        holes, particles = spaces[s]
        for at in strips(len(gaps[s]), max(_AT_ONCE // max(gaps[t].size * particles.shape[1], 1), 1)):
            direct = solvers.repulsion.transform(holes[:, at], particles, *spaces[t])  # (ia|jb)
            direct = direct.reshape(gaps[s][at].shape + gaps[t].shape)
            exchanged = (direct - direct.swapaxes(1, 3)) / 2 if s == t else direct
            energy += np.sum(direct * exchanged / np.add.outer(gaps[s][at], gaps[t]))
    return pure.energy + float(energy)
