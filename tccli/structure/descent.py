"""Downhill on any surface, to where the forces vanish."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Generic

import numpy as np
from pyscf.data.nist import BOHR

from tccli.arrays import Array
from tccli.options import GeometryOptions
from tccli.structure.bonding import Bonding
from tccli.structure.optimiser import NoStep, Optimiser
from tccli.structure.point_group import PointGroup
from tccli.structure.surface import NoEquilibrium, S, Surface, largest_force
from tccli.system.geometry import Geometry

# Bohr by which an atom may miss its symmetric place: in the input, with its rounded numbers, and at the end.
_ROUNDING, _NEARLY = 2e-3, 0.03
_UNMOVED = 1e-9  # bohr
_NO_RISE = 5e-6  # Eh that the last step may cost
_SMOOTH_TOLERANCE, _NOISY_TOLERANCE = 1e-4, 3e-4  # on the force, in Eh/bohr
_NEGLIGIBLE = 0.01  # of the tolerance: no step is taken from such a force
_FAR = 0.03  # Eh/bohr: after such a force, the next is likely to be large too


@dataclass(frozen=True)
class Stationary(Generic[S]):
    site: S
    pieces: int  # that no bond joins


def symmetrised_start(start: Geometry) -> tuple[Array, PointGroup]:
    group = PointGroup.of(start.symbols, start.coordinates, _ROUNDING)
    return group.symmetrised(start.coordinates), group


def descend(
    surface: Surface[S], start: Geometry, options: GeometryOptions, visited: Callable[[S, float], None]
) -> Stationary[S]:
    """`visited` is told each site and its largest force. Raises `NoEquilibrium`."""
    limit = options.tolerance or (_NOISY_TOLERANCE if surface.noisy else _SMOOTH_TOLERANCE)
    positions, of_nuclei = symmetrised_start(start)
    site, bonding = surface.at(positions, None), Bonding(start.symbols, positions)
    group, optimiser, force = of_nuclei.subgroup(site.keeps), None, np.inf
    for step in count(1):
        gradient = surface.gradient(site, group, rough=force > _FAR)
        force = largest_force(gradient)
        visited(site, force)
        if parted := bonding.parted(site.positions, at_rest=force < limit):
            raise NoEquilibrium(
                f"The molecule falls apart: {parted[0]} are {BOHR * parted[1]:.2f} Å from each other at geometry"
                f" {step}, so there is no equilibrium to give. Check the charge, multiplicity and start."
            )
        if force >= limit and step == options.max_steps:
            raise NoEquilibrium(
                f"The geometry did not converge in {step} steps (force {force:.1e} Eh/bohr), so the last one"
                " is not a result. Raise geometry.max_steps and use --restart."
            )
        positions = site.positions
        try:
            if force > _NEGLIGIBLE * limit:
                optimiser = optimiser or Optimiser(start.symbols, site.positions)
                positions = group.symmetrised(optimiser.following(site.energy, gradient))
        except NoStep as problem:
            if force >= limit:
                cause = f"The optimiser found no step from geometry {step} ({problem})"
                raise NoEquilibrium(f"{cause}. Start again from the last geometry.") from None
        if force < limit:
            break
        site = surface.at(positions, site)
    return Stationary(_settled(surface, start.symbols, site, positions), bonding.pieces(site.positions))


def _settled(surface: Surface[S], symbols: Sequence[str], site: S, beyond: Array) -> S:
    """The step `beyond` the last site costs one energy and removes most of what force is left.

    It may end near a higher symmetry than the start's. That is made exact, since a linear molecule has a mode more.
    """
    for tolerance in (_NEARLY, _ROUNDING):
        positions = PointGroup.of(symbols, beyond, tolerance).symmetrised(beyond)
        if np.abs(positions - site.positions).max() < _UNMOVED:
            break
        if (moved := surface.at(positions, site)).energy < site.energy + _NO_RISE:
            return moved
    return site
