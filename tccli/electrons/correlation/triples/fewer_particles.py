"""The triples need fewer virtual orbitals than CCSD does, and their time goes with the fourth power of that number.

They get the natural orbitals of its amplitudes, with little say for the left ones. Those are large where the
correlator acts, but the triples take them only together with the right ones.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.linalg

from tccli.base.arrays import Array
from tccli.electrons.correlation.ground.fading import within
from tccli.electrons.correlation.ground.particles import diagonalised, natural_particles
from tccli.electrons.correlation.tensors.dense import Dense
from tccli.electrons.correlation.tensors.spaces import Spaces
from tccli.electrons.hamiltonian.fitted.integrals import FittedIntegrals

_RIGHT, _LEFT = 0.96, 0.04  # shares in the density
BY_LOST_OVERLAP = (-0.9, -0.3)  # Eh of triples that go with a loss of Σ t t, and of Σ t λ. See benchmarks/triples.py


class ForTheTriples(NamedTuple):
    spaces: Spaces
    right: Array
    left: Array  # with any weight
    lost_overlaps: tuple[float, float] = (0.0, 0.0)

    @property
    def lost(self) -> float:
        """An estimate of what the other orbitals would add."""
        return float(np.dot(BY_LOST_OVERLAP, self.lost_overlaps))


class Weight(NamedTuple):
    """Of a fragment."""

    by_spin: list[Array]  # [i, j]
    chooses: bool  # whether the orbitals are for its own electrons, or those that the whole molecule would get


def with_fewer_particles(
    spaces: Spaces, right: Array, left: Array, threshold: float, weight: Weight | None = None
) -> ForTheTriples:
    t, l = Dense.of(spaces, right), Dense.of(spaces, left)
    own_t, own_l = (each.weighted(weight.by_spin) if weight else each for each in (t, l))
    partners = (own_t, own_l) if weight and weight.chooses else (t, l)
    of_both = zip(*map(Dense.densities, (t, l), partners), strict=True)
    fewer, particles = _natural_spaces(spaces, [_RIGHT * of_t + _LEFT * of_l for of_t, of_l in of_both], threshold)
    kept_t, kept_l = t.over(particles), own_l.over(particles)
    lost = t.overlap(own_t) - kept_t.overlap(own_t.over(particles)), t.overlap(own_l) - kept_t.overlap(kept_l)
    return ForTheTriples(fewer, kept_t.packed(fewer), kept_l.packed(fewer), lost)


def _natural_spaces(spaces: Spaces, densities: list[Array], threshold: float) -> tuple[Spaces, list[Array]]:
    """With their particles [spin][a, new]."""
    whole, frozen = spaces.hamiltonian, spaces.ranges["o"][0].start
    assert isinstance(whole.two_body, FittedIntegrals) and whole.is_semicanonical
    labels = [np.split(own, [count]) for own, count in zip(whole.parities, whole.occupied, strict=False)]
    particles, changes, parities = [], [], []
    natural = natural_particles(densities, [of_particles for _, of_particles in labels], threshold)
    for fock, (of_holes, _), kept in zip(whole.fock, labels, natural, strict=True):
        particles.append(diagonalised(fock[len(of_holes) :, len(of_holes) :], kept)[1])
        changes.append(scipy.linalg.block_diag(np.eye(len(of_holes)), particles[-1]))
        parities.append(np.append(of_holes, kept.parities))
    two_body = whole.two_body.over(changes, parities, frozen)
    smaller = replace(whole, fock=list(map(within, whole.fock, changes)), parities=parities, two_body=two_body)
    return Spaces(smaller, frozen, spaces.memory), particles
