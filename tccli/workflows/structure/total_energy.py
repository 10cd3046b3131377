"""A deck's `total` as a function of the nuclei, with derivatives by finite differences."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyscf.data.nist import BOHR

from tccli.base.arrays import Array
from tccli.base.errors import InputError
from tccli.calculation.pipeline.preflight import prepare, settled_for_a_search
from tccli.calculation.pipeline.record import Record
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.calculation.steps.order import STEPS
from tccli.deck.points import Variation
from tccli.deck.source import DeckSource
from tccli.electrons.hartree_fock.parity_solver import pyscf_density
from tccli.nuclei.surfaces.displacements import ForceStencil, HessianStencil
from tccli.nuclei.surfaces.probing import symmetrised_start
from tccli.nuclei.surfaces.surface import NoEquilibrium, longest
from tccli.system.degeneracy import has_symmetry
from tccli.system.frame import in_frame
from tccli.system.geometry import Geometry
from tccli.system.identity import digest
from tccli.system.point_group import MADE_EXACT, Operation, PointGroup
from tccli.workflows.scans.jumps import same_state
from tccli.workflows.scans.plan import Point, check_point, keyed_by_isotopes
from tccli.workflows.structure.search_file import SearchFile

_ROUGH = 0.01  # Eh/bohr: where the force is larger, one-sided differences will do
_CENTRE = "centre"  # in the file, the name of a point about which differences are taken


@dataclass(frozen=True)
class TotalSite:
    """A site of this surface."""

    step: int
    positions: Array
    point: Point
    record: Record

    @property
    def energy(self) -> float:
        assert self.record.total is not None
        return self.record.total

    def keeps(self, operation: Operation) -> bool:
        """Whether the electrons' density has this symmetry of the nuclei. A Jahn–Teller state has less."""
        reference = self.record.results.get(HartreeFockResult)
        assert self.record.system is not None and reference is not None
        return has_symmetry(*in_frame(self.record.system, reference.solution.determinant, self.positions), operation)


class TotalEnergy:
    """A `Surface`. Each of its energies is a point in the `file`."""

    def __init__(
        self, source: DeckSource, file: SearchFile, label: Mapping[str, object] = {}, at_the_end: Mapping[str, Any] = {}
    ) -> None:
        """The `label` tells its points from others in the file. `at_the_end` are defaults for the last point alone."""
        source = settled_for_a_search(source)
        self.job, self.file, self._label = prepare(source.over(at_the_end), "run")[0], file, label
        with source.locating():
            if self.job.given is None:
                raise InputError("an FCIDUMP has no nuclei to move", "Give a molecule.", key="fcidump")
            if self.job.given.ghosts.atoms:
                raise InputError("ghost atoms feel no force", "Remove them.", key="molecule")
        self.start = self.job.given
        self.first_positions = symmetrised_start(self.start)[0]
        # These may have come from the geometry's file, or from keys that only the last point has.
        settled = {
            "charge": self.job.deck.charge,
            "multiplicity": self.job.deck.multiplicity,
            "correlation.method": self.job.method.name,
            "symmetry": "exact",  # a small step away from a symmetric structure must stay a step
        }
        source = source.changed(settled | {"variables": None, "geometry": None})
        self._whole = source.over(at_the_end)
        optional = {step.optional_key: None for step in STEPS if step.optional_key}
        self._energy_only = source.changed(optional | {"library": "none"})  # the points of a walk are no species

    @property
    def noisy(self) -> bool:
        return self.job.transferable and self.job.deck.grid.method == "becke"

    def group_of(self, site: TotalSite) -> PointGroup:
        """Of a structure and its electronic state."""
        return PointGroup.of(self.start.symbols, site.positions, MADE_EXACT).subgroup(site.keeps)

    def energies_for(self, steps: int, with_a_hessian: bool) -> int:
        """Of a search that keeps the symmetry of the start."""
        symbols, (positions, group) = self.start.symbols, symmetrised_start(self.start)
        forces = steps * (1 + 2 * len(ForceStencil.of(symbols, positions, group, self.noisy).steps))
        return forces + (len(HessianStencil(symbols, positions, group, self.noisy).steps) if with_a_hessian else 0)

    def first_point(self) -> Point:
        return self._point(self._energy_only, 1, _CENTRE, self.first_positions, None)

    def final_point(self, positions: Array) -> Point:
        """With the properties, at a structure that another surface has found."""
        return keyed_by_isotopes(self._point(self._whole, 0, _CENTRE, positions, None))

    def _point(self, source: DeckSource, step: int, name: str, positions: Array, near: TotalSite | None) -> Point:
        angstroms = BOHR * positions
        # A restart compares points of equal settings, and so refuses another start or other physics at the first.
        settings: dict[str, object] = {"step": step, "point": name}
        if not np.array_equal(positions, self.first_positions) or near:
            settings["geometry"] = digest(angstroms.round(9).tolist())
        settings |= self._label
        if near and name != _CENTRE:  # a difference must not span a change of determinant
            source = source.changed({"scf.reference": near.record.deck["scf"]["reference"]})
        source = source.with_geometry(Geometry.of(self.start.centres, angstroms, "angstrom"))
        point = check_point(Variation(settings, source), "run", self.file.executor.shares)
        if near and near.record.system and point.job.system and (known := near.record.results.get(HartreeFockResult)):
            moved = in_frame(near.record.system, known.solution.determinant, point.job.system.coordinates)[1]
            point = replace(point, job=replace(point.job, guess=pyscf_density(moved)))
        return replace(point, lean=name != _CENTRE or "species" in self._label)

    def _records(self, points: list[Point], must_converge: bool = True) -> list[Record]:
        records = []
        for point, found in zip(points, self.file.calculated(points), strict=True):
            if isinstance(found, str) or (must_converge and found.total is None):
                cause = found if isinstance(found, str) else " ".join(found.warnings[:1])
                raise NoEquilibrium(f"{_named(point)} has no energy. {cause}")
            records.append(found)
        return records

    def at(self, positions: Array, before: TotalSite | None) -> TotalSite:
        step = before.step + 1 if before else 1
        point = self._point(self._energy_only, step, _CENTRE, positions, before)
        return TotalSite(step, positions, point, *self._records([point]))

    def point_with_properties(self, site: TotalSite) -> Point:
        """It goes on from the site's own record."""
        point = keyed_by_isotopes(self._point(self._whole, site.step, _CENTRE, site.positions, site))
        return replace(point, settings=site.point.settings)

    def with_properties(self, site: TotalSite) -> TotalSite:
        """A property that fails leaves the record unconverged."""
        point = self.point_with_properties(site)
        if point.key == site.point.key:
            return site
        return replace(site, point=point, record=self._records([point], must_converge=False)[0])

    def rises(self, site: TotalSite, name: str, steps: Sequence[Array] | Array) -> Array:
        points = [
            self._point(self._energy_only, site.step, f"{name} {number}", site.positions + step, site)
            for number, step in enumerate(steps, 1)
        ]
        records = self._records(points)
        for point, record in zip(points, records, strict=True):
            if not same_state(site.record, record):
                cause = f"{_named(point)} is in another electronic state than its centre: two states cross here."
                raise NoEquilibrium(cause)
        return np.array([record.total for record in records], float) - site.energy

    def gradient(self, site: TotalSite, group: PointGroup, rough: bool = False) -> Array:
        stencil = ForceStencil.of(self.start.symbols, site.positions, group, self.noisy)
        if rough:
            one_sided = stencil.gradient(self.rises(site, "force", stencil.steps))
            if longest(one_sided) > _ROUGH:
                return one_sided
        both = self.rises(site, "force", np.concatenate([stencil.steps, -stencil.steps]))
        return stencil.gradient(*np.split(both, 2))

    def hessian(self, site: TotalSite, group: PointGroup) -> Array:
        """[Ax, By] in Eh/bohr²"""
        stencil = HessianStencil(self.start.symbols, site.positions, group, self.noisy)
        return stencil.hessian(self.rises(site, "curvature", stencil.steps))


@dataclass(frozen=True)
class InGroup:
    """The same surface as one that is `Curved`, for a search that keeps to this symmetry."""

    surface: TotalEnergy
    group: PointGroup

    def at(self, positions: Array, before: TotalSite | None) -> TotalSite:
        return self.surface.at(self.group.symmetrised(positions), before)

    def gradient(self, site: TotalSite) -> Array:
        return self.surface.gradient(site, self.group)

    def hessian(self, site: TotalSite) -> Array:
        return self.surface.hessian(site, self.group)


def _named(point: Point) -> str:
    name, step = point.settings["point"], point.settings["step"]
    place = "The centre" if name == _CENTRE else f"The displaced point `{name}`"
    return f"{place} of geometry {step}"
