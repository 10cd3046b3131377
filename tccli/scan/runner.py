"""Run what a scan's file lacks, saving each point as it ends."""

import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

from tccli.errors import InputError, Stopped
from tccli.executor.executor import Executor
from tccli.executor.tasks import WORKER_DIED, SavedResults, Task, Work
from tccli.executor.workers import Workers
from tccli.passing_faults import exists, patiently
from tccli.pipeline.calculation import EXISTS_FIX
from tccli.pipeline.control import Monitor
from tccli.pipeline.ground_state import GroundState, Trials, found_in
from tccli.pipeline.record import Record
from tccli.pipeline.record_file import from_image, point_record
from tccli.pipeline.restart import check_same_identity
from tccli.scan.ground_states import in_ground_states
from tccli.scan.plan import CheckedScan, Point
from tccli.scan.point import Outcome, chained_record, run_point
from tccli.scan.table import describe
from tccli.store.scan_file import Plan, ScanReader, failure
from tccli.store.scan_output import ScanOutput
from tccli.store.sums_file import discard_all_sums

# Told a line of news, how many points have ended, and how many there are to run.
Listener = Callable[[str, int, int], None]

ENDED = ("converged", "unconverged")


def run_scan(
    scan: CheckedScan, output: ScanOutput, resume: bool, force: bool, executor: Executor, listener: Listener
) -> bool:
    """Whether it was stopped before the end. It raises `Stopped` if the spin states were not even known."""
    with output.claimed(resume or force, EXISTS_FIX):
        trials, is_resumed = Trials(output.path, resume, executor, Monitor()), resume and exists(output.path)
        scan = in_ground_states(scan, trials, _found_states(output) if is_resumed else {})
        stopped = run_missing(scan, output, is_resumed, executor, listener)
        if not stopped:
            trials.discard()
        return stopped


@patiently
def _found_states(output: ScanOutput) -> dict[str, GroundState]:
    with output.reading() as earlier:
        return {json.dumps(each["settings"]): state for each in earlier.results() if (state := found_in(each))}


def run_missing(scan: CheckedScan, output: ScanOutput, resume: bool, executor: Executor, listener: Listener) -> bool:
    """As `run_scan`, for an output that is claimed already, and that exists if it is to be resumed."""
    points = _Points(scan, output, listener, executor.workers)
    if resume and points.take_on_earlier():
        return False
    output.write(scan.plan, keep_points=resume)
    listener(f"Points to run: {len(points.waiting)}", 0, len(points.waiting))
    with output.reading() as points.at_start, suppress(Stopped):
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

    def __init__(self, scan: CheckedScan, output: ScanOutput, listener: Listener, workers: Workers | None) -> None:
        self._workers = workers
        self._plan, self._chain, self._output, self._listener = scan.plan, scan.chain, output, listener
        self._key_before = dict(zip(scan.plan.keys[1:], scan.plan.keys, strict=False))
        self._latest: dict[str, Outcome] = {}  # the last point that ended, by its key
        self._old_keys: dict[str, str] = {}  # by their settings
        own = (scan.points[index] for index in scan.plan.own)
        self.waiting = {point.key: replace(point, output=output.path) for point in own}
        self.ended = 0

    @patiently
    def take_on_earlier(self) -> bool:
        """Whether the file is complete as it is. Changed physics is refused before anything is written."""
        with self._output.reading() as earlier:
            check_same_kind(earlier, self._plan)
            self._old_keys = dict(zip(map(json.dumps, earlier.plan.settings), earlier.plan.keys, strict=True))
            self.waiting = {key: p for key, p in self.waiting.items() if earlier.summary(key)["status"] not in ENDED}
            for point in self.waiting.values():
                self._saved(point, earlier)
            return not self.waiting and not earlier.frames and earlier.plan == self._plan

    def tasks(self, led: bool) -> list[Task[Outcome]]:
        """Those for this process if `led`: a chain's points, and molecules whose fragments go to the workers.

        A chain is one group, so that it keeps the deck's order.
        """
        return [
            Task(key, partial(self._work, point), "" if self._chain else point.group)
            for key, point in self.waiting.items()
            if led == (self._chain or point.job.is_local)
        ]

    @patiently
    def _work(self, point: Point) -> Work[Outcome]:
        record = self._saved(point, self.at_start)
        if self._chain and record is None:
            record = chained_record(point, self._result(self._key_before.get(point.key, "")))
        work = partial(run_point, point, record)
        return partial(work, workers=self._workers) if point.job.is_local else work

    def _saved(self, point: Point, earlier: ScanReader) -> Record | None:
        """The point's checkpoint, or its result under other solver settings."""
        if record := point_record(earlier, point.key):
            return record
        settings = json.dumps(point.settings)
        if record := point_record(earlier, self._old_keys.get(settings, "")):
            check_same_identity(record, point.job, f"{earlier.path}, point {settings}")
        return None if self._chain else record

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
        self._listener(news, self.ended, len(self.waiting))

    def add_unfinished(self, key: str, result: Outcome) -> None:
        self._output.add(key, result.image)

    def add_lost(self, key: str) -> None:
        self.add(key, Outcome(*failure(WORKER_DIED)))
