"""What an optimiser needs of an energy surface. Positions are [A, x] in bohr, and energies are in hartree."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

import numpy as np
from pyscf.data.nist import BOHR

from tccli.arrays import Array
from tccli.structure.bonding import Parting
from tccli.system.point_group import Operation, PointGroup

# Bohr by which an atom may miss its symmetric place: in the input, with its rounded numbers, and at the end.
ROUNDING, NEARLY = 2e-3, 0.03
STRIDE_BY_FORCE = 40  # bohr²/Eh: the longest step that is left over the largest force, 0.004 bohr by default
_UNMOVED = 1e-9  # bohr
_NO_RISE = 5e-6  # Eh that the last step may cost


class NoEquilibrium(Exception):
    """Says why. A surface raises it where it has no energy."""


class Place(Protocol):
    """One geometry, with its energy and whatever else its surface keeps there."""

    @property
    def positions(self) -> Array: ...

    @property
    def energy(self) -> float: ...


class Site(Place, Protocol):
    def keeps(self, operation: Operation) -> bool:
        """Whether the electronic state has this symmetry of the nuclei."""


P = TypeVar("P", bound=Place)
S = TypeVar("S", bound=Site)


class Surface(Protocol[S]):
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


def fallen_apart(parting: Parting, step: int) -> NoEquilibrium:
    return NoEquilibrium(
        f"The molecule falls apart: {parting.atoms} are {BOHR * parting.distance:.2f} Å from each other at geometry"
        f" {step}, and nothing holds them, so there is no equilibrium to give. Check the charge, multiplicity and"
        " start."
    )


def out_of_steps(step: int, force: float, stride: float) -> NoEquilibrium:
    return NoEquilibrium(
        f"The geometry did not converge in {step} steps (force {force:.1e} Eh/bohr, next step {stride:.1e}"
        " bohr), so the last one is not a result. Raise geometry.max_steps and use --restart."
    )


def settled(at: Callable[[Array, P], P], symbols: Sequence[str], site: P, beyond: Array) -> P:
    """The step `beyond` the last site costs one energy and removes most of what force is left.

    It may end near a higher symmetry than the start's. That is made exact, since a linear molecule has a mode more.
    """
    for tolerance in (NEARLY, ROUNDING):
        positions = PointGroup.of(symbols, beyond, tolerance).symmetrised(beyond)
        if np.abs(positions - site.positions).max() < _UNMOVED:
            break
        if (moved := at(positions, site)).energy < site.energy + _NO_RISE:
            return moved
    return site
