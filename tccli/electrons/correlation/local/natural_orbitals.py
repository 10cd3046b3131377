"""A fragment's own holes and particles, after Rolik and Kállay, J. Chem. Phys. 135, 104111 (2011).

They are the natural orbitals of the first-order amplitudes with one hole I in the fragment:

    D_ab = Σ t̃_Ij^ac t_Ij^bc + t̃_Ij^ca t_Ij^cb + 2 t_I^a t_I^b        D_jk = 2 Σ t̃_Ij^ab t_Ik^ab

The I are the eigenvectors of the fragment's weight, each times the root of its eigenvalue, and all have their mean
energy. Right and left amplitudes are mixed as in `ground/second_order.py`. The holes are chosen first.
The same amplitudes show what the fragment loses with the holes that it drops, and what with the particles.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from tccli.base.arrays import Array, single
from tccli.base.linalg import eigh
from tccli.electrons.correlation.ground.fading import fading_weights, within
from tccli.electrons.correlation.ground.second_order import RIGHT_AND_LEFT, singles_density
from tccli.electrons.correlation.local.shares import Losses
from tccli.electrons.hamiltonian.local.local_pairs import DOWN, UP, LocalPairs, MixedHoles
from tccli.electrons.mp2 import SpinPair, pair_energies
from tccli.machine.spread import Host

_IN_CONTACT = 5.0  # times that a pair in contact counts in a density. MP2 overbinds those, so it should get few of them
_OWN_HOLES = 0.02  # times the weight is added to the holes' density, so that the fragment keeps its own orbitals


class Thresholds(NamedTuple):
    holes: float
    particles: float


@dataclass(frozen=True)
class FirstOrderInputs:
    """Of one spin. The partners j and the particles a make Hartree–Fock's Fock matrix diagonal."""

    weight: Array  # [i, i'] over the active holes
    own: Array  # [i, I] over the canonical holes
    own_energy: float
    singles: list[Array]  # f_aI and f_Ia, as [I, a]
    partners: Array  # [i, j] over the canonical holes
    partner_energies: Array
    holes: Array  # [i, j] the partners over the active holes
    contact: Array  # [j, j'] the weight of the atoms that face the fragment through space, if one has π electrons
    particles: Array  # [a', a] the particles over the active ones
    particle_energies: Array

    @cached_property
    def stressed_holes(self) -> Array:
        """[i, j] the partners, with those in contact enlarged."""
        return self.holes + (np.sqrt(_IN_CONTACT) - 1) * self.holes @ self.contact


class NaturalOrbitals(NamedTuple):
    """Of one spin, over the active orbitals. Each vector has its fading weight."""

    holes: Array  # [i, new]
    particles: Array  # [a, new]
    occupations: Array  # of those holes, and then of those particles


class _Amplitudes(NamedTuple):
    """Of one own hole I, and of one side."""

    spins: tuple[int, int]  # of I and of j
    kind: int
    share: float  # in a density
    values: Array  # [j, a, b]


class _Spectrum(NamedTuple):
    occupations: Array  # falling
    vectors: Array

    @classmethod
    def of(cls, density: Array, basis: Array, added: Array | float = 0.0) -> "_Spectrum":
        """Rounding leaves no occupation at zero, so a threshold of zero keeps every orbital."""
        occupations, vectors = eigh(basis @ ((density + density.T) / 2) @ basis.T + added)
        return cls(occupations[::-1].clip(np.finfo(float).tiny), vectors[:, ::-1])

    def above(self, threshold: float) -> int:
        return int(np.count_nonzero(self.occupations > threshold))

    def faded(self, threshold: float) -> Array:
        return self.vectors * fading_weights(self.occupations, threshold)


def local_natural_orbitals(
    pairs: LocalPairs, spins: list[FirstOrderInputs], thresholds: Thresholds, host: Host
) -> list[Array]:
    """The `Losses`, and then the arrays of each spin's `NaturalOrbitals`. The `pairs` are over the particles a."""
    amplitudes = list(_amplitudes(pairs, spins, host))
    holes = _holes(spins, amplitudes)
    kept = [own.faded(thresholds.holes)[:, : own.above(thresholds.holes)] for own in holes]
    spectra = list(zip(holes, _particles(spins, amplitudes, kept), strict=True))
    size, natural = max(o.above(thresholds.holes) + v.above(thresholds.particles) for o, v in spectra), []
    for o, v in spectra:
        # Both spins must have equally many orbitals, so one of them may keep some with no weight.
        particles = min(size - o.above(thresholds.holes), len(v.occupations))
        occupations = np.concatenate([o.occupations[: size - particles], v.occupations[:particles]])
        vectors = o.faded(thresholds.holes)[:, : size - particles], v.faded(thresholds.particles)[:, :particles]
        natural.append(NaturalOrbitals(*vectors, occupations))
    return [np.array(_losses(spins, amplitudes, natural)), *chain(*natural)]


def _gaps(own: float, partners: Array, first: Array, second: Array) -> Array:
    """[j, a, b] from the energies of I, j, a and b."""
    return single(own - first)[:, None] + single(np.subtract.outer(partners, second))[:, None]


def _amplitudes(pairs: LocalPairs, spins: list[FirstOrderInputs], host: Host) -> Iterator[_Amplitudes]:
    """Their shares give each density both spins' electrons."""
    for (s, first), (t, second) in product(enumerate(spins), repeat=2):
        gaps = _gaps(first.own_energy, second.partner_energies, first.particle_energies, second.particle_energies)
        for kind, share in zip((UP, DOWN), RIGHT_AND_LEFT, strict=True):
            host.tick()
            for own in pairs.integrals(kind, MixedHoles(t, second.partners), MixedHoles(s, first.own)).swapaxes(0, 1):
                yield _Amplitudes((s, t), kind, len(spins) * share, own / gaps)


def _holes(spins: list[FirstOrderInputs], amplitudes: list[_Amplitudes]) -> list[_Spectrum]:
    densities = [np.zeros((len(spin.partner_energies),) * 2) for spin in spins]
    for (s, t), _, share, values in amplitudes:
        densities[t] += (
            2 * share * np.tensordot(SpinPair(len(spins) == 1, s == t).summed(values), values, ([1, 2], [1, 2]))
        )
    return [
        _Spectrum.of(each, spin.stressed_holes, _OWN_HOLES * spin.weight)
        for each, spin in zip(densities, spins, strict=True)
    ]


def _particles(spins: list[FirstOrderInputs], amplitudes: list[_Amplitudes], holes: list[Array]) -> list[_Spectrum]:
    """Only the pairs with the holes [spin][i, kept] count."""
    gaps = [spin.own_energy - spin.particle_energies for spin in spins]
    densities = [singles_density([side / own for side in spin.singles]) for spin, own in zip(spins, gaps, strict=True)]
    for (s, t), _, share, values in amplitudes:
        kept = np.tensordot(single(holes[t].T @ spins[t].stressed_holes), values, 1)
        weighted = share * SpinPair(len(spins) == 1, s == t).summed(kept)
        densities[s] += np.tensordot(weighted, kept, ([0, 2], [0, 2]))
        densities[t] += np.tensordot(weighted, kept, ([0, 1], [0, 1]))
    return [_Spectrum.of(each, spin.particles) for each, spin in zip(densities, spins, strict=True)]


def _losses(spins: list[FirstOrderInputs], amplitudes: list[_Amplitudes], natural: list[NaturalOrbitals]) -> Losses:
    holes, particles = [], []
    for spin, kept in zip(spins, natural, strict=True):
        holes.append(_semicanonical(spin.partner_energies, spin.holes.T @ kept.holes, holes=kept.holes.shape[1]))
        particles.append(_semicanonical(spin.particle_energies, spin.particles.T @ kept.particles, holes=0))
    sums = np.zeros(3)  # with all orbitals, with fewer holes, and with fewer particles too
    for s, t in product(range(len(spins)), repeat=2):
        own, every = spins[s].own_energy, (spins[s].particle_energies, spins[t].particle_energies)
        (partners, j), (first, a), (second, b) = holes[t], particles[s], particles[t]
        gaps = (
            _gaps(own, spins[t].partner_energies, *every),
            _gaps(own, partners, *every),
            _gaps(own, partners, first, second),
        )
        for right in (each.values for each in amplitudes if each.spins == (s, t) and each.kind == UP):
            whole = right * gaps[0]
            fewer_holes = np.tensordot(j.T, whole, 1)
            spaces = zip((whole, fewer_holes, a.T @ fewer_holes @ b), gaps, strict=True)
            sums += [pair_energies(SpinPair(len(spins) == 1, s == t), each, gap, each)[0] for each, gap in spaces]
    return Losses(*(-np.diff(sums)).tolist())


def _semicanonical(energies: Array, vectors: Array, holes: int) -> tuple[Array, Array]:
    """The energies and the vectors that make the Fock matrix diagonal within these."""
    energies, turn = eigh(within(np.diag(energies), vectors, holes))
    return energies, single(vectors @ turn)
