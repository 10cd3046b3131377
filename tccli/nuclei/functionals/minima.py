"""The functional's walks for one species: to a stationary point of the right kind, and in the lowest state."""

from dataclasses import dataclass, field

import numpy as np
from pyscf.data.nist import BOHR

from tccli.base.arrays import Array
from tccli.files.store.equilibrium import Visit
from tccli.nuclei.functionals.kohn_sham import KohnSham, Solved
from tccli.nuclei.functionals.request import StructureRequest
from tccli.nuclei.gas.vibrations import NOISE, normal_modes
from tccli.nuclei.surfaces.quasi_newton import Downhill, steps_to
from tccli.nuclei.surfaces.surface import NEARLY, longest
from tccli.nuclei.surfaces.walk import Limits, walk
from tccli.system.isotopes import mass
from tccli.system.point_group import PointGroup

_NUDGE = 0.3  # bohr, along an imaginary mode
_MOST_NUDGES = 3
_ANOTHER_STATE = 1e-3  # Eh/bohr: a force that is left at a structure only if the state has changed


@dataclass
class Way:
    """From one start."""

    visits: list[Visit] = field(default_factory=list)
    last: Solved | None = None
    notes: list[str] = field(default_factory=list)

    def visited(self, site: Solved, force: float) -> None:
        self.visits.append(Visit(positions=(BOHR * site.positions).tolist(), energy=site.energy, force=force))
        self.last = site


class Walker:
    def __init__(self, request: StructureRequest, surface: KohnSham) -> None:
        self.request, self.surface = request, surface
        self.masses = np.array(list(map(mass, request.system.centres)))
        self.way = Way()  # the latest
        self._ways: dict[int, Way] = {}

    def way_to(self, site: Solved) -> Way:
        return self._ways[site.place]

    def walk(
        self,
        kind: type[Downhill[Solved]],
        site: Solved,
        way: Way,
        limits: Limits | None = None,
        hessian: Array | None = None,
    ) -> Solved:
        steps = kind(self.surface, self.request.system.symbols, limits or self.request.limits, hessian)
        return walk(steps, site, way.visited)

    def _onwards(self, site: Solved, hessian: Array | None = None, limits: Limits | None = None) -> Solved:
        site = self.walk(steps_to(self.request.goal), site, self.way, limits, hessian)
        self._ways[site.place] = self.way
        return site

    def optimised(self, start: Array, hessian: Array | None = None, limits: Limits | None = None) -> Solved:
        """The `hessian` is a cheaper method's."""
        self.way, group = Way(), PointGroup.of(self.request.system.symbols, start, NEARLY)
        return self._onwards(self.surface.at(group.symmetrised(start), None), hessian, limits)

    def finished(self, site: Solved) -> Solved:
        """From one that is `optimised`."""
        self.way = self.way_to(site)
        if not self.surface.is_restricted:
            site = self.surface.in_lowest_state(site)
            site = self._onwards(site) if longest(self.surface.gradient(site)) > _ANOTHER_STATE else site
        wanted = 1 if self.request.goal == "saddle" else 0
        for _ in range(_MOST_NUDGES):  # a symmetric start can end with a way downhill that its symmetry hid
            frequencies, modes = self.modes(site)
            if np.count_nonzero(frequencies < -NOISE) <= wanted:
                break
            self.way.notes.append(f"The search went on down an imaginary mode of {-frequencies[wanted]:.0f}i cm⁻¹.")
            lower = min((self.nudged(site, sign * modes[wanted]) for sign in (1, -1)), key=lambda each: each.energy)
            site = self._onwards(lower)
        return site

    def modes(self, site: Solved) -> tuple[Array, Array]:
        return normal_modes(site.positions, self.masses, self.surface.hessian(site))

    def nudged(self, site: Solved, mode: Array) -> Solved:
        return self.surface.at(site.positions + _NUDGE * mode / longest(mode), site)


def with_minimum(
    request: StructureRequest, start: Array, hessian: Array | None, limits: Limits, surface: KohnSham
) -> None:
    Walker(request, surface).optimised(start, hessian, limits)
