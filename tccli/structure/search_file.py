"""The file of `tc geometry`: a scan that grows, so that a restart finds every energy, with the state of the search."""

from dataclasses import dataclass, field
from pathlib import Path

from msgspec.structs import replace

from tccli.errors import Stopped
from tccli.executor.executor import Executor
from tccli.pipeline.control import Monitor
from tccli.pipeline.record import Record
from tccli.pipeline.record_file import point_record
from tccli.scan.plan import CheckedScan, Point
from tccli.scan.runner import ENDED, run_missing
from tccli.store.equilibrium import Equilibrium
from tccli.store.scan_file import Plan, reading_scan, write_scan


def _no_search_yet() -> Equilibrium:
    return Equilibrium(labels=[], charge=0, multiplicity=1)


@dataclass
class SearchFile:
    """The caller has claimed the `path`. Unless that is to be continued, it calls `begin` first."""

    path: Path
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
        write_scan(self.path, self._plan(), [])

    def save(self) -> None:
        with reading_scan(self.path) as earlier:
            write_scan(self.path, self._plan(), [earlier])

    def calculated(self, points: list[Point]) -> list[Record | str]:
        """For each point its record, or else why it has none. Those that the file lacks are run."""
        self.points += points
        with reading_scan(self.path) as earlier:
            missing = any(earlier.summary(point.key)["status"] not in ENDED for point in points)
        scan = CheckedScan(self._plan(), self.points, chain=False)
        if missing and run_missing(scan, self.path, True, self.executor, self._ended):
            raise Stopped
        with reading_scan(self.path) as done:
            return [point_record(done, point.key) or done.summary(point.key).get("error", "") for point in points]

    def _ended(self, _: str, done: int, total: int) -> None:
        self.monitor.progress("Energies", done, total)
