"""An active space for coupled cluster, and MP2 for all that lies outside it.

The active virtual orbitals are natural ones, which fade out towards the threshold.
"""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from tccli.base.arrays import Array
from tccli.electrons.correlation.ground.fading import FADING, within
from tccli.electrons.correlation.ground.particles import Particles, diagonalised, natural_particles
from tccli.electrons.correlation.ground.second_order import ElectronPairs, SecondOrder, Virtuals
from tccli.system.orbitals import Determinant, Orbitals


@dataclass(frozen=True)
class Embedding:
    determinant: Determinant  # the frozen core, the valence orbitals and the active virtual ones
    fock: list[Array]  # [spin][p, q] H̄'s over those
    active: SecondOrder  # within that space
    dropped: float  # what the other virtual orbitals add to it
    core: float  # what correlating the core adds to those
    triples_ratio: float  # an estimate of the triples with all virtual orbitals, over those of the active space


def embedded(pairs: ElectronPairs, threshold: float) -> Embedding:
    """A threshold of zero keeps every virtual orbital."""
    determinant, densities = pairs.determinant, pairs.densities() if threshold else []
    whole = active = pairs.second_order(pairs.virtuals)
    kept = [Particles(np.eye(o.count - o.occupied), o.parities[o.occupied :]) for o in determinant]
    if any(np.any(np.linalg.eigvalsh(density) < FADING * threshold) for density in densities):
        kept = natural_particles(densities, [own.parities for own in kept], threshold)
        hartree_fock = [np.diag(own.energies) for own in pairs.virtuals]
        by_energy = map(diagonalised, hartree_fock, kept)
        active = pairs.second_order([Virtuals(vectors, energies) for energies, vectors in by_energy])
    by_spin = [_active_orbitals(*each, pairs.frozen) for each in zip(determinant, pairs.fock, kept, strict=True)]
    orbitals, fock = zip(*by_spin, strict=True)
    ratio = whole.right_doubles / active.right_doubles if active.right_doubles else 1.0
    return Embedding(orbitals, list(fock), active, whole.energy - active.energy, pairs.core, ratio)


def _active_orbitals(orbitals: Orbitals, fock: Array, kept: Particles, frozen: int) -> tuple[Orbitals, Array]:
    """With H̄'s Fock matrix as nearly diagonal as an orthogonal change can make it, as the triples need."""
    valence, virtual = slice(frozen, orbitals.occupied), slice(orbitals.occupied, None)
    every_hole = Particles(np.eye(orbitals.occupied - frozen), orbitals.parities[valence])
    of_holes, holes = diagonalised(fock[valence, valence], every_hole)
    of_particles, particles = diagonalised(fock[virtual, virtual], kept)
    change = scipy.linalg.block_diag(np.eye(frozen), holes, particles)
    left, right = orbitals.left @ change, orbitals.right @ change
    parities = np.concatenate([orbitals.parities[: orbitals.occupied], kept.parities])
    energies = np.concatenate([orbitals.energies[:frozen], of_holes, of_particles])
    return Orbitals(left, right, orbitals.occupied, parities, energies), within(fock, change)
