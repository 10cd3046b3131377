"""The file of a search for structures: a scan that grows, so that a restart finds every energy."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import msgspec

from tccli.errors import Stopped
from tccli.executor.executor import Executor
from tccli.executor.tasks import WORKER_DIED, SavedResults, Task
from tccli.passing_faults import patiently
from tccli.pipeline.control import Monitor
from tccli.pipeline.record import Record
from tccli.pipeline.record_file import point_record
from tccli.scan.plan import CheckedScan, Point
from tccli.scan.runner import ENDED, run_missing
from tccli.store.equilibrium import Equilibrium
from tccli.store.relaxed import Relaxed
from tccli.store.scan_file import Plan, relaxed_image
from tccli.store.scan_output import ScanOutput
from tccli.structure.functional_search import Request, relax

ALONE = ""  # the name of the one species of `tc geometry`


def _no_search_yet() -> dict[str, Equilibrium]:
    return {ALONE: Equilibrium(labels=[], charge=0, multiplicity=1)}


@dataclass
class SearchFile:
    """The caller has claimed the `output`. Unless that is to be continued, it calls `begin` first."""

    output: ScanOutput
    executor: Executor
    monitor: Monitor
    about: Plan = field(default_factory=lambda: Plan("run", "", [], []))  # all of the plan but points and structures
    states: dict[str, Equilibrium] = field(default_factory=_no_search_yet)  # by species
    points: list[Point] = field(default_factory=list)

    def update(self, species: str, **changes: object) -> None:
        self.states[species] = msgspec.structs.replace(self.states[species], **changes)

    @property
    def plan(self) -> Plan:
        for species in list(self.states):
            own = {point.group for point in self.points if point.settings.get("species", ALONE) == species}
            self.update(species, energies=len(own))
        keys, settings = [point.key for point in self.points], [point.settings for point in self.points]
        several = {species: state for species, state in self.states.items() if species != ALONE}
        alone = None if several else self.states[ALONE]
        return replace(self.about, keys=keys, settings=settings, geometry=alone, structures=several)

    def begin(self) -> None:
        self.output.write(self.plan, keep_points=False)

    def save(self) -> None:
        self.output.write(self.plan, keep_points=True)

    def calculated(self, points: list[Point]) -> list[Record | str]:
        """For each point its record, or else why it has none. Those that the file lacks are run."""
        self.points += points
        scan = CheckedScan(self.plan, self.points, chain=False)
        if self._lacks_any(points) and run_missing(scan, self.output, True, self.executor, self._ended):
            raise Stopped
        return self._records(points)

    @patiently
    def _lacks_any(self, points: list[Point]) -> bool:
        with self.output.reading() as scan:
            return any(scan.summary(point.key)["status"] not in ENDED for point in points)

    @patiently
    def _records(self, points: list[Point]) -> list[Record | str]:
        with self.output.reading() as scan:
            return [point_record(scan, point.key) or scan.summary(point.key).get("error", "") for point in points]

    def _ended(self, _: str, done: int, total: int) -> None:
        self.monitor.progress("Energies", done, total)

    def relaxed(self, requests: Mapping[str, Request]) -> dict[str, Relaxed]:
        """What each functional finds, by the key of its request. One that has not converged is tried again."""
        saved = _Structures(self, self._relaxed_so_far(list(requests)), len(requests))
        if not all(map(saved.has, requests)):
            self.save()
            by_falling_cost = sorted(requests, key=lambda key: -requests[key].system.functions)
            tasks = [Task(key, partial(saved.work, key, requests[key]), key) for key in by_falling_cost]
            self.executor.run(tasks, saved)
        return saved.found

    @patiently
    def _relaxed_so_far(self, keys: list[str]) -> dict[str, Relaxed]:
        with self.output.reading() as scan:
            return {key: found for key in keys if (found := scan.relaxed(key))}


@dataclass
class _Structures(SavedResults[Relaxed]):
    file: SearchFile
    found: dict[str, Relaxed]
    count: int

    def work(self, key: str, request: Request) -> "partial[Relaxed]":
        return partial(relax, request, self.found[key].evaluations if key in self.found else [])

    def has(self, key: str) -> bool:
        return key in self.found and self.found[key].status == "converged"

    def add(self, key: str, result: Relaxed) -> None:
        self.file.output.add(key, relaxed_image(result))
        self.found[key] = result
        self.file.monitor.progress("Structures", sum(map(self.has, self.found)), self.count)

    def add_unfinished(self, key: str, result: Relaxed) -> None:
        self.file.output.add(key, relaxed_image(result))
        self.file.monitor.progress("Structure, geometry", len(result.evaluations), 0)

    def add_lost(self, key: str) -> None:
        self.found[key] = Relaxed(status="unconverged", warnings=[f"There is no structure: {WORKER_DIED}."])
