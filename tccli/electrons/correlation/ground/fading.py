"""A natural orbital does not leave at a sharp threshold, which would put a step into a potential curve. It fades.

Its coefficients are multiplied by a weight w that falls smoothly from 1 to 0 with its occupation, and its energy goes
over to a constant. At w = 0 nothing couples to it, so dropping it changes nothing.
"""

import numpy as np

from tccli.base.arrays import Array

FADING = 2.0  # times the threshold: the occupation from which an orbital has its full weight
FADED_ENERGY, FADED_HOLE_ENERGY = 3.0, -0.7  # Eh, typical of the orbitals near a threshold


def fading_weights(occupations: Array, threshold: float) -> Array:
    if not threshold:
        return np.ones(len(occupations))
    return np.sin(np.pi / 2 * np.log(np.clip(occupations / threshold, 1, FADING)) / np.log(FADING))


def within(fock: Array, vectors: Array, holes: int = 0) -> Array:
    """Over vectors that may be faded. So many of the first are occupied."""
    energies = np.where(np.arange(vectors.shape[1]) < holes, FADED_HOLE_ENERGY, FADED_ENERGY)
    return vectors.T @ fock @ vectors + energies * (np.eye(vectors.shape[1]) - vectors.T @ vectors)
