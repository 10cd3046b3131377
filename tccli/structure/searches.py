"""The searches of one file, stage by stage: what the functionals find, any search on `total`, and the last energies.

A restart runs the same stages again. Their work comes from the file, so it is soon where it stopped.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tccli.deck.source import DeckSource
from tccli.errors import STOPPED, InputError, Stopped
from tccli.passing_faults import exists, patiently
from tccli.pipeline.calculation import EXISTS_FIX
from tccli.pipeline.record import Record
from tccli.pipeline.record_file import point_record
from tccli.pipeline.restart import check_same_identity, check_same_physics
from tccli.scan.runner import check_same_kind
from tccli.store.scan_file import Plan, ScanReader, reading_scan
from tccli.structure.search import EquilibriumSearch, Finalist
from tccli.structure.search_file import ALONE, SearchFile
from tccli.structure.surface import NoEquilibrium

# From the last record of each species that has one, to the plan with all that follows from them.
Conclusion = Callable[[dict[str, Record]], Plan]


@dataclass(frozen=True)
class Searches:
    file: SearchFile
    each: Sequence[EquilibriumSearch]
    conclusion: Conclusion | None = None

    @property
    def were_stopped(self) -> bool:
        return any(search.state.status == "stopped" for search in self.each)

    def run(self, resume: bool, force: bool) -> None:
        output = self.file.output
        with output.claimed(resume or force, EXISTS_FIX):
            if not (resume and exists(output.path)):
                self.file.begin()
            elif self._is_done(output.path):
                return
            try:
                self._run_stages()
            except Stopped:
                self._stop(STOPPED)
            except InputError:  # such as too little memory for a point of lower symmetry
                self._stop()
                self.file.save()
                raise
            self.file.save()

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
                _check_same_search(scan, search)
            earlier = scan.plan.geometry
        return bool(earlier and earlier.status == "converged" and earlier.request == self.file.states[ALONE].request)

    def _run_stages(self) -> None:
        requests = {search: search.requests() for search in self.each}
        relaxed = self.file.relaxed({each.key: each for own in requests.values() for each in own.values() if each})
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
        if self.conclusion:
            self.file.about = self.conclusion(records)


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


def _check_same_search(scan: ScanReader, search: EquilibriumSearch) -> None:
    earlier = scan.plan.geometry if search.species == ALONE else scan.plan.structures.get(search.species)
    if earlier is None:
        return
    file = str(scan.path) if search.species == ALONE else f"{scan.path}, species {search.species}"
    is_plain = search.species == ALONE and scan.plan.settings[:1] == [search.first.settings]
    if is_plain and (first := point_record(scan, scan.plan.keys[0])):
        check_same_identity(first, search.first.job, file)
    # A file of format 2 has no identity, and is from a search that no functional had a part in.
    now = search.state.identity if earlier.identity else search.approach.identity
    check_same_physics(earlier.identity, now, file, {}, {})
