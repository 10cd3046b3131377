"""A fragment's own holes and particles, after Rolik and Kállay, J. Chem. Phys. 135, 104111 (2011).

They are the natural orbitals of the first-order amplitudes with one hole I in the fragment:

    D_ab = Σ t̃_Ij^ac t_Ij^bc + t̃_Ij^ca t_Ij^cb + 2 t_I^a t_I^b        D_jk = 2 Σ t̃_Ij^ab t_Ik^ab

The I are the eigenvectors of the fragment's weight, each times the root of its eigenvalue, and all have their mean
energy. Right and left amplitudes are mixed as in `ground/second_order.py`.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from tccli.arrays import Array, single
from tccli.correlation.ground.fading import fading_weights
from tccli.correlation.ground.second_order import RIGHT_AND_LEFT, singles_density, spin_summed
from tccli.hamiltonian.local.hole_factors import DOWN, UP, pair_integrals
from tccli.spread import Site

_OWN_HOLES = 0.02  # times the weight is added to the holes' density, so that the fragment keeps its own orbitals


class Thresholds(NamedTuple):
    holes: float
    particles: float


@dataclass(frozen=True)
class FirstOrderInputs:
    """Of one spin. The partners j and the particles a make Hartree–Fock's Fock matrix diagonal."""

    weight: Array  # [i, i'] over the active holes
    own: Array  # [I, kind, a, k]
    own_gaps: Array  # [a]
    singles: list[Array]  # f_aI and f_Ia, as [I, a]
    partners: Array  # [j, kind, a, k]
    partner_gaps: Array  # [j, a]
    holes: Array  # [i, j] the partners over the active holes
    particles: Array  # [a', a] the particles over the active ones


class NaturalOrbitals(NamedTuple):
    """Of one spin, over the active orbitals. Each vector has its fading weight."""

    holes: Array  # [i, new]
    particles: Array  # [a, new]
    occupations: Array  # of those holes, and then of those particles


def local_natural_orbitals(spins: list[FirstOrderInputs], thresholds: Thresholds, site: Site) -> list[Array]:
    """The arrays of each spin's `NaturalOrbitals`, one after another."""
    spectra = []
    for spin, (of_holes, of_particles) in zip(spins, _densities(spins, site), strict=True):
        of_holes = spin.holes @ of_holes @ spin.holes.T + _OWN_HOLES * spin.weight
        spectra.append([_falling(of_holes), _falling(spin.particles @ of_particles @ spin.particles.T)])
    counts = [[np.count_nonzero(n > least) for (n, _), least in zip(own, thresholds, strict=True)] for own in spectra]
    size, result = int(np.sum(counts, axis=1).max()), list[Array]()
    for own, (holes, _) in zip(spectra, counts, strict=True):
        # Both spins must have equally many orbitals, so one of them may keep some with no weight.
        particles = min(size - int(holes), len(own[1][0]))
        kept = [
            (n[:count], vectors[:, :count])
            for (n, vectors), count in zip(own, (size - particles, particles), strict=True)
        ]
        result += [vectors * fading_weights(n, least) for (n, vectors), least in zip(kept, thresholds, strict=True)]
        result.append(np.concatenate([n for n, _ in kept]))
    return result


def _falling(density: Array) -> tuple[Array, Array]:
    """Rounding leaves no occupation at zero, so a threshold of zero keeps every orbital."""
    occupations, vectors = np.linalg.eigh((density + density.T) / 2)
    return occupations[::-1].clip(np.finfo(float).tiny), vectors[:, ::-1]


def _densities(spins: list[FirstOrderInputs], site: Site) -> list[tuple[Array, Array]]:
    """[spin] over the partners and over the particles, with both spins' electrons in each."""
    of_holes = [np.zeros((len(spin.partners),) * 2) for spin in spins]
    of_particles = [singles_density([side / spin.own_gaps for side in spin.singles]) for spin in spins]
    for (s, first), (t, second) in product(enumerate(spins), repeat=2):
        gaps = single(first.own_gaps[:, None] + second.partner_gaps[:, None])
        for own, (kind, share) in product(first.own, zip((UP, DOWN), RIGHT_AND_LEFT, strict=True)):
            site.tick()
            amplitudes = pair_integrals(own, second.partners, kind) / gaps  # [j, a, b]
            weighted = len(spins) * share * spin_summed(amplitudes, len(spins), s == t)
            of_particles[s] += np.tensordot(weighted, amplitudes, ([0, 2], [0, 2]))
            of_particles[t] += np.tensordot(weighted, amplitudes, ([0, 1], [0, 1]))
            of_holes[t] += 2 * np.tensordot(weighted, amplitudes, ([1, 2], [1, 2]))
    return list(zip(of_holes, of_particles, strict=True))
