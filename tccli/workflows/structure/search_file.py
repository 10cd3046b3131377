"""The file of a search for structures: a scan that grows, so that a restart finds every energy."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import msgspec

from tccli.base.errors import Stopped
from tccli.base.passing_faults import patiently
from tccli.calculation.pipeline.control import Monitor
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.record_file import point_record
from tccli.calculation.pipeline.structures import found_structures
from tccli.files.store.equilibrium import Equilibrium
from tccli.files.store.relaxed import Relaxed
from tccli.files.store.scan_file import Plan
from tccli.files.store.scan_output import ScanOutput
from tccli.machine.executor.executor import Executor
from tccli.nuclei.functionals.request import StructureRequest
from tccli.workflows.scans.plan import CheckedScan, Point
from tccli.workflows.scans.runner import ENDED, run_missing

UNNAMED = ""  # the name of the one species of `tc geometry`


def _no_search_yet() -> dict[str, Equilibrium]:
    return {UNNAMED: Equilibrium(labels=[], charge=0, multiplicity=1)}


@dataclass
class _Counting(Monitor):
    """A search's points are only counted, where a scan has a line for each."""

    outer: Monitor

    def progress(self, label: str, done: int, total: int) -> None:
        self.outer.progress(label, done, total)

    def point(self, text: str, done: int, total: int) -> None:
        self.progress("Energies", done, total)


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
            own = {point.group for point in self.points if point.settings.get("species", UNNAMED) == species}
            self.update(species, energies=len(own))
        keys, settings = [point.key for point in self.points], [point.settings for point in self.points]
        several = {species: state for species, state in self.states.items() if species != UNNAMED}
        alone = None if several else self.states[UNNAMED]
        return replace(self.about, keys=keys, settings=settings, geometry=alone, structures=several)

    def begin(self) -> None:
        self.output.write(self.plan, keep_points=False)

    def save(self) -> None:
        self.output.write(self.plan, keep_points=True)

    def calculated(self, points: list[Point]) -> list[Record | str]:
        """For each point its record, or else why it has none. Those that the file lacks are run."""
        self.points += points
        scan = CheckedScan(self.plan, self.points, chain=False)
        if self._lacks_any(points) and run_missing(scan, self.output, True, self.executor, _Counting(self.monitor)):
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

    def relaxed(self, requests: Iterable[StructureRequest]) -> dict[str, Relaxed]:
        return found_structures(requests, self.output, self.executor, self.monitor, self.save)
