"""Natural virtual orbitals, which fade out towards a threshold."""

from typing import NamedTuple

import numpy as np

from tccli.base.arrays import Array
from tccli.base.linalg import by_parity
from tccli.electrons.correlation.ground.fading import fading_weights, within


class Particles(NamedTuple):
    """The virtual orbitals of one spin that stay."""

    vectors: Array  # [a, kept], each times its weight
    parities: Array


def natural_particles(densities: list[Array], parities: list[Array], threshold: float) -> list[Particles]:
    """Both spins lose equally many, so one of them may keep some with no weight."""
    natural = list(map(by_parity, densities, parities))
    dropped, kept = min(np.count_nonzero(occupations <= threshold) for occupations, _ in natural), []
    for (occupations, vectors), own in zip(natural, parities, strict=True):
        places = np.sort(np.argsort(occupations, kind="stable")[dropped:])
        kept.append(Particles(vectors[:, places] * fading_weights(occupations[places], threshold), own[places]))
    return kept


def diagonalised(fock: Array, kept: Particles) -> tuple[Array, Array]:
    """Energies and vectors. Only the matrix's symmetric part counts, so that all stays real and orthogonal."""
    matrix = within(fock, kept.vectors)
    energies, turn = by_parity((matrix + matrix.T) / 2, kept.parities)
    return energies, kept.vectors @ turn
