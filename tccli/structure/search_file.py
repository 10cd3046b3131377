"""The file of `tc geometry`: a scan that grows, so that a restart finds every energy, with the state of the search."""

from dataclasses import dataclass, field

from msgspec.structs import replace

from tccli.errors import Stopped
from tccli.executor.executor import Executor
from tccli.passing_faults import patiently
from tccli.pipeline.control import Monitor
from tccli.pipeline.record import Record
from tccli.pipeline.record_file import point_record
from tccli.scan.plan import CheckedScan, Point
from tccli.scan.runner import ENDED, run_missing
from tccli.store.equilibrium import Equilibrium
from tccli.store.scan_file import Plan
from tccli.store.scan_output import ScanOutput


def _no_search_yet() -> Equilibrium:
    return Equilibrium(labels=[], charge=0, multiplicity=1)


@dataclass
class SearchFile:
    """The caller has claimed the `output`. Unless that is to be continued, it calls `begin` first."""

    output: ScanOutput
    executor: Executor
    monitor: Monitor
    title: str = ""
    state: Equilibrium = field(default_factory=_no_search_yet)
    points: list[Point] = field(default_factory=list)

    def update(self, **changes: object) -> None:
        self.state = replace(self.state, **changes)

    def _plan(self) -> Plan:
        state = replace(self.state, energies=len({point.group for point in self.points}))
        keys, settings = [point.key for point in self.points], [point.settings for point in self.points]
        return Plan("run", self.title, keys, settings, geometry=state)

    def begin(self) -> None:
        self.output.write(self._plan(), keep_points=False)

    def save(self) -> None:
        self.output.write(self._plan(), keep_points=True)

    def calculated(self, points: list[Point]) -> list[Record | str]:
        """For each point its record, or else why it has none. Those that the file lacks are run."""
        self.points += points
        scan = CheckedScan(self._plan(), self.points, chain=False)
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
