"""Downhill on any surface, to where the forces vanish and the next step is short."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Generic

import numpy as np

from tccli.arrays import Array
from tccli.options import GeometryOptions
from tccli.structure.bonding import Bonding, stiff_pieces
from tccli.structure.optimiser import LEAST_CURVATURE, NoStep, Optimiser
from tccli.structure.soft_modes import SoftModes, Survey, measured_soft_modes, surveyed
from tccli.structure.surface import (
    ROUNDING,
    STRIDE_BY_FORCE,
    NoEquilibrium,
    S,
    Surface,
    fallen_apart,
    longest,
    out_of_steps,
    settled,
)
from tccli.system.geometry import Geometry
from tccli.system.point_group import PointGroup

_SMOOTH_TOLERANCE, _NOISY_TOLERANCE = 1e-4, 3e-4  # on the force, in Eh/bohr
_NEGLIGIBLE = 0.01  # of the tolerance: no step is taken from such a force
_SMOOTH_RESOLUTION, _NOISY_RESOLUTION = 2e-9, 5e-7  # Eh: a smaller change of the energy means nothing
_BOUND = 5  # times that resolution
_CURVATURE_BY_RESOLUTION = 50  # bohr⁻²: the least that the probes of a soft mode can tell
_STILL_VALID = 0.05  # bohr that an atom may move before the soft modes are measured again
_PATIENCE = 2  # steps
_WEAK = 5e-3  # Eh/bohr: more than holds two neutral pieces together
_FAR = 0.03  # Eh/bohr: after such a force, the next is likely to be large too


@dataclass(frozen=True)
class Stationary(Generic[S]):
    site: S
    pieces: int  # that no bond joins
    doubt: float | None = None  # in bohr, where the energy is too flat to place the atoms better


def symmetrised_start(start: Geometry) -> tuple[Array, PointGroup]:
    group = PointGroup.of(start.symbols, start.coordinates, ROUNDING)
    return group.symmetrised(start.coordinates), group


def force_limit(options: GeometryOptions, noisy: bool) -> float:
    return options.tolerance or (_NOISY_TOLERANCE if noisy else _SMOOTH_TOLERANCE)


def descend(
    surface: Surface[S], start: Geometry, options: GeometryOptions, visited: Callable[[S, float], None]
) -> Stationary[S]:
    """`visited` is told each site and its largest force. Raises `NoEquilibrium`."""
    limit = force_limit(options, surface.noisy)
    resolution = _NOISY_RESOLUTION if surface.noisy else _SMOOTH_RESOLUTION
    positions, of_nuclei = symmetrised_start(start)
    site, bonding = surface.at(positions, None), Bonding(start.symbols, positions)
    group = of_nuclei.subgroup(site.keeps)
    steps, force = _Steps(surface, start.symbols, group, limit, resolution), np.inf
    near_rest: list[float] = []  # the energies at which the forces were small
    for step in count(1):
        gradient = surface.gradient(site, group, rough=force > _FAR)
        force = longest(gradient)
        visited(site, force)
        if parted := bonding.parted(site.positions):
            raise fallen_apart(parted, step)
        try:
            positions = steps.following(site, gradient)
        except NoStep as problem:
            if force >= limit or steps.has_soft_modes:
                cause = f"The optimiser found no step from geometry {step} ({problem})"
                raise NoEquilibrium(f"{cause}. Start again from the last geometry.") from None
            positions = site.positions
        stride = max(longest(positions - site.positions), steps.soft_stride(gradient))
        if force < limit:
            near_rest.append(site.energy)
            if stride < STRIDE_BY_FORCE * limit or _has_stalled(near_rest, resolution):
                lower, width = steps.survey(site)
                if lower is None:
                    break
                positions, near_rest = lower, []
                steps = _Steps(surface, start.symbols, group, limit, resolution)
        if step == options.max_steps:
            raise out_of_steps(step, force, stride)
        site = surface.at(positions, site)
    if (loose := bonding.loose(site.positions)) and surface.rises(site, "apart", [loose[1]])[0] < _BOUND * resolution:
        raise fallen_apart(loose[0], step)
    doubt = max(width, stride if stride >= STRIDE_BY_FORCE * limit else 0.0) or None
    return Stationary(settled(surface.at, start.symbols, site, positions), bonding.pieces(site.positions), doubt)


class _Steps(Generic[S]):
    """The optimiser's steps. It is told the soft modes' true curvature once the forces are small, or fall slowly."""

    def __init__(
        self, surface: Surface[S], symbols: Sequence[str], group: PointGroup, limit: float, resolution: float
    ) -> None:
        self._surface, self._symbols, self._group, self._limit = surface, symbols, group, limit
        self._least_curvature = max(LEAST_CURVATURE, _CURVATURE_BY_RESOLUTION * resolution)
        self._optimiser: Optimiser | None = None
        self._soft: SoftModes | None = None
        self._forces: list[float] = []

    @property
    def has_soft_modes(self) -> bool:
        return self._soft is not None and len(self._soft.curvatures) > 0

    def survey(self, site: S) -> Survey:
        if not (self._surface.noisy and self._soft):
            return Survey(None, 0.0)
        return surveyed(self._surface, site, self._symbols, self._group, self._soft)

    def following(self, site: S, gradient: Array) -> Array:
        force, had_soft_modes = longest(gradient), self.has_soft_modes
        if not force:  # as for an atom
            return site.positions
        self._forces.append(force)
        has_moved = self._soft is None or longest(site.positions - self._soft.positions) > _STILL_VALID
        if has_moved and (force < self._limit or _is_crawling(self._forces) or had_soft_modes):
            self._soft = measured_soft_modes(self._surface, site, self._symbols, self._group)
        if force < _NEGLIGIBLE * self._limit and not self.has_soft_modes:
            return site.positions
        self._optimiser = self._optimiser or Optimiser(self._symbols, site.positions)
        self._optimiser.learn(site.energy, gradient)
        if has_moved and had_soft_modes and stiff_pieces(self._symbols, site.positions).any():
            # The long steps of loose pieces spoil what it knew of the bonds, and its coordinates go bad as they turn.
            self._optimiser = Optimiser(self._symbols, site.positions, self._optimiser.trust)
            self._optimiser.learn(site.energy, gradient)
        if self._soft and self.has_soft_modes:
            # Where the energy curves downwards, the step is as long as the optimiser trusts.
            self._optimiser.take_curvatures(self._soft.directions, self._soft.curvatures.clip(self._least_curvature))
        return self._group.symmetrised(self._optimiser.following())

    def soft_stride(self, gradient: Array) -> float:
        """Of Newton's step along the soft modes. The optimiser's own may be short only because it trusts no more."""
        if self._soft is None:
            return 0.0
        lengths = self._soft.directions @ gradient.ravel() / self._soft.curvatures.clip(self._least_curvature)
        return longest((lengths @ self._soft.directions).reshape(gradient.shape))


def _is_crawling(forces: list[float]) -> bool:
    """Where a soft mode curves downwards, the optimiser falls back on the force constant of a bond."""
    if len(latest := forces[-1 - _PATIENCE :]) <= _PATIENCE:
        return False
    return latest == sorted(latest) or latest[0] / 2 < latest[-1] < _WEAK


def _has_stalled(energies: list[float], resolution: float) -> bool:
    """On a flat surface the steps never get short, but neither do they lead any lower."""
    earlier, latest = energies[:-_PATIENCE], energies[-_PATIENCE:]
    return bool(earlier) and min(latest) > min(earlier) - resolution
