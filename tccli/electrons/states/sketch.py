"""Hartree–Fock in a split-valence basis, which costs next to nothing and gives the first signs."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from pyscf import gto

from tccli.base.arrays import Array
from tccli.electrons.hamiltonian.coulomb.repulsion import Coulomb
from tccli.electrons.hartree_fock.parity_solver import pyscf_density
from tccli.electrons.hartree_fock.search import hartree_fock
from tccli.electrons.hartree_fock.solvers import HartreeFock
from tccli.electrons.hartree_fock.stability import MOST_ROTATIONS
from tccli.electrons.states.pieces import opposed_spins
from tccli.system.system import System

_BASIS = "3-21G"
_STORED = 2e8  # bytes of integrals
_FRONTIER = 4  # occupied orbitals


class SpinFlip(NamedTuple):
    """The least of each over the frontier orbitals i, with the best virtual orbital a. Both are in Eh."""

    energy: float  # ε_a − ε_i − (ii|aa), to the state with two more unpaired electrons
    curvature: float  # that less (ia|ia). Where it is negative, the two spins of a closed shell part


class Sketch:
    def __init__(self, system: System, tick: Callable[[], None]) -> None:
        self.system, self._tick = system.in_small_basis(_BASIS), tick
        self._coulomb = Coulomb(self.system, _STORED, lambda *_: tick())

    def _solved(self, restricted: bool, stability: str, guess: Array | None = None) -> HartreeFock:
        return hartree_fock(self.system, restricted, self._coulomb, self._tick, stability, guess, MOST_ROTATIONS)

    @cached_property
    def first(self) -> HartreeFock:
        """Restricted for a singlet, and with no search."""
        return self._solved(self.system.multiplicity == 1, "off")

    @cached_property
    def unrestricted(self) -> HartreeFock:
        starts = [self._solved(False, "off", densities) for densities in self.opposed_spins]
        best = min(starts, key=lambda solution: solution.energy, default=None)
        return self._solved(False, "lowest", pyscf_density(best.determinant) if best else None)

    @cached_property
    def opposed_spins(self) -> list[Array]:
        return opposed_spins(self.system, lambda piece: Sketch(piece, self._tick)._solved(False, "off"))

    @cached_property
    def spin_flip(self) -> SpinFlip:
        """Of a beta electron. An SCF that does not converge is itself a sign of a state nearby."""
        alpha, beta = self.first.determinant[0], self.first.determinant[-1]
        if not (beta.occupied and alpha.particles.size):
            return SpinFlip(np.inf, np.inf)
        if not self.first.converged:
            return SpinFlip(-np.inf, -np.inf)
        holes, depths = beta.holes[:, -_FRONTIER:], beta.energies[: beta.occupied][-_FRONTIER:]
        fields = self._coulomb.potentials(np.einsum("mi,ni->imn", holes, holes), True)
        coulomb, exchange = (alpha.particles.T @ each @ alpha.particles for each in fields)  # [i, a, b]
        flips = np.array([np.diag(alpha.energies[alpha.occupied :] - depth) for depth in depths]) - coulomb
        return SpinFlip(np.linalg.eigvalsh(flips).min(), np.linalg.eigvalsh(flips - exchange).min())

    def densities_in(self, other: System) -> Array:
        """[spin, m, n] of the unrestricted solution, in another basis."""
        orthonormal = other.orthonormal_basis[0]
        between = orthonormal.T @ gto.intor_cross("int1e_ovlp", other.mol, self.system.mol)
        occupied = (
            orthonormal @ np.linalg.qr(between @ orbitals.holes)[0] for orbitals in self.unrestricted.determinant
        )
        return np.array([each @ each.T for each in occupied])
