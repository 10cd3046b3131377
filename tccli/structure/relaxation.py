"""To a minimum or a saddle point, on a surface that has a Hessian to offer. Positions are [A, x] in bohr."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Generic, NamedTuple, Protocol

import numpy as np

from tccli.arrays import Array
from tccli.structure.bonding import Bonding
from tccli.structure.optimiser import FIRST_TRUST, LONGEST_TRUST, NoStep, Optimiser, without_strain
from tccli.structure.surface import STRIDE_BY_FORCE, NoEquilibrium, P, fallen_apart, longest, out_of_steps, settled

_CAREFUL_TRUST, _LONGEST_CAREFUL_TRUST = 0.04, 0.1  # Å, near a saddle point
_FRESH_HESSIAN = 8  # steps of a climb, after which the updates have drifted


class Curved(Protocol[P]):
    def at(self, positions: Array, before: P | None) -> P: ...

    def gradient(self, site: P) -> Array: ...

    def hessian(self, site: P) -> Array: ...


class Limits(NamedTuple):
    force: float  # Eh/bohr
    steps: int
    gain: float = 1e-6  # Eh: a step that gains less may be as long as it likes


@dataclass(frozen=True)
class Relaxation(Generic[P]):
    """`visited` is told each site and its largest force. Every way raises `NoEquilibrium` if it does not arrive."""

    surface: Curved[P]
    symbols: Sequence[str]
    limits: Limits
    visited: Callable[[P, float], None]

    def to_minimum(self, site: P, hessian: Array | None = None) -> P:
        """The `hessian` is another surface's, at its own minimum."""
        bonding = Bonding(self.symbols, site.positions)

        def renewed(step: int, here: P, gradient: Array) -> Optimiser | None:
            if parted := bonding.parted(here.positions):
                raise fallen_apart(parted, step)
            return self._optimiser(here, self._borrowed(here, gradient, hessian)) if step == 1 else None

        return self._walk(site, renewed)

    def to_saddle(self, site: P, hessian: Array | None = None) -> P:
        """Another surface's `hessian` serves the whole climb. Without one, this surface is asked now and then."""

        def renewed(step: int, here: P, gradient: Array) -> Optimiser | None:
            if hessian is None and step % _FRESH_HESSIAN == 1:
                return self._optimiser(here, self.surface.hessian(here), careful=True, uphill=True)
            if step == 1:
                return self._optimiser(here, self._borrowed(here, gradient, hessian), careful=True, uphill=True)
            return None

        return self._walk(site, renewed)

    def into_valley(self, site: P) -> P:
        """From just below a saddle point, in steps too short to leave the valley. Bonds may break."""
        return self._walk(site, lambda step, here, _: self._optimiser(here, None, careful=True) if step == 1 else None)

    def _borrowed(self, site: P, gradient: Array, hessian: Array | None) -> Array | None:
        """With the strain of this surface's forces, so that it stays as it is in internal coordinates."""
        return None if hessian is None else without_strain(self.symbols, site.positions, -gradient, hessian)

    def _optimiser(self, site: P, hessian: Array | None, careful: bool = False, uphill: bool = False) -> Optimiser:
        trust, most = (_CAREFUL_TRUST, _LONGEST_CAREFUL_TRUST) if careful else (FIRST_TRUST, LONGEST_TRUST)
        try:
            return Optimiser(self.symbols, site.positions, trust, hessian, most, uphill)
        except NoStep as problem:
            raise NoEquilibrium(f"The optimiser cannot start from this geometry ({problem}).") from None

    def _walk(self, site: P, renewed: Callable[[int, P, Array], Optimiser | None]) -> P:
        """`renewed` gives the optimiser at the first step, and a new one at any later step that needs it."""
        optimiser: Optimiser | None = None
        for step in count(1):
            gradient = self.surface.gradient(site)
            force = longest(gradient)
            self.visited(site, force)
            optimiser = renewed(step, site, gradient) or optimiser
            assert optimiser is not None
            try:
                optimiser.learn(site.energy, gradient)
                positions = optimiser.following()
            except NoStep as problem:
                if force >= self.limits.force:
                    raise NoEquilibrium(f"The optimiser found no step from geometry {step} ({problem}).") from None
                positions = site.positions
            stride, gain = longest(positions - site.positions), abs(np.vdot(gradient, positions - site.positions)) / 2
            if force < self.limits.force and (stride < STRIDE_BY_FORCE * self.limits.force or gain < self.limits.gain):
                break
            if step == self.limits.steps:
                raise out_of_steps(step, force, stride)
            site = self.surface.at(positions, site)
        return settled(self.surface.at, self.symbols, site, positions)
