"""All that a density functional does for one species, as one task for any worker.

A restart runs the same search again. The energies and derivatives come from the file, so it is soon where it stopped.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import msgspec
import numpy as np
from pyscf.data.nist import BOHR

from tccli.base.arrays import Array
from tccli.base.errors import Stopped
from tccli.electrons.states.determinant import Kind, kind_of_determinant
from tccli.electrons.states.sketch import Sketch
from tccli.files.formats.smiles.conformers import Shape
from tccli.files.formats.smiles.reader import Described
from tccli.files.store.equilibrium import End, Visit
from tccli.files.store.relaxed import Evaluation, Relaxed
from tccli.machine.executor.tasks import Place, Unfinished
from tccli.machine.resources import MB, WHOLE_MACHINE
from tccli.nuclei.functionals.costs import SHARE_OF_MEMORY
from tccli.nuclei.functionals.isomers import Optimised, counted_conformers, lowest_isomer
from tccli.nuclei.functionals.kohn_sham import KohnSham, Solved
from tccli.nuclei.functionals.nearly_linear import is_nearly_linear, straightened, with_wide_bends
from tccli.nuclei.functionals.request import StructureRequest
from tccli.nuclei.gas.vibrations import NOISE, normal_modes
from tccli.nuclei.surfaces.constitution import check_same_molecule, formulas, skeleton
from tccli.nuclei.surfaces.quasi_newton import Downhill, IntoValley, steps_to
from tccli.nuclei.surfaces.surface import NEARLY, NoEquilibrium, longest
from tccli.nuclei.surfaces.walk import Limits, walk
from tccli.system.bonds import bonds_of, is_linear
from tccli.system.isotopes import mass
from tccli.system.point_group import PointGroup

_NUDGE = 0.3  # bohr, along an imaginary mode
_MOST_NUDGES = 3
_ANOTHER_STATE = 1e-3  # Eh/bohr: a force that is left at a structure only if the state has changed
_LOOSE = Limits(force=6e-4, steps=60, gain=2e-5)  # for the ends of a saddle point


def relax(request: StructureRequest, known: list[Evaluation], place: Place) -> Relaxed:
    search = _Search(request, known, place)
    try:
        return search.result()
    except Stopped:
        raise Unfinished(search.so_far("stopped")) from None
    except NoEquilibrium as problem:
        return search.so_far("unconverged", str(problem))
    except (ArithmeticError, RuntimeError, ValueError, OSError, MemoryError) as error:  # from PySCF
        return search.so_far("unconverged", f"{request.functional} failed ({type(error).__name__}: {error}).")


@dataclass
class _Way:
    """From one start."""

    visits: list[Visit] = field(default_factory=list)
    last: Solved | None = None

    def visited(self, site: Solved, force: float) -> None:
        self.visits.append(Visit(positions=(BOHR * site.positions).tolist(), energy=site.energy, force=force))
        self.last = site


class _Search:
    def __init__(self, request: StructureRequest, known: list[Evaluation], place: Place) -> None:
        self._request, self._evaluations, self._place = request, known, place
        self._has_advanced, self._way = False, _Way()
        self._centres, self._masses = request.system.centres, np.array(list(map(mass, request.system.centres)))
        self._notes: list[str] = []
        self._warnings: list[str] = []

    @cached_property
    def _surface(self) -> KohnSham:
        system, functional = self._request.system, self._request.functional
        megabytes = SHARE_OF_MEMORY * (self._place.share or WHOLE_MACHINE).allowed(self._request.max_memory) / MB
        return KohnSham(system, functional, self._is_restricted, megabytes, self._evaluations, self._keep, self._tick)

    @cached_property
    def _is_restricted(self) -> bool:
        if not (self._request.restricted and self._request.may_break_bonds):
            return self._request.restricted
        return kind_of_determinant(Sketch(self._request.system, self._tick), self._tick) is not Kind.BROKEN

    def _keep(self) -> None:
        self._has_advanced = True
        if self._place.checkpoint:
            self._place.checkpoint(self.so_far("running"))

    def _tick(self) -> None:
        if self._place.stop.due(self._has_advanced):
            raise Stopped

    def so_far(self, status: str, *warnings: str) -> Relaxed:
        return Relaxed(status=status, evaluations=self._evaluations, visits=self._way.visits, warnings=list(warnings))

    def _walk(self, kind: type[Downhill[Solved]], site: Solved, way: _Way, limits: Limits | None = None) -> Solved:
        return walk(
            kind(self._surface, self._request.system.symbols, limits or self._request.limits), site, way.visited
        )

    def _first_site(self, positions: Array) -> Solved:
        group = PointGroup.of(self._request.system.symbols, positions, NEARLY)
        return self._surface.at(group.symmetrised(positions), None)

    def result(self) -> Relaxed:
        described = self._request.described
        lowest = self._lowest_isomer(described) if described else None
        site = lowest.sites[0] if lowest else self._onwards(self._first_site(self._request.system.coordinates))
        if not self._is_restricted:
            site = self._in_lowest_state(site)
        site = self._of_the_right_order(site)
        self._check_molecule(site)
        ends = self._ends(site) if self._request.goal == "saddle" else []
        found = Relaxed(
            status="converged",
            visits=self._way.visits,
            positions=site.positions.tolist(),
            hessian=self._surface.hessian(site).tolist(),
            ends=ends,
            straight=None if ends else self._straight(site),
            notes=self._notes,
            warnings=self._warnings,
        )
        if not (described and lowest):
            return found
        conformers = counted_conformers(described, [site, *lowest.sites[1:]], lowest.left_out)
        return msgspec.structs.replace(
            found, conformers=conformers, smiles=described.isomer_at(BOHR * site.positions)[1]
        )

    def _check_molecule(self, site: Solved) -> None:
        if self._request.described:
            check_same_molecule(self._request.described, site.positions)

    def _lowest_isomer(self, described: Described) -> Optimised[Solved]:
        ways: dict[int, _Way] = {}

        def optimised(shape: Shape) -> Solved:
            self._way = _Way()
            site = self._onwards(self._first_site(shape.positions / BOHR))
            self._check_molecule(site)
            ways[site.place] = self._way
            return site

        lowest = lowest_isomer(described, described.searched(self._tick), self._request.most_conformers, optimised)
        self._way = ways[lowest.sites[0].place]
        self._notes += lowest.notes
        self._warnings += lowest.warnings
        return lowest

    def _straight(self, bent: Solved) -> Relaxed | None:
        """The linear structure beside one that is nearly so, for the recipe to judge."""
        if not is_nearly_linear(self._centres, bent.positions):
            return None
        way = _Way()
        try:
            site = self._walk(Downhill, self._surface.at(straightened(bent.positions), bent), way)
        except NoEquilibrium:
            return None
        if not is_linear(site.positions):
            return None

        def energy(positions: Array) -> float:
            return self._surface.at(positions, site).energy - site.energy

        hessian = with_wide_bends(site.positions, self._masses, self._surface.hessian(site), energy)
        return Relaxed(
            status="converged", visits=way.visits, positions=site.positions.tolist(), hessian=hessian.tolist()
        )

    def _onwards(self, site: Solved) -> Solved:
        return self._walk(steps_to(self._request.goal), site, self._way)

    def _in_lowest_state(self, site: Solved) -> Solved:
        site = self._surface.in_lowest_state(site)
        return self._onwards(site) if longest(self._surface.gradient(site)) > _ANOTHER_STATE else site

    def _of_the_right_order(self, site: Solved) -> Solved:
        """A symmetric start can end with a way downhill that its symmetry hid."""
        wanted = 1 if self._request.goal == "saddle" else 0
        for _ in range(_MOST_NUDGES):
            hessian = self._surface.hessian(site)
            frequencies, modes = normal_modes(site.positions, self._masses, hessian)
            if np.count_nonzero(frequencies < -NOISE) <= wanted:
                break
            self._notes.append(f"The search went on down an imaginary mode of {-frequencies[wanted]:.0f}i cm⁻¹.")
            lower = min((self._nudged(site, sign * modes[wanted]) for sign in (1, -1)), key=lambda each: each.energy)
            site = self._onwards(lower)
        return site

    def _nudged(self, site: Solved, mode: Array) -> Solved:
        return self._surface.at(site.positions + _NUDGE * mode / longest(mode), site)

    def _ends(self, saddle: Solved) -> list[End]:
        frequencies, modes = normal_modes(saddle.positions, self._masses, self._surface.hessian(saddle))
        if (count := np.count_nonzero(frequencies < -NOISE)) != 1:
            raise NoEquilibrium(
                f"The search ended with {count} imaginary frequencies, and a transition state has one. Start from a"
                " better guess, or try another geometry.method."
            )
        ends = []
        for sign in (1, -1):
            way, site = _Way(), None
            with suppress(NoEquilibrium):
                site = self._walk(IntoValley, self._nudged(saddle, sign * modes[0]), way, _LOOSE)
            if last := site or way.last:
                bonds = bonds_of(self._centres, last.positions)
                ends.append(
                    End(
                        positions=(BOHR * last.positions).tolist(),
                        energy=last.energy - saddle.energy,
                        species=formulas(self._centres, bonds),
                        bonds=skeleton(self._centres, bonds),
                        settled=site is not None,
                    )
                )
        if sum(end.settled and end.energy < 0 for end in ends) < 2:
            self._warnings.append("A way down from the saddle point reached no minimum, so what it joins is unsure.")
        return sorted(ends, key=lambda end: end.energy)
