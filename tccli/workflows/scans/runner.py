"""Run what a scan's file lacks, saving each point as it ends."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from tccli.base.errors import InputError, Stopped
from tccli.base.passing_faults import exists, patiently
from tccli.calculation.pipeline.calculation import EXISTS_FIX
from tccli.calculation.pipeline.control import Monitor
from tccli.calculation.pipeline.ground_state import GroundState, Trials, found_in
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.record_file import from_image, point_record
from tccli.calculation.pipeline.upgrade import is_upgrade, upgraded
from tccli.calculation.routes.choice import route_of
from tccli.files.store.scan_file import Plan, ScanReader, failure
from tccli.files.store.scan_output import ScanOutput
from tccli.files.store.sums_file import discard_all_sums
from tccli.machine.executor.executor import Executor
from tccli.machine.executor.tasks import WORKER_DIED, SavedResults, Task, Work
from tccli.machine.executor.workers import Workers
from tccli.workflows.scans.earlier import EarlierPoints, Unlisted
from tccli.workflows.scans.ground_states import at_structures, in_ground_states
from tccli.workflows.scans.plan import CheckedScan, Point
from tccli.workflows.scans.point import LongPointMonitor, Outcome, chained_record, run_point
from tccli.workflows.scans.table import describe

if TYPE_CHECKING:
    from tccli.calculation.pipeline.price import Price

ENDED = ("converged", "unconverged")


@dataclass(frozen=True)
class ScanBatch:
    """The points of `tc scan`, or the species of `tc reaction` at their given geometries."""

    scan: CheckedScan
    output: ScanOutput
    executor: Executor
    monitor: Monitor

    def run(self, resume: bool, force: bool) -> bool:
        """Whether it was stopped before the end. It raises `Stopped` if the states were not even known."""
        output = self.output
        with output.claimed(resume or force, EXISTS_FIX):
            trials, is_resumed = (
                Trials(output.path, resume, self.executor, self.monitor),
                resume and exists(output.path),
            )
            scan = in_ground_states(self.scan, trials, _found_states(output) if is_resumed else {})
            scan = at_structures(scan, trials, partial(_earlier_record, output) if is_resumed else lambda _: None)
            stopped = run_missing(scan, output, is_resumed, self.executor, self.monitor)
            if not stopped:
                trials.discard()
            return stopped

    def price(self) -> "Price":
        from tccli.calculation.pipeline.price import Price, priced_energy, priced_single_point  # loads geomeTRIC

        own = [(self.scan.points[place], self.scan.varied[place].source) for place in self.scan.plan.own]
        distinct = {point.key: (source, point.job, point.memory) for point, source in own}
        largest = max(self.scan.points, key=lambda point: point.memory.expected)
        items = [item for each in distinct.values() for item in priced_single_point(*each)]
        points = [{"settings": point.settings, "recipe": point.job.settings["recipe"]} for point, _ in own]
        return Price(
            items or [priced_energy(largest.job, largest.memory, 0)], largest.job, largest.job.settings, points
        )


@patiently
def _earlier_record(output: ScanOutput, point: Point) -> Record | None:
    with output.reading() as earlier:
        return point_record(earlier, point.key)


@patiently
def _found_states(output: ScanOutput) -> dict[str, GroundState]:
    with output.reading() as earlier:
        return {json.dumps(each["settings"]): state for each in earlier.results() if (state := found_in(each))}


def run_missing(scan: CheckedScan, output: ScanOutput, resume: bool, executor: Executor, monitor: Monitor) -> bool:
    """Whether it was stopped. For an output that is claimed already, and that exists if it is to be resumed."""
    points = _Points(scan, output, monitor, executor.workers)
    if resume and points.take_on_earlier():
        return False
    output.write(scan.plan, keep_points=resume)
    monitor.point(f"Points to run: {len(points.waiting)}", 0, len(points.waiting))
    with output.reading() as file, suppress(Stopped):
        points.at_start, points.unlisted = file, Unlisted(file, scan.plan)
        executor.run(points.tasks(led=False), points)
        executor.in_this_process().run(points.tasks(led=True), points)
    output.write(scan.plan, keep_points=True)
    stopped = points.ended < len(points.waiting)
    if not stopped:
        discard_all_sums(output.path)
    return stopped


def check_same_kind(earlier: ScanReader, plan: Plan) -> None:
    """A scan and a reaction of given geometries have the same sort of points. A search's are its own."""

    def kind(own: Plan) -> str:
        return own.kind if own.geometry or own.structures else "scan"

    if kind(earlier.plan) != kind(plan):
        cause = f"is from `tc {earlier.plan.kind}`"
        if earlier.plan.kind == plan.kind:
            cause += ", with a search for structures" if earlier.plan.structures else ", at the given geometries"
        raise InputError(cause, "Choose another output with -o.", file=str(earlier.path))


class _Points(SavedResults[Outcome]):
    """A shard's points as the executor's tasks, and the scan's file as the place of their results."""

    at_start: ScanReader  # the file as it was before any of them ran
    unlisted: Unlisted

    def __init__(self, scan: CheckedScan, output: ScanOutput, monitor: Monitor, workers: Workers | None) -> None:
        self._monitor, self._workers = monitor, workers
        self._plan, self._chain, self._output = scan.plan, scan.chain, output
        self._key_before = dict(zip(scan.plan.keys[1:], scan.plan.keys, strict=False))
        self._latest: dict[str, Outcome] = {}  # the last point that ended, by its key
        self._old_keys: dict[str, str] = {}  # of the records that points go on from, by their new keys
        self._copy: Path | None = None  # of the file, if its results are replaced
        own = (scan.points[index] for index in scan.plan.own)
        self.waiting = {point.key: replace(point, output=output.path) for point in own}
        self.ended = 0

    @patiently
    def take_on_earlier(self) -> bool:
        """Whether the file is complete as it is. Changed physics is refused before anything is written."""
        with self._output.reading() as file:
            check_same_kind(file, self._plan)
            earlier, is_replaced = EarlierPoints(file), False
            in_a_chain = earlier.unbroken_chain(list(self.waiting.values())) if self._chain else None
            self.waiting = {key: p for key, p in self.waiting.items() if file.summary(key)["status"] not in ENDED}
            for key, point in self.waiting.items():
                if file.identity(key) or not (record := earlier.checked(point)):
                    continue
                is_replaced |= record.total is not None and is_upgrade(record, point.job)
                if in_a_chain is None or key in in_a_chain:
                    self._old_keys[key] = earlier.key_of(point)
            is_complete = not self.waiting and not file.frames and file.plan == self._plan
        if is_replaced:
            self._copy = self._output.kept_copy()
        return is_complete

    def tasks(self, led: bool) -> list[Task[Outcome]]:
        """Those for this process if `led`: a chain's points, and molecules whose fragments go to the workers.

        A chain is one group, so that it keeps the deck's order.
        """
        return [
            Task(key, partial(self._work, point), "" if self._chain else point.group)
            for key, point in self.waiting.items()
            if led == self._is_led(point)
        ]

    def _is_led(self, point: Point) -> bool:
        return self._chain or route_of(point.job).has_tasks

    @patiently
    def _work(self, point: Point) -> Work[Outcome]:
        record = self._saved(point)
        if self._chain and record is None:
            record = chained_record(point, self._result(self._key_before.get(point.key, "")))
        name, is_here = f"Point {self.ended + 1} of {len(self.waiting)}", not self._workers or self._is_led(point)
        work = partial(run_point, point, record, LongPointMonitor(self._monitor, name) if is_here else Monitor())
        return partial(work, workers=self._workers) if route_of(point.job).has_tasks else work

    def _saved(self, point: Point) -> Record | None:
        """The point's checkpoint, or its result under other solver settings or from another release."""
        if record := point_record(self.at_start, point.key):
            return record
        if record := point_record(self.at_start, self._old_keys.get(point.key, "")):
            return upgraded(record, point.job, self._copy) if is_upgrade(record, point.job) else record
        return None if self._chain else self.unlisted.like(point)

    def _result(self, key: str) -> Record | None:
        if outcome := self._latest.get(key):
            return from_image(outcome.image) if outcome.summary["converged"] else None
        return point_record(self.at_start, key)

    def has(self, key: str) -> bool:
        return key not in self.waiting

    def add(self, key: str, result: Outcome) -> None:
        self._output.add(key, result.image)
        self.ended, self._latest = self.ended + 1, {key: result}
        news = describe(result.summary | {"settings": self.waiting[key].settings})
        self._monitor.point(news, self.ended, len(self.waiting))

    def add_unfinished(self, key: str, result: Outcome) -> None:
        self._output.add(key, result.image)

    def add_lost(self, key: str) -> None:
        self.add(key, Outcome(*failure(WORKER_DIED)))
