"""The searches of one file, stage by stage: what the functionals find, any search on `total`, and the last energies.

A restart runs the same stages again. Their work comes from the file, so it is soon where it stopped.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from tccli.base.errors import STOPPED, InputError, Stopped
from tccli.base.passing_faults import exists, patiently
from tccli.calculation.pipeline.calculation import EXISTS_FIX
from tccli.calculation.pipeline.price import Price
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.restart import check_same_physics
from tccli.calculation.pipeline.upgrade import is_superseded, redone_note
from tccli.deck.source import DeckSource
from tccli.files.store.equilibrium import Equilibrium
from tccli.files.store.migration import whole_identity
from tccli.files.store.scan_file import Plan, ScanReader, reading_scan
from tccli.nuclei.functionals.functional import has_gained_dispersion
from tccli.nuclei.surfaces.surface import NoEquilibrium
from tccli.workflows.scans.runner import check_same_kind
from tccli.workflows.structure.search import EquilibriumSearch, Finalist
from tccli.workflows.structure.search_file import UNNAMED, SearchFile

# From the last record of each species that has one, to the plan with all that follows from them.
Conclusion = Callable[[dict[str, Record]], Plan]
Further = Callable[[dict[str, Record]], list[EquilibriumSearch]]  # or to the searches that they call for


@dataclass(frozen=True)
class Searches:
    file: SearchFile
    each: list[EquilibriumSearch]
    conclusion: Conclusion | None = None
    further: Further | None = None

    def price(self) -> Price:
        largest = max(self.each, key=lambda search: search.first.memory.expected)
        remarks = tuple(largest.state.notes), tuple(largest.state.warnings)
        job = replace(largest.job, notes=remarks[0], warnings=remarks[1], is_automatic=True)  # it seeks its spin
        points = [{"settings": {"species": each.species}, "recipe": each.settings["recipe"]} for each in self.each]
        items = [item for search in self.each for item in search.price()]
        return Price(items, job, largest.settings, None if largest.species == UNNAMED else points)

    def run(self, resume: bool, force: bool) -> bool:
        """Whether it was stopped before the end."""
        output = self.file.output
        with output.claimed(resume or force, EXISTS_FIX):
            if not (resume and exists(output.path)):
                self.file.begin()
            elif self._is_done(output.path):
                return False
            try:
                self._run_stages()
            except Stopped:
                self._stop(STOPPED)
            except InputError:  # such as too little memory for a point of lower symmetry
                self._stop()
                self.file.save()
                raise
            self.file.save()
        return any(search.state.status == "stopped" for search in self.each)

    def _stop(self, *warnings: str) -> None:
        for search in self.each:
            if search.state.status == "running":
                self.file.update(search.species, status="stopped", warnings=[*search.state.warnings, *warnings])

    @patiently
    def _is_done(self, path: Path) -> bool:
        """Refuses a file of other physics."""
        with reading_scan(path) as scan:
            check_same_kind(scan, self.file.plan)
            for search in self.each:
                search.earlier = _earlier_search(scan.plan, search, search is self.each[0])
            improved = [search for search in self.each if _is_upgraded(scan, search)]
            earlier = scan.plan.geometry
        if earlier and earlier.status == "converged" and earlier.request == self.file.states[UNNAMED].request:
            return True
        for search in improved:
            copy = self.file.output.kept_copy()
            self.file.update(search.species, notes=[*search.state.notes, redone_note("every energy is", copy)])
        return False

    def _run_stages(self) -> None:
        records = self._records_of(self.each)
        while self.further and (more := self.further(records)):
            self.each.extend(more)
            records |= self._records_of(more)
        if self.conclusion:
            self.file.about = self.conclusion(records)

    def _records_of(self, searches: list[EquilibriumSearch]) -> dict[str, Record]:
        requests = {search: search.requests() for search in searches}
        relaxed = self.file.relaxed(each for own in requests.values() for each in own.values() if each)
        finalists: dict[EquilibriumSearch, list[Finalist]] = {}
        for search, own in requests.items():
            with _or_failing(search):
                structures = {state: relaxed[each.key] if each else None for state, each in own.items()}
                finalists[search] = search.finalists(structures)
        points = [finalist.point for own in finalists.values() for finalist in own]
        by_falling_cost = sorted(points, key=lambda point: -point.memory.expected)
        found = dict(zip((point.key for point in by_falling_cost), self.file.calculated(by_falling_cost), strict=True))
        records: dict[str, Record] = {}
        for search, last in finalists.items():
            with _or_failing(search):
                record = search.conclude(last, [found[finalist.point.key] for finalist in last])
                if search.state.status == "converged":
                    records[search.species] = record
        return records


@contextmanager
def _or_failing(search: EquilibriumSearch) -> Iterator[None]:
    try:
        yield
    except NoEquilibrium as problem:
        search.fail(str(problem))


def one_search(source: DeckSource, file: SearchFile) -> Searches:
    """That of `tc geometry`."""
    search = EquilibriumSearch(source, file)
    file.about = Plan("run", search.job.deck.title or "", [], [])
    return Searches(file, [search])


def _is_upgraded(scan: ScanReader, search: EquilibriumSearch) -> bool:
    """Whether a release has improved its method. It refuses any other change of the physics."""
    earlier = search.earlier
    # The identity of a search in a file of format 2 is that of its first point.
    identity = earlier and (earlier.identity or next(map(scan.identity, scan.plan.keys), None))
    if not identity:
        return False
    old, new = whole_identity(identity), search.state.identity
    if is_upgrade := search.job.transferable and is_superseded(old):
        old, new = ({"the species": own["the species"]} for own in (old, new))
    for role in ("geometry.method", "geometry.start"):
        if has_gained_dispersion(old.get(role, ""), new.get(role, "")):
            is_upgrade, old = True, old | {role: new[role]}
    file = str(scan.path) if search.species == UNNAMED else f"{scan.path}, species {search.species}"
    check_same_physics(old, new, file, {}, {})
    return is_upgrade


def _earlier_search(plan: Plan, search: EquilibriumSearch, is_first: bool) -> Equilibrium | None:
    if search.species == UNNAMED:
        return plan.geometry
    if plan.thermo and not plan.thermo.is_table and is_first:  # its name is only its formula
        return plan.structures[plan.thermo.species[0]]
    return plan.structures.get(search.species)
