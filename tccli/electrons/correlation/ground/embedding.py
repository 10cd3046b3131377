"""An active space for coupled cluster, and MP2 for all that lies outside it.

The active virtual orbitals are natural ones, which fade out towards the threshold.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg

from tccli.base.arrays import Array
from tccli.base.linalg import by_parity
from tccli.electrons.correlation.ground.fading import FADING, fading_weights, within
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


class _Kept(NamedTuple):
    """The virtual orbitals of one spin that stay."""

    vectors: Array  # [a, kept], each times its weight
    parities: Array


def embedded(pairs: ElectronPairs, threshold: float) -> Embedding:
    """A threshold of zero keeps every virtual orbital."""
    determinant, densities = pairs.determinant, pairs.densities() if threshold else []
    whole = active = pairs.second_order(pairs.virtuals)
    kept = [_Kept(np.eye(o.count - o.occupied), o.parities[o.occupied :]) for o in determinant]
    if any(np.any(np.linalg.eigvalsh(density) < FADING * threshold) for density in densities):
        kept = _natural_orbitals(densities, determinant, threshold)
        hartree_fock = [np.diag(own.energies) for own in pairs.virtuals]
        active = pairs.second_order(list(map(_diagonalised, hartree_fock, kept)))
    by_spin = [_active_orbitals(*each, pairs.frozen) for each in zip(determinant, pairs.fock, kept, strict=True)]
    orbitals, fock = zip(*by_spin, strict=True)
    ratio = whole.right_doubles / active.right_doubles if active.right_doubles else 1.0
    return Embedding(orbitals, list(fock), active, whole.energy - active.energy, pairs.core, ratio)


def _natural_orbitals(densities: list[Array], determinant: Determinant, threshold: float) -> list[_Kept]:
    """Both spins lose equally many, so one of them may keep some with no weight."""
    natural = [by_parity(density, o.parities[o.occupied :]) for density, o in zip(densities, determinant, strict=True)]
    dropped, kept = min(np.count_nonzero(occupations <= threshold) for occupations, _ in natural), []
    for (occupations, vectors), o in zip(natural, determinant, strict=True):
        places = np.sort(np.argsort(occupations, kind="stable")[dropped:])
        weights = fading_weights(occupations[places], threshold)
        kept.append(_Kept(vectors[:, places] * weights, o.parities[o.occupied :][places]))
    return kept


def _diagonalised(fock: Array, kept: _Kept) -> Virtuals:
    """Only the matrix's symmetric part counts, so that all stays real and orthogonal."""
    matrix = within(fock, kept.vectors)
    energies, turn = by_parity((matrix + matrix.T) / 2, kept.parities)
    return Virtuals(kept.vectors @ turn, energies)


def _active_orbitals(orbitals: Orbitals, fock: Array, kept: _Kept, frozen: int) -> tuple[Orbitals, Array]:
    """With H̄'s Fock matrix as nearly diagonal as an orthogonal change can make it, as the triples need."""
    valence, virtual = slice(frozen, orbitals.occupied), slice(orbitals.occupied, None)
    holes = _diagonalised(fock[valence, valence], _Kept(np.eye(orbitals.occupied - frozen), orbitals.parities[valence]))
    particles = _diagonalised(fock[virtual, virtual], kept)
    change = scipy.linalg.block_diag(np.eye(frozen), holes.vectors, particles.vectors)
    left, right = orbitals.left @ change, orbitals.right @ change
    parities = np.concatenate([orbitals.parities[: orbitals.occupied], kept.parities])
    energies = np.concatenate([orbitals.energies[:frozen], holes.energies, particles.energies])
    return Orbitals(left, right, orbitals.occupied, parities, energies), within(fock, change)
