"""What an optimiser needs of an energy surface. Positions are [A, x] in bohr, and energies are in hartree."""

from collections.abc import Sequence
from typing import Protocol, TypeVar

import numpy as np

from tccli.base.arrays import Array
from tccli.system.point_group import Operation, PointGroup

# Bohr by which an atom may miss its symmetric place: in the input, with its rounded numbers, and at the end.
ROUNDING, NEARLY = 2e-3, 0.03


class NoEquilibrium(Exception):
    """Says why. A surface raises it where it has no energy."""


class Site(Protocol):
    """One geometry, with its energy and whatever else its surface keeps there."""

    @property
    def positions(self) -> Array: ...

    @property
    def energy(self) -> float: ...


class SymmetricSite(Site, Protocol):
    def keeps(self, operation: Operation) -> bool:
        """Whether the electronic state has this symmetry of the nuclei."""


P = TypeVar("P", bound=Site)
S = TypeVar("S", bound=SymmetricSite)


class Curved(Protocol[P]):
    """A surface that has a Hessian to offer."""

    def at(self, positions: Array, before: P | None) -> P: ...

    def gradient(self, site: P) -> Array: ...

    def hessian(self, site: P) -> Array: ...


class Surface(Protocol[S]):
    """One whose curvature is found by probing it."""

    @property
    def noisy(self) -> bool:
        """Whether its energies scatter by a microhartree, so that small forces cannot be known."""

    def at(self, positions: Array, before: S | None) -> S:
        """`before` is the site that the step came from."""

    def gradient(self, site: S, group: PointGroup, rough: bool = False) -> Array:
        """[A, x] in Eh/bohr, with the symmetry of the group. If `rough`, a large one may be a few per cent off."""

    def rises(self, site: S, name: str, steps: Sequence[Array] | Array) -> Array:
        """Of the energy, from the site by each step. The `name` says what they are for."""


def longest(vectors: Array) -> float:
    """Of vectors[A, x]: the largest force or step on any atom."""
    return float(np.linalg.norm(vectors, axis=1).max())
