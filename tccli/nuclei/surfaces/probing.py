"""Steps downhill on a surface that has no Hessian, and whose soft modes must be measured."""

from collections.abc import Sequence

import numpy as np

from tccli.base.arrays import Array
from tccli.base.options import GeometryOptions
from tccli.nuclei.surfaces.bonding import Bonding, stiff_pieces
from tccli.nuclei.surfaces.optimiser import LEAST_CURVATURE, Optimiser
from tccli.nuclei.surfaces.soft_modes import SoftModes, Survey, measured_soft_modes, surveyed
from tccli.nuclei.surfaces.surface import ROUNDING, S, Surface, longest
from tccli.nuclei.surfaces.walk import STRIDE_BY_FORCE, Limits, Steps, fallen_apart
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


def symmetrised_start(start: Geometry) -> tuple[Array, PointGroup]:
    group = PointGroup.of(start.symbols, start.coordinates, ROUNDING)
    return group.symmetrised(start.coordinates), group


def force_limit(options: GeometryOptions, noisy: bool) -> float:
    return options.tolerance or (_NOISY_TOLERANCE if noisy else _SMOOTH_TOLERANCE)


def first_steps(surface: Surface[S], start: Geometry, options: GeometryOptions) -> tuple["Probing[S]", S]:
    """With the site at the start, whose symmetry has been made exact."""
    positions, group = symmetrised_start(start)
    site, limits = surface.at(positions, None), Limits(force_limit(options, surface.noisy), options.max_steps)
    return Probing(surface, start.symbols, site, group, limits), site


class Probing(Steps[S]):
    """The optimiser is told the soft modes' true curvature once the forces are small, or fall slowly."""

    def __init__(
        self, surface: Surface[S], symbols: Sequence[str], start: S, group: PointGroup, limits: Limits
    ) -> None:
        """The `group` is that of the nuclei at the start."""
        super().__init__(surface.at, symbols, limits)
        self._surface, self._group = surface, group.subgroup(start.keeps)
        self._resolution = _NOISY_RESOLUTION if surface.noisy else _SMOOTH_RESOLUTION
        self._least_curvature = max(LEAST_CURVATURE, _CURVATURE_BY_RESOLUTION * self._resolution)
        self._last_force = np.inf
        self.bonding = Bonding(symbols, start.positions)
        self.doubt = 0.0  # bohr, if the energy at the end is too flat to place the atoms better
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._optimiser: Optimiser | None = None
        self._soft: SoftModes | None = None
        self._forces: list[float] = []
        self._near_rest: list[float] = []  # the energies at which the forces were small

    def gradient(self, site: S) -> Array:
        gradient = self._surface.gradient(site, self._group, rough=self._last_force > _FAR)
        self._last_force = longest(gradient)
        return gradient

    @property
    def trusts_small_forces(self) -> bool:
        return not self._has_soft_modes

    def stride(self, site: S, gradient: Array, positions: Array) -> float:
        return max(super().stride(site, gradient, positions), self._soft_stride(gradient))

    def past_small_forces(self, site: S, gradient: Array, positions: Array) -> Array | None:
        self._near_rest.append(site.energy)
        stride = self.stride(site, gradient, positions)
        is_short = stride < STRIDE_BY_FORCE * self.limits.force
        if not (is_short or _has_stalled(self._near_rest, self._resolution)):
            return positions
        lower, width = self._survey(site)
        if lower is None:
            self.doubt = max(width, 0.0 if is_short else stride)
        else:
            self._start_afresh()
        return lower

    def check_end(self, site: S, step: int) -> None:
        loose = self.bonding.loose(site.positions)
        if loose and self._surface.rises(site, "apart", [loose[1]])[0] < _BOUND * self._resolution:
            raise fallen_apart(loose[0], step)

    @property
    def _has_soft_modes(self) -> bool:
        return self._soft is not None and len(self._soft.curvatures) > 0

    def _survey(self, site: S) -> Survey:
        if not (self._surface.noisy and self._soft):
            return Survey(None, 0.0)
        return surveyed(self._surface, site, self.symbols, self._group, self._soft)

    def following(self, site: S, gradient: Array) -> Array:
        force, had_soft_modes = longest(gradient), self._has_soft_modes
        if not force:  # as for an atom
            return site.positions
        self._forces.append(force)
        has_moved = self._soft is None or longest(site.positions - self._soft.positions) > _STILL_VALID
        if has_moved and (force < self.limits.force or _is_crawling(self._forces) or had_soft_modes):
            self._soft = measured_soft_modes(self._surface, site, self.symbols, self._group)
        if force < _NEGLIGIBLE * self.limits.force and not self._has_soft_modes:
            return site.positions
        self._optimiser = self._optimiser or Optimiser(self.symbols, site.positions)
        self._optimiser.learn(site.energy, gradient)
        if has_moved and had_soft_modes and stiff_pieces(self.symbols, site.positions).any():
            # The long steps of loose pieces spoil what it knew of the bonds, and its coordinates go bad as they turn.
            self._optimiser = Optimiser(self.symbols, site.positions, self._optimiser.trust)
            self._optimiser.learn(site.energy, gradient)
        if self._soft and self._has_soft_modes:
            # Where the energy curves downwards, the step is as long as the optimiser trusts.
            self._optimiser.take_curvatures(self._soft.directions, self._soft.curvatures.clip(self._least_curvature))
        return self._group.symmetrised(self._optimiser.following())

    def _soft_stride(self, gradient: Array) -> float:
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
