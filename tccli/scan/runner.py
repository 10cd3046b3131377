"""Run what a scan's file lacks, saving each point as it ends."""

import json
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from tccli.errors import InputError, Stopped
from tccli.executor.executor import Executor
from tccli.executor.tasks import WORKER_DIED, SavedResults, Task, Work
from tccli.pipeline.calculation import EXISTS_FIX
from tccli.pipeline.record import Record
from tccli.pipeline.record_file import from_image, point_record
from tccli.pipeline.restart import check_same_identity
from tccli.scan.plan import CheckedScan, Point
from tccli.scan.point import Outcome, chained_record, run_point
from tccli.scan.table import describe
from tccli.store.files import check_output, claiming
from tccli.store.scan_file import Journal, ScanReader, appending, failure, reading_scan, write_scan
from tccli.store.sums_file import discard_all_sums

# Told a line of news, how many points have ended, and how many there are to run.
Listener = Callable[[str, int, int], None]

ENDED = ("converged", "unconverged")


def run_scan(
    scan: CheckedScan, output: Path, resume: bool, force: bool, executor: Executor, listener: Listener
) -> bool:
    """Whether it was stopped before the end."""
    check_output(output, resume or force, EXISTS_FIX)
    with claiming(output):
        check_output(output, resume or force, EXISTS_FIX)
        return run_missing(scan, output, resume, executor, listener)


def run_missing(scan: CheckedScan, output: Path, resume: bool, executor: Executor, listener: Listener) -> bool:
    """As `run_scan`, for an output that is claimed already."""
    with ExitStack() as stack:
        earlier = stack.enter_context(reading_scan(output)) if resume and output.exists() else None
        if earlier and (earlier.plan.kind == "geometry") != (scan.plan.kind == "geometry"):
            raise InputError(f"is from `tc {earlier.plan.kind}`", "Choose another output with -o.", file=str(output))
        points = _Points(scan, output, earlier, listener)
        if earlier and not points.waiting and not earlier.frames and earlier.plan == scan.plan:
            return False
        write_scan(output, scan.plan, [earlier] if earlier else [])
        listener(f"Points to run: {len(points.waiting)}", 0, len(points.waiting))
        with appending(output) as points.journal, suppress(Stopped):
            (executor.in_this_process() if scan.chain else executor).run(points.tasks(), points)
        with reading_scan(output) as whole:
            write_scan(output, scan.plan, [whole])
        stopped = points.ended < len(points.waiting)
        if not stopped:
            discard_all_sums(output)
        return stopped


class _Points(SavedResults[Outcome]):
    """A shard's points as the executor's tasks, and the scan's file as the place of their results."""

    journal: Journal

    def __init__(self, scan: CheckedScan, output: Path, earlier: ScanReader | None, listener: Listener) -> None:
        self._chain, self._earlier, self._listener = scan.chain, earlier, listener
        self._key_before = dict(zip(scan.plan.keys[1:], scan.plan.keys, strict=False))
        self._latest: dict[str, Outcome] = {}  # the last point that ended, by its key
        self._old_keys = {}
        if earlier:
            self._old_keys = dict(zip(map(json.dumps, earlier.plan.settings), earlier.plan.keys, strict=True))
        own = (scan.points[index] for index in scan.plan.own)
        self.waiting = {point.key: replace(point, output=output) for point in own if not self.has(point.key)}
        self.ended = 0
        for point in self.waiting.values():
            self._saved(point)  # refuses changed physics before anything is written

    def tasks(self) -> list[Task[Outcome]]:
        """A chain is one group, so that it keeps the deck's order."""
        return [
            Task(key, partial(self._work, point), "" if self._chain else point.group)
            for key, point in self.waiting.items()
        ]

    def _work(self, point: Point) -> Work[Outcome]:
        record = self._saved(point)
        if self._chain and record is None:
            record = chained_record(point, self._result(self._key_before.get(point.key, "")))
        return partial(run_point, point, record)

    def _saved(self, point: Point) -> Record | None:
        """The point's checkpoint, or its result under other solver settings."""
        if self._earlier is None:
            return None
        if record := point_record(self._earlier, point.key):
            return record
        settings = json.dumps(point.settings)
        if record := point_record(self._earlier, self._old_keys.get(settings, "")):
            check_same_identity(record, point.job, f"{self._earlier.path}, point {settings}")
        return None if self._chain else record

    def _result(self, key: str) -> Record | None:
        if outcome := self._latest.get(key):
            return from_image(outcome.image) if outcome.summary["converged"] else None
        return point_record(self._earlier, key) if self._earlier else None

    def has(self, key: str) -> bool:
        return self._earlier is not None and self._earlier.summary(key)["status"] in ENDED

    def add(self, key: str, result: Outcome) -> None:
        self.journal.add(key, result.image)
        self.ended, self._latest = self.ended + 1, {key: result}
        news = describe(result.summary | {"settings": self.waiting[key].settings})
        self._listener(news, self.ended, len(self.waiting))

    def add_unfinished(self, key: str, result: Outcome) -> None:
        self.journal.add(key, result.image)

    def add_lost(self, key: str) -> None:
        self.add(key, Outcome(*failure(WORKER_DIED)))
