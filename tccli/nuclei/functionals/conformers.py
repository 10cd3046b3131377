"""The lowest conformer of a species, and the others that its gas holds."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import msgspec
from pyscf.data.nist import BOHR

from tccli.base.arrays import Array
from tccli.files.formats.smiles.conformers import Effort, Shape
from tccli.files.formats.smiles.perceived import perceived
from tccli.files.formats.smiles.reader import Described
from tccli.files.store.equilibrium import Conformer, Motions
from tccli.nuclei.functionals.isomers import WINDOW, counted_conformers, lowest_isomer, unseen_conformers
from tccli.nuclei.functionals.kohn_sham import Solved
from tccli.nuclei.functionals.minima import Walker
from tccli.nuclei.functionals.shapes import Shapes
from tccli.nuclei.functionals.starts import Starts
from tccli.nuclei.functionals.stiffness import other_modes_beyond_the_first
from tccli.nuclei.gas.mirror_images import hands
from tccli.nuclei.gas.vibrations import NOISE
from tccli.nuclei.motions.coupling import Known
from tccli.nuclei.motions.families import Families
from tccli.nuclei.motions.survey import LOWER, Survey, counted_motions, families_of, surveyed
from tccli.nuclei.surfaces.constitution import check_same_molecule
from tccli.nuclei.surfaces.surface import NoEquilibrium
from tccli.system.bonds import bonds_of, pieces_of
from tccli.system.geometry import Centre

_MOST_FRESH_STARTS, _MOST_TRIED = 3, 2  # after a scan, and of the conformers that each has met
_FEWEST_TO_TWIST = 4  # atoms


@dataclass
class Conformers:
    """It goes from the start to the `site` that is the result."""

    walker: Walker
    tick: Callable[[], None]
    sites: list[Solved] = field(default_factory=list)  # that have been optimised. The first is the result
    described: Described | None = None
    left_out: list[Shape] = field(default_factory=list)
    motions: Motions | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def site(self) -> Solved:
        return self.sites[0]

    @property
    def counted(self) -> list[Conformer]:
        return counted_conformers(self.described, self.sites, self.left_out) if self.described else []

    def find(self) -> None:
        """Raises `NoEquilibrium`."""
        request = self.walker.request
        if described := request.described:
            self._of_a_string(described)
        else:
            self.sites = [self.walker.finished(self.walker.optimised(request.system.coordinates))]
            if request.seeks_conformers and self._can_twist:
                self._beside_the_given()
        unseen = self.left_out
        if request.scans and self._can_twist and self.walker.modes(self.site)[0].min() > -NOISE:
            families = families_of(request.system, self._scan(), self.site.positions)
            unseen = [
                e for e in unseen if not any(families.are_one(s.positions, e.positions / BOHR) for s in self.sites)
            ]
        self.warnings += unseen_conformers(unseen)

    @property
    def _can_twist(self) -> bool:
        bonds = bonds_of(self.walker.request.system.centres, self.site.positions)
        return len(bonds) >= _FEWEST_TO_TWIST and len(pieces_of(bonds)) == 1

    def _same_molecule(self, site: Solved) -> Solved:
        if self.described:
            check_same_molecule(self.described, site.positions)
        return site

    def _of_a_string(self, described: Described, given: Solved | None = None) -> None:
        self.described, request = described, self.walker.request
        starts = Starts(request.system, self.tick)
        most = request.most_conformers
        isomers = [starts.ranked(each) if each.conformers[most:] else each for each in described.searched(self.tick)]
        shapes = Shapes(self.walker, described, starts, isomers[0].conformers[0], given)
        lowest = lowest_isomer(described, isomers, most, shapes.optimised, shapes.ahead)
        self.sites = [self._same_molecule(self.walker.finished(shapes.converged(lowest.sites[0]))), *lowest.sites[1:]]
        self.left_out, self.notes, self.warnings = lowest.left_out, lowest.notes, lowest.warnings

    def _beside_the_given(self) -> None:
        """The other shapes of its molecule. It stays the result unless one of them is lower."""
        request, given = self.walker.request, self.site
        system, bonds = request.system, bonds_of(request.system.centres, given.positions)
        effort = Effort(request.seed, tick=self.tick)
        described = perceived(system.centres, bonds, BOHR * given.positions, system.charge, system.multiplicity, effort)
        if described is None:
            return
        try:
            self._of_a_string(described, given)
        except NoEquilibrium:
            self.described = None
        others = [site for site in self.sites if site.place != given.place]
        if others and others[0].energy < given.energy:
            self.notes.append(_moved("A search of its shapes", given.energy - self.site.energy))
            self.sites = [*others, given]
        else:
            self.sites = [given, *others]

    def _known(self) -> list[Known]:
        centres, base = self.walker.request.system.centres, self.site
        same = Families([Centre(centre.element) for centre in centres], base.positions, ()).are_one
        distinct: list[Solved] = []
        for site in (base, *sorted(self.sites[1:], key=lambda each: each.energy)):
            if site.energy < base.energy + WINDOW and not any(same(e.positions, site.positions) for e in distinct):
                distinct.append(site)
        beyond = other_modes_beyond_the_first(self.walker, Starts(self.walker.request.system, self.tick), distinct)
        return [Known(site.positions, site.energy - base.energy, beyond.get(site.place)) for site in self.sites]

    def _scan(self) -> Survey:
        request, surface = self.walker.request, self.walker.surface
        may_move = request.seeks_conformers or request.described is not None
        known = self._known()
        survey = surveyed(surface, request.system, self.site, known, self.tick)
        for _ in range(_MOST_FRESH_STARTS if may_move else 0):
            if (lower := self._lower(survey)) is None:
                break
            self.notes.append(_moved("A scan", self.site.energy - lower.energy))
            self.sites = [lower, *self.sites]
            known = self._known()
            survey = surveyed(surface, request.system, self.site, known, self.tick)
        if may_move:  # what an optimisation did not bear out
            raised = [msgspec.structs.replace(e, energy=max(e.energy, min(e.added, 0.0))) for e in survey.combinations]
            survey = survey._replace(combinations=raised)
        elif survey.met and survey.met[0].energy < -LOWER:
            self.warnings.append(
                f"A scan met a conformer {-1e3 * survey.met[0].energy:.2f} mEh lower. The structure and its energy are"
                " those of the given one, and the heat and the entropy those of all. `tc thermo` seeks the lowest."
            )
        self.notes += survey.problems
        if survey.potentials or not survey.problems:
            self.motions = counted_motions(request.system, survey, known)
        return survey

    def _lower(self, survey: Survey) -> Solved | None:
        for met in survey.met[:_MOST_TRIED]:
            if met.energy < -LOWER:
                with suppress(NoEquilibrium):
                    site = self.walker.optimised(met.positions)
                    if site.energy < self.site.energy - LOWER / 2:
                        site = self._same_molecule(self.walker.finished(site))
                        if self._compound(site.positions) == self._compound(self.site.positions):
                            return site
        return None

    def _compound(self, positions: Array) -> object:
        isomer = self.described.isomer_at(BOHR * positions)[0] if self.described else None
        return isomer, set(hands(self.walker.request.system.centres, positions))


def _moved(by: str, gain: float) -> str:
    return f"{by} found a conformer {1e3 * gain:.2f} mEh lower, and the search went on from there."
