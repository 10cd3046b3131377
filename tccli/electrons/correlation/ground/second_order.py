"""The terms of MP2 of H̄, with Hartree–Fock's denominators D:

    E = Σ f_ia f_ai / D + ¼ Σ <ij||ab> <ab||ij> / D

So no energy depends on how degenerate orbitals happen to be mixed, and all arithmetic is real.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from tccli.base.arrays import Array, dot
from tccli.system.orbitals import Determinant, occupancy

# The correlator makes the right amplitudes small and the left ones large, and their product can vanish where neither
# does. The density is a mean of their squares, with the share of the left ones that gave the least error for its size.
RIGHT_AND_LEFT = (5 / 6, 1 / 6)


class Virtuals(NamedTuple):
    """Of one spin, with the zeroth-order Hamiltonian diagonal."""

    vectors: Array | None  # [a, new], or None for all of them as they are
    energies: Array


class SecondOrder(NamedTuple):
    energy: float
    right_doubles: float  # ¼ Σ <ab||ij>² / D


class ElectronPairs(ABC):
    """The singles are summed here, and the doubles by whatever holds their integrals."""

    core: float  # what the terms with a core orbital add

    def __init__(self, fock: list[Array], determinant: Determinant, frozen: int) -> None:
        """From H̄'s Fock matrices over canonical Hartree–Fock orbitals."""
        self.fock, self.determinant, self.frozen = fock, determinant, frozen
        self.virtuals = [Virtuals(None, o.energies[o.occupied :]) for o in determinant]
        self.core = self._singles(self.virtuals, slice(frozen))

    @abstractmethod
    def _doubles(self, virtuals: list[Virtuals]) -> SecondOrder: ...

    @abstractmethod
    def _densities_of_doubles(self) -> list[Array]: ...

    def _singles_of(self, spin: int, virtuals: Virtuals, holes: slice) -> tuple[Array, Array, Array]:
        """f_ai, f_ia and D, each as [i, a]"""
        o, fock = self.determinant[spin], self.fock[spin]
        up, down = fock[o.occupied :, : o.occupied].T[holes], fock[: o.occupied, o.occupied :][holes]
        if virtuals.vectors is not None:
            up, down = up @ virtuals.vectors, down @ virtuals.vectors
        return up, down, np.subtract.outer(o.energies[: o.occupied][holes], virtuals.energies)

    def _singles(self, virtuals: list[Virtuals], holes: slice) -> float:
        parts = (self._singles_of(spin, own, holes) for spin, own in enumerate(virtuals))
        return occupancy(self.determinant) * sum(dot(up / gaps, down) for up, down, gaps in parts)

    def second_order(self, virtuals: list[Virtuals]) -> SecondOrder:
        """Of the valence electrons."""
        doubles = self._doubles(virtuals)
        return doubles._replace(energy=doubles.energy + self._singles(virtuals, slice(self.frozen, None)))

    def densities(self) -> list[Array]:
        """[spin][a, b], with both spins' electrons in each, so that a threshold means the same for any determinant."""
        densities = []
        for spin, of_doubles in enumerate(self._densities_of_doubles()):
            *sides, gaps = self._singles_of(spin, self.virtuals[spin], slice(self.frozen, None))
            density = of_doubles + singles_density([side / gaps for side in sides])
            densities.append((density + density.T) / 2)
        return densities


def singles_density(sides: list[Array]) -> Array:
    """[a, b] from the right and the left amplitudes [i, a]."""
    right, left = (2 * share * side.T @ side for share, side in zip(RIGHT_AND_LEFT, sides, strict=True))
    return right + left
