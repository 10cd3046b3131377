"""Orbitals that each lie in one place, by the measure of Foster and Boys, Rev. Mod. Phys. 32, 300 (1960)."""

from itertools import combinations

import numpy as np
import scipy.linalg

from tccli.base.arrays import Array
from tccli.system.system import System

_LEAST_GAIN = 1e-6  # bohr² in the sum of the orbitals' spreads, for which a pair is still turned
_MOST_SWEEPS = 30


def localising(system: System, holes: Array, core: int) -> Array:
    """The orthogonal [i, new] for holes[m, i]. The first `core` of them mix only with each other."""
    positions = system.mol.intor_symmetric("int1e_r")
    return scipy.linalg.block_diag(*(_most_compact(own.T @ positions @ own) for own in np.hsplit(holes, [core])))


def _most_compact(positions: Array) -> Array:
    """Jacobi's sweeps, which make positions[x, i, j] as nearly diagonal as all three can be."""
    positions, turn = positions.copy(), np.eye(positions.shape[1])
    for _ in range(_MOST_SWEEPS):
        is_done = True
        for i, j in combinations(range(len(turn)), 2):
            apart, across = positions[:, i, i] - positions[:, j, j], 2 * positions[:, i, j]
            cosine, sine = apart @ apart - across @ across, 2 * apart @ across  # of four times the angle
            if (np.hypot(cosine, sine) - cosine) / 4 > _LEAST_GAIN:
                angle, pair, is_done = np.arctan2(sine, cosine) / 4, [i, j], False
                rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
                turn[:, pair] = turn[:, pair] @ rotation
                positions[:, :, pair] = positions[:, :, pair] @ rotation
                positions[:, pair] = rotation.T @ positions[:, pair]
        if is_done:
            break
    return turn
