"""Hartree–Fock near a known determinant, in a basis so large that whole Fock matrices would cost too much.

The occupied orbitals are (C + V X)(1 + XᵀX)^(−1/2), where V are the virtual ones of the start. DIIS finds X, and no
orbital ever changes its occupation.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple, Self

import numpy as np
import scipy.linalg

from tccli.base.arrays import Array
from tccli.base.diis import Diis
from tccli.base.linalg import eigh
from tccli.electrons.hartree_fock.fock_products import FockProducts
from tccli.electrons.hartree_fock.same_state import NoCorrection
from tccli.machine.pieces import fingerprint
from tccli.system.system import System

_LEAST_GAP = 0.2  # Eh
_MOST_ITERATIONS = 40


class Applied(NamedTuple):
    """The Fock matrix on the occupied orbitals."""

    energy: float
    charges: Array  # the fit of the density
    exchange: list[Array]  # [spin][m, i] K C
    fock: list[Array]  # [spin][m, i] F C


@dataclass(frozen=True)
class NearbyHartreeFock:
    products: FockProducts

    def at(self, orbitals: list[Array]) -> Applied:
        """Of the occupied orbitals [spin][m, i]."""

        def made() -> list[Array]:
            found = self.products(orbitals)
            return [np.array(found.energy), found.charges, *found.by_spin]

        system = self.products.system
        repulsion, charges, *by_spin = self.products.pieces.get(fingerprint(orbitals), made)
        cores = [system.core_hamiltonian @ own for own in orbitals]
        fock = [core + coulomb - exchange for core, (coulomb, exchange) in zip(cores, by_spin, strict=True)]
        energy = system.mol.energy_nuc() + repulsion + 2 / len(orbitals) * sum(map(np.vdot, orbitals, cores))
        return Applied(float(energy), charges, [both[1] for both in by_spin], fock)

    def relaxed(self, tolerance: float, counted: Callable[[int], None]) -> tuple[float, list[Array]]:
        """The energy and the occupied orbitals. Raises `NoCorrection`."""
        system, start = self.products.system, self.products.start
        applied, diis, overlap = self.at(start), Diis(), system.overlap
        by_spin = zip(start, applied.fock, applied.exchange, strict=True)
        frames = [_Frame.of(system, *each, self.products.coulomb) for each in by_spin]
        orbitals, turns = start, np.zeros(sum(frame.gaps.size for frame in frames))
        for iteration in count(1):
            counted(iteration)
            residuals = (f - overlap @ (own @ (own.T @ f)) for own, f in zip(orbitals, applied.fock, strict=True))
            gradient = np.concatenate([frame.gradient(each) for frame, each in zip(frames, residuals, strict=True)])
            step = -gradient / np.concatenate([frame.gaps.ravel() for frame in frames])
            if -(gain := 2 / len(start) * gradient @ step) < tolerance * start[0].shape[1]:
                return applied.energy + float(gain), orbitals
            if iteration == _MOST_ITERATIONS:
                break
            turns = diis.extrapolate(turns + step, gradient)
            orbitals = list(map(_Frame.turned, frames, np.split(turns, [frames[0].gaps.size])))
            applied = self.at(orbitals)
        raise NoCorrection("did not converge")


@dataclass(frozen=True)
class _Frame:
    """Of one spin, in which the Fock matrix is nearly diagonal."""

    start: Array  # [m, i]
    holes: Array  # [i, i'] the canonical combinations of those
    virtual: Array  # [m, a]
    gaps: Array  # [a, i']

    @classmethod
    def of(cls, system: System, start: Array, fock: Array, exchange: Array, coulomb: Array) -> Self:
        """Among the virtual orbitals, K is known only as K C (Cᵀ K C)⁻¹ Cᵀ K."""
        orthonormal = system.orthonormal_basis[0]
        virtual = orthonormal @ scipy.linalg.qr(orthonormal.T @ (system.overlap @ start))[0][:, start.shape[1] :]
        across = virtual.T @ exchange
        among = virtual.T @ (system.core_hamiltonian + coulomb) @ virtual - across @ np.linalg.solve(
            start.T @ exchange, across.T
        )
        (low, holes), (high, particles) = eigh(start.T @ fock), eigh(among)
        return cls(start, holes, virtual @ particles, np.subtract.outer(high, low).clip(_LEAST_GAP))

    def gradient(self, residual: Array) -> Array:
        return (self.virtual.T @ residual @ self.holes).ravel()

    def turned(self, turn: Array) -> Array:
        x = turn.reshape(self.gaps.shape) @ self.holes.T
        values, vectors = eigh(x.T @ x)
        return (self.start + self.virtual @ x) @ (vectors / np.sqrt(1 + values) @ vectors.T)
