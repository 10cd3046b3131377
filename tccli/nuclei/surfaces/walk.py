"""The loop of every search for a stationary point. Its `Steps` say where to go. Positions are [A, x] in bohr."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import count
from typing import Generic, NamedTuple

import numpy as np
from pyscf.data.nist import BOHR

from tccli.base.arrays import Array
from tccli.nuclei.surfaces.bonding import Bonding, Parting
from tccli.nuclei.surfaces.optimiser import NoStep
from tccli.nuclei.surfaces.surface import NEARLY, ROUNDING, NoEquilibrium, P, longest
from tccli.system.point_group import PointGroup

STRIDE_BY_FORCE = 40  # bohr²/Eh: the longest step that is left over the largest force, 0.004 bohr by default
_UNMOVED = 1e-9  # bohr
_NO_RISE = 5e-6  # Eh that the last step may cost


class Limits(NamedTuple):
    force: float  # Eh/bohr
    steps: int
    gain: float = 1e-6  # Eh: a step that gains less may be as long as it likes


class Steps(ABC, Generic[P]):
    """Those of one search."""

    keeps_bonds = True  # whether a bond that breaks ends the search

    def __init__(self, at: Callable[[Array, P], P], symbols: Sequence[str], limits: Limits) -> None:
        self.at, self.symbols, self.limits = at, symbols, limits

    @abstractmethod
    def gradient(self, site: P) -> Array:
        """Along the directions in which the search may move."""

    @abstractmethod
    def following(self, site: P, gradient: Array) -> Array:
        """Raises `NoStep`."""

    @property
    def trusts_small_forces(self) -> bool:
        """Whether those show the end, even if no step can be found."""
        return True

    def stride(self, site: P, gradient: Array, positions: Array) -> float:
        """How far the end may still be."""
        return longest(positions - site.positions)

    @abstractmethod
    def past_small_forces(self, site: P, gradient: Array, positions: Array) -> Array | None:
        """Where to go on to, or None if the search has arrived."""

    def check_end(self, site: P, step: int) -> None:
        """Raises `NoEquilibrium` if it is no structure after all."""


def walk(steps: Steps[P], site: P, visited: Callable[[P, float], None]) -> P:
    """`visited` is told each site and its largest force. Raises `NoEquilibrium` if it does not arrive."""
    limits, bonding = steps.limits, Bonding(steps.symbols, site.positions)
    for step in count(1):
        gradient = steps.gradient(site)
        force = longest(gradient)
        visited(site, force)
        if steps.keeps_bonds and (parted := bonding.parted(site.positions)):
            raise fallen_apart(parted, step)
        try:
            positions = steps.following(site, gradient)
        except NoStep as problem:
            if force >= limits.force or not steps.trusts_small_forces:
                cause = f"The optimiser found no step from geometry {step} ({problem})"
                raise NoEquilibrium(f"{cause}. Start again from the last geometry.") from None
            positions = site.positions
        stride = steps.stride(site, gradient, positions)
        if force < limits.force:
            if (onwards := steps.past_small_forces(site, gradient, positions)) is None:
                break
            positions = onwards
        if step == limits.steps:
            raise _out_of_steps(step, force, stride)
        site = steps.at(positions, site)
    steps.check_end(site, step)
    return _settled(steps.at, steps.symbols, site, positions)


def fallen_apart(parting: Parting, step: int) -> NoEquilibrium:
    return NoEquilibrium(
        f"The molecule falls apart: {parting.atoms} are {BOHR * parting.distance:.2f} Å from each other at geometry"
        f" {step}, and nothing holds them, so there is no equilibrium to give. Check the charge, multiplicity and"
        " start."
    )


def _out_of_steps(step: int, force: float, stride: float) -> NoEquilibrium:
    return NoEquilibrium(
        f"The geometry did not converge in {step} steps (force {force:.1e} Eh/bohr, next step {stride:.1e}"
        " bohr), so the last one is not a result. Raise geometry.max_steps and use --restart."
    )


def _settled(at: Callable[[Array, P], P], symbols: Sequence[str], site: P, beyond: Array) -> P:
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
