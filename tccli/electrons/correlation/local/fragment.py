"""One fragment's job: its integrals, its MP2, CCSD and triples, and its shares of those energies.

Every energy is linear in one set of amplitudes: MP2 and CCSD in t1 and τ, and the triples in Λ. A share is that energy
with the fragment's weight applied to one hole of those amplitudes. The weights add up to 1, and so do the shares.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.linalg

from tccli.base.arrays import Array, single
from tccli.base.linalg import eigh
from tccli.electrons.correlation.ground.ccsd import CoupledCluster, Solution
from tccli.electrons.correlation.ground.diagnostics import largest_double
from tccli.electrons.correlation.ground.first_order import FirstOrder, left_less_right
from tccli.electrons.correlation.local.shares import Shares
from tccli.electrons.correlation.tensors.dense import Dense
from tccli.electrons.correlation.tensors.spaces import Spaces
from tccli.electrons.correlation.triples.correction import has_triples, triples
from tccli.electrons.correlation.triples.fewer_particles import Weight, with_fewer_particles
from tccli.electrons.hamiltonian.fitted.integrals import FittedIntegrals, SpinFactors
from tccli.electrons.hamiltonian.local.fragment_factors import FragmentOrbitals, Surroundings, fragment_factors
from tccli.electrons.hamiltonian.two_body.normal_ordered import NormalOrdered
from tccli.machine.pieces import Pieces
from tccli.machine.spread import Host


@dataclass(frozen=True)
class FragmentSpace:
    """Of one spin, over the fragment's natural orbitals. The holes come first."""

    orbitals: FragmentOrbitals
    weight: Array  # [i, j]
    fock: Array  # H̄'s
    hartree_fock: Array


@dataclass(frozen=True)
class FragmentSettings:
    integral_tolerance: float
    precision: type
    tolerance: float
    iterations: int
    with_triples: bool
    triples_threshold: float  # for their particles
    has_own_particles: bool  # whether those are chosen for it, or as for the whole molecule
    left_tolerance: float | None  # None if Λ is estimated
    memory: float  # bytes for what could go to a scratch file


def solve_fragment(
    around: Surroundings, spins: list[FragmentSpace], settings: FragmentSettings, host: Host
) -> list[Array]:
    """Its `Shares`, as one array."""
    began = time.perf_counter()
    if not any(0 < len(spin.weight) < len(spin.fock) for spin in spins):  # no electron has anywhere to go
        return [np.zeros(len(Shares._fields))]
    factors = fragment_factors(around, [spin.orbitals for spin in spins], settings.integral_tolerance, host.progress)
    second_order = _Fragment.of(spins, factors, settings, host, of_zeroth_order=True).second_order()
    fragment = _Fragment.of(spins, factors, settings, host, of_zeroth_order=False)
    del factors
    return [np.array(Shares(*second_order, *fragment.coupled_cluster(settings), time.perf_counter() - began))]


@dataclass(frozen=True)
class _Fragment:
    spaces: Spaces
    weights: list[Array]  # [spin][i, j]
    host: Host

    @classmethod
    def of(
        cls,
        spins: list[FragmentSpace],
        factors: list[Array],
        settings: FragmentSettings,
        host: Host,
        of_zeroth_order: bool,
    ) -> Self:
        """In orbitals that make the symmetric part of a Fock matrix diagonal: H̄'s, or that of the zeroth order."""
        focks, weights, by_spin = [], [], []
        for spin, own in zip(spins, factors, strict=True):
            fock, spaces = spin.fock.copy(), (slice(len(spin.weight)), slice(len(spin.weight), None))
            for at in spaces if of_zeroth_order else ():
                fock[at, at] = spin.hartree_fock[at, at]
            turn = scipy.linalg.block_diag(*(eigh(fock[at, at] + fock[at, at].T)[1] for at in spaces))
            focks.append(turn.T @ fock @ turn)
            holes = turn[spaces[0], spaces[0]]
            weights.append(holes.T @ spin.weight @ holes)
            by_spin.append(SpinFactors.without_symmetry(_turned(own, single(turn))))
        integrals = FittedIntegrals(by_spin, host.progress, settings.precision, Pieces())
        occupied, parities = (len(spins[0].weight), len(spins[-1].weight)), [each.labels for each in by_spin]
        hamiltonian = NormalOrdered(
            0.0, focks, parities, occupied, integrals, settings.precision, is_semicanonical=True
        )
        return cls(Spaces(hamiltonian, 0, settings.memory), weights, host)

    def _energy(self, own: Dense, first_order: FirstOrder) -> float:
        down = Dense.of(self.spaces, first_order.elements(left=True))
        return own.overlap_of_singles(down) + own.overlap(down)

    def second_order(self) -> tuple[float, float]:
        first_order = FirstOrder(self.spaces, least_gap=0.0)
        up = first_order.elements(left=False)
        own = Dense.of(self.spaces, up / first_order.gaps).weighted(self.weights)
        return self._energy(own, first_order), own.overlap(Dense.of(self.spaces, up))

    def coupled_cluster(self, settings: FragmentSettings) -> tuple[float, float, float, float]:
        """The shares of CCSD and of the triples, the largest amplitude, and the last residual."""
        residuals: list[float] = []
        right, left = self._amplitudes(settings, lambda _, residual, __: residuals.append(residual))
        if not right.converged or left is None:
            return np.nan, np.nan, np.nan, residuals[-1]
        tau = Dense.of(self.spaces, right.amplitudes).with_products()
        ccsd = self._energy(tau.weighted(self.weights), FirstOrder(self.spaces))
        of_triples = self._triples(right.amplitudes, left, settings) if settings.with_triples else 0.0
        return ccsd, of_triples, largest_double(self.spaces, right.amplitudes), residuals[-1]

    def _triples(self, right: Array, left: Array, settings: FragmentSettings) -> float:
        if not (settings.triples_threshold and has_triples(self.spaces)):
            own = Dense.of(self.spaces, left).weighted(self.weights).packed(self.spaces)
            return triples(self.spaces, right, own, self.host.progress)
        weight = Weight(self.weights, settings.has_own_particles)
        fewer = with_fewer_particles(self.spaces, right, left, settings.triples_threshold, weight)
        return triples(fewer.spaces, fewer.right, fewer.left, self.host.progress) + fewer.lost

    def _amplitudes(
        self, settings: FragmentSettings, callback: Callable[[float, float, Array], None]
    ) -> tuple[Solution, Array | None]:
        """T, and Λ as far as the triples need it. That is None if it did not converge."""
        solver = CoupledCluster(self.spaces, settings.tolerance, self.host.tick)
        right = solver.right(None, settings.iterations, callback)
        if not (right.converged and settings.with_triples):
            return right, right.amplitudes
        if settings.left_tolerance is None:
            del solver
            return right, right.amplitudes + left_less_right(self.spaces)
        left = solver.left(right, None, settings.iterations, callback, tolerance=settings.left_tolerance)
        return right, left.amplitudes if left.converged else None


def _turned(factors: Array, turn: Array) -> Array:
    """[p, q, G or B, k] over the combinations turn[p, new]."""
    half = np.tensordot(turn.T, factors, 1)
    return (turn.T @ half.reshape(*half.shape[:2], -1)).reshape(factors.shape)
