"""Steps on a surface that has a Hessian to offer. Positions are [A, x] in bohr."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tccli.base.arrays import Array
from tccli.nuclei.surfaces.optimiser import Held, Optimiser, without_held, without_strain
from tccli.nuclei.surfaces.surface import Curved, P, longest
from tccli.nuclei.surfaces.walk import STRIDE_BY_FORCE, Limits, Steps

_CAREFUL_TRUST, _LONGEST_CAREFUL_TRUST = 0.04, 0.1  # Å, near a saddle point
_FRESH_HESSIAN = 8  # steps of a climb, after which the updates have drifted


class Downhill(Steps[P]):
    """To a minimum."""

    def __init__(
        self,
        surface: Curved[P],
        symbols: Sequence[str],
        limits: Limits,
        hessian: Array | None = None,
        held: Sequence[Held] = (),
    ) -> None:
        """The `hessian` is another surface's, at its own stationary point. What is `held` stays as at the start."""
        super().__init__(surface.at, symbols, limits)
        self._surface, self._hessian, self._held = surface, hessian, held
        self._optimiser: Optimiser | None = None
        self._taken = 0

    def gradient(self, site: P) -> Array:
        return without_held(self._held, site.positions, self._surface.gradient(site))

    def _new_optimiser(self, site: P, gradient: Array) -> Optimiser:
        return Optimiser(self.symbols, site.positions, hessian=self._borrowed(site, gradient), held=self._held)

    def _borrowed(self, site: P, gradient: Array) -> Array | None:
        """With the strain of this surface's forces, so that it stays as it is in internal coordinates."""
        return None if self._hessian is None else without_strain(self.symbols, site.positions, -gradient, self._hessian)

    def _careful_optimiser(self, site: P, hessian: Array | None, uphill: bool) -> Optimiser:
        return Optimiser(
            self.symbols, site.positions, _CAREFUL_TRUST, hessian, _LONGEST_CAREFUL_TRUST, uphill, self._held
        )

    def following(self, site: P, gradient: Array) -> Array:
        self._taken += 1
        self._optimiser = self._optimiser or self._new_optimiser(site, gradient)
        self._optimiser.learn(site.energy, gradient)
        return self._optimiser.following()

    def past_small_forces(self, site: P, gradient: Array, positions: Array) -> Array | None:
        step = positions - site.positions
        is_short = longest(step) < STRIDE_BY_FORCE * self.limits.force
        return None if is_short or abs(np.vdot(gradient, step)) / 2 < self.limits.gain else positions


class Climb(Downhill[P]):
    """To a saddle point. Another surface's Hessian serves all the way. Without one, this surface is asked at times."""

    keeps_bonds = False

    def _new_optimiser(self, site: P, gradient: Array) -> Optimiser:
        hessian = self._surface.hessian(site) if self._hessian is None else self._borrowed(site, gradient)
        return self._careful_optimiser(site, hessian, uphill=True)

    def following(self, site: P, gradient: Array) -> Array:
        if self._hessian is None and self._taken % _FRESH_HESSIAN == 0:
            self._optimiser = None
        return super().following(site, gradient)


class IntoValley(Downhill[P]):
    """From just below a saddle point, in steps too short to leave the valley."""

    keeps_bonds = False

    def _new_optimiser(self, site: P, gradient: Array) -> Optimiser:
        return self._careful_optimiser(site, None, uphill=False)


def steps_to(goal: str) -> type[Downhill[Any]]:
    return Climb if goal == "saddle" else Downhill
