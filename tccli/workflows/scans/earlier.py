"""What a scan's file already holds for a point that it does not know by its key.

A key changes with any setting of a solver, and may change with a release.
"""

import json
from functools import cached_property

from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.record_file import point_record
from tccli.calculation.pipeline.restart import check_same_identity, identity, is_same_calculation, solver_settings
from tccli.calculation.pipeline.upgrade import is_upgrade
from tccli.files.store.scan_file import Plan, ScanReader
from tccli.system.identity import digest
from tccli.workflows.scans.plan import Point


class EarlierPoints:
    """By the settings that set each apart."""

    def __init__(self, file: ScanReader) -> None:
        self._file = file
        self._by_settings = dict(zip(map(json.dumps, file.plan.settings), file.plan.keys, strict=True))

    def key_of(self, point: Point) -> str:
        return self._by_settings.get(json.dumps(point.settings), "")

    def record_of(self, point: Point) -> Record | None:
        return point_record(self._file, self.key_of(point))

    def checked(self, point: Point) -> Record | None:
        """Refuses a point whose physics has changed, unless a release has changed it."""
        record = self.record_of(point)
        if record and not (point.problem or is_upgrade(record, point.job)):
            check_same_identity(record, point.job, f"{self._file.path}, point {json.dumps(point.settings)}")
        return record

    def unbroken_chain(self, points: list[Point]) -> set[str]:
        """The keys of the first points of a chain, as far as nothing has changed for them."""
        kept = set()
        for point, settings in zip(points, self._file.plan.settings, strict=False):
            record, job = self.record_of(point), point.job
            if not (record and settings == point.settings and is_same_calculation(record, job)):
                break
            if solver_settings(record.deck, job) != solver_settings(job.settings, job):
                break
            kept.add(point.key)
        return kept


class Unlisted:
    """The points that a file holds beside those of a plan, by their physics. A search lists its points as it goes."""

    def __init__(self, file: ScanReader, plan: Plan) -> None:
        self._file, self._keys = file, sorted(file.keys - set(plan.keys))

    @cached_property
    def _by_identity(self) -> dict[str, str]:
        return {digest(found): key for key in self._keys if (found := self._file.identity(key))}

    def like(self, point: Point) -> Record | None:
        return point_record(self._file, self._by_identity.get(digest(identity(point.job)), ""))
