"""All that a density functional does for one species, as one task for any worker.

A restart runs the same search again. The energies and derivatives come from the file, so it is soon where it stopped.
"""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from pyscf.data.nist import BOHR

from tccli.arrays import Array
from tccli.errors import Stopped
from tccli.executor.tasks import Place, Unfinished
from tccli.formats.smiles.conformers import Shape, are_alike, frame_of
from tccli.formats.smiles.reader import Described
from tccli.resources import ALONE, MB
from tccli.store.equilibrium import Conformer, End, Visit
from tccli.store.relaxed import Evaluation, Relaxed
from tccli.structure.constitution import bonds_of, check_same_molecule, formulas, skeleton
from tccli.structure.functional import Functional
from tccli.structure.kohn_sham import KohnSham, Solved
from tccli.structure.relaxation import Limits, Relaxation
from tccli.structure.rotors import conformer_weight
from tccli.structure.surface import NEARLY, NoEquilibrium, longest
from tccli.structure.vibrations import NOISE, normal_modes
from tccli.system.elements import multiplicity_name
from tccli.system.identity import digest, system_identity
from tccli.system.isotopes import mass
from tccli.system.point_group import PointGroup
from tccli.system.system import System

_WINDOW = 0.0114  # Eh, or 30 kJ/mol: a conformer that a force field puts higher is not optimised
_CLOSE = 0.002  # Eh, or 5 kJ/mol: within this, a force field cannot tell which is the lowest
_NUDGE = 0.3  # bohr, along an imaginary mode
_MOST_NUDGES = 3
_ANOTHER_STATE = 1e-3  # Eh/bohr: a force that is left at a structure only if the state has changed
_LOOSE = Limits(force=6e-4, steps=60, gain=2e-5)  # for the ends of a saddle point, and for the other spin state
_SHARE_OF_MEMORY = 0.5  # that PySCF is told of, since it counts only its largest arrays


@dataclass(frozen=True)
class Request:
    system: System  # at the start, in the frame of the input
    functional: Functional
    restricted: bool
    goal: str
    limits: Limits
    described: Described | None
    most_conformers: int
    other_multiplicity: int | None  # that might be the lower
    max_memory: float | None

    @property
    def key(self) -> str:
        """Of all that bears on a converged result."""
        what = [system_identity(self.system), self.system.isotopes, self.described and self.described.text]
        how = [str(self.functional), self.restricted, self.goal, self.limits.force]
        return digest([*what, *how, self.most_conformers, self.other_multiplicity])


def relax(request: Request, known: list[Evaluation], place: Place) -> Relaxed:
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
    def __init__(self, request: Request, known: list[Evaluation], place: Place) -> None:
        self._request, self._evaluations, self._place = request, known, place
        self._has_advanced, self._way = False, _Way()
        self._surface = self._surface_of(request.system, request.restricted)
        self._centres, self._masses = request.system.centres, np.array(list(map(mass, request.system.centres)))
        self._notes: list[str] = []
        self._warnings: list[str] = []

    def _surface_of(self, system: System, restricted: bool) -> KohnSham:
        allowed = (self._place.share or ALONE).allowed(self._request.max_memory)
        functional, megabytes = self._request.functional, _SHARE_OF_MEMORY * allowed / MB
        return KohnSham(system, functional, restricted, megabytes, self._evaluations, self._keep, self._tick)

    def _keep(self) -> None:
        self._has_advanced = True
        if self._place.checkpoint:
            self._place.checkpoint(self.so_far("running"))

    def _tick(self) -> None:
        if self._place.stop.due(self._has_advanced):
            raise Stopped

    def so_far(self, status: str, *warnings: str) -> Relaxed:
        return Relaxed(status=status, evaluations=self._evaluations, visits=self._way.visits, warnings=list(warnings))

    def _relaxation(self, way: _Way, limits: Limits | None = None) -> Relaxation[Solved]:
        return Relaxation(self._surface, self._request.system.symbols, limits or self._request.limits, way.visited)

    def _first_site(self, positions: Array) -> Solved:
        group = PointGroup.of(self._request.system.symbols, positions, NEARLY)
        return self._surface.at(group.symmetrised(positions), None)

    def result(self) -> Relaxed:
        start, described = self._request.system.coordinates, self._request.described
        others: list[Solved] = []
        left_out: list[Shape] = []
        if described:
            (site, *others), left_out = self._optimised_conformers(described)
        else:
            site = self._onwards(self._first_site(start))
        if not self._request.restricted:
            site = self._in_lowest_state(site)
        site = self._of_the_right_order(site)
        self._check_molecule(site)
        self._try_the_other_spin(site)
        ends = self._ends(site) if self._request.goal == "saddle" else []
        return Relaxed(
            status="converged",
            visits=self._way.visits,
            positions=site.positions.tolist(),
            hessian=self._surface.hessian(site).tolist(),
            conformers=self._conformers([site, *others], left_out) if described else [],
            ends=ends,
            notes=self._notes,
            warnings=self._warnings,
        )

    def _check_molecule(self, site: Solved) -> None:
        if self._request.described:
            check_same_molecule(self._request.described, site.positions)

    def _optimised_conformers(self, described: Described) -> tuple[list[Solved], list[Shape]]:
        """By rising energy, and the force field's others."""
        lowest = described.conformers[0].energy
        count = min(self._request.most_conformers, sum(each.energy < lowest + _WINDOW for each in described.conformers))
        found: list[tuple[Solved, _Way]] = []
        problems: list[NoEquilibrium] = []
        for shape in described.conformers[:count]:
            self._way = _Way()
            try:
                site = self._onwards(self._first_site(shape.positions / BOHR))
                self._check_molecule(site)
                found.append((site, self._way))
            except NoEquilibrium as problem:
                problems.append(problem)
        if not found:
            raise problems[0]
        if problems:
            self._warnings.append(f"{len(problems)} of {count} conformers gave no structure. {problems[0]}")
        left_out = described.conformers[count:]
        if close := sum(each.energy < lowest + _CLOSE for each in left_out):
            self._warnings.append(
                f"{close} more conformers lie within 5 kJ/mol by the force field, and one of them may be the lowest."
                " Raise geometry.conformers to optimise them."
            )
        found.sort(key=lambda each: each[0].energy)
        self._way = found[0][1]
        return [site for site, _ in found], left_out

    def _conformers(self, sites: list[Solved], left_out: list[Shape]) -> list[Conformer]:
        assert self._request.described is not None
        lowest, frame = self._request.described.conformers[0].energy, frame_of(self._request.described.molecule)
        candidates = [(site.positions, site.energy - sites[0].energy, False) for site in sites]
        candidates += [(each.positions / BOHR, each.energy - lowest, True) for each in left_out if each.is_ranked]
        return [
            Conformer(energy=energy, weight=conformer_weight(self._centres, positions), by_force_field=by_force_field)
            for place, (positions, energy, by_force_field) in enumerate(candidates)
            if energy < _WINDOW
            and not any(are_alike(BOHR * positions[frame], BOHR * earlier[frame]) for earlier, *_ in candidates[:place])
        ]

    def _onwards(self, site: Solved) -> Solved:
        relaxation = self._relaxation(self._way)
        return relaxation.to_saddle(site) if self._request.goal == "saddle" else relaxation.to_minimum(site)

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
                site = self._relaxation(way, _LOOSE).into_valley(self._nudged(saddle, sign * modes[0]))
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

    def _try_the_other_spin(self, site: Solved) -> None:
        if (other := self._request.other_multiplicity) is None:
            return
        surface = self._surface_of(replace(self._request.system, multiplicity=other), restricted=other == 1)
        way = _Way()
        with suppress(NoEquilibrium):
            Relaxation(surface, self._request.system.symbols, _LOOSE, way.visited).to_minimum(
                surface.at(site.positions, None)
            )
        if way.last and way.last.energy < site.energy:
            name = multiplicity_name(other)
            self._warnings.append(
                f"{self._request.functional} puts the {name} {1e3 * (site.energy - way.last.energy):.1f} mEh lower, so"
                f" this may not be the ground state. Run it with `multiplicity: {other}` too."
            )
