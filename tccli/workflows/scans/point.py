"""Running one point."""

import time
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from tccli.base.errors import InputError
from tccli.calculation.pipeline.calculation import calculate
from tccli.calculation.pipeline.control import Checkpoints, Monitor
from tccli.calculation.pipeline.memory import plan_memory
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.record_file import to_image
from tccli.calculation.pipeline.restart import new_record
from tccli.calculation.routes.workspace import Workspace
from tccli.calculation.steps.correlation.ccsd import Ccsd
from tccli.calculation.steps.determinant.scf import Scf
from tccli.files.store.scan_file import failure
from tccli.machine.executor.tasks import Place, Unfinished, WorkerDied
from tccli.machine.executor.workers import Workers
from tccli.system.identity import identity_at_any_geometry
from tccli.workflows.scans.plan import Point

_CHECKPOINT_SPACING = 60.0  # seconds; each checkpoint lengthens the scan's file until the final rewrite
LONG_POINT = 30.0  # seconds


@dataclass(frozen=True)
class Outcome:
    image: bytes  # the point as an HDF5 file
    summary: dict[str, Any]

    @classmethod
    def of(cls, record: Record) -> Self:
        return cls(to_image(record), record.summary())


class LongPointMonitor(Monitor):
    """Passes on the progress within a point once that has proved long, so that a batch is never silent for long."""

    def __init__(self, monitor: Monitor, name: str) -> None:
        self._monitor, self._name, self._heard_from = monitor, name, time.monotonic() + LONG_POINT
        self._rows: Counter[str] = Counter()

    def row(self, table: str, cells: dict[str, Any]) -> None:
        self._rows[table] += 1
        self.progress(f"{table}, step", self._rows[table], 0)

    def progress(self, label: str, done: int, total: int) -> None:
        if time.monotonic() >= self._heard_from:
            self._monitor.progress(f"{self._name}, {label}", done, total)


def run_point(
    point: Point, record: Record | None, monitor: Monitor, place: Place, workers: Workers | None = None
) -> Outcome:
    """From its beginning, or from the `record` that it has. Its own tasks go to any `workers`."""
    if point.problem:
        return Outcome(*failure(point.problem))
    save = place.checkpoint
    keep = (lambda so_far: save(Outcome.of(so_far))) if save else None
    sums = (point.output, point.key) if point.output else None
    record, checkpoints = record or new_record(point.job), Checkpoints(keep, place.stop, _CHECKPOINT_SPACING, sums)
    try:
        memory = plan_memory(point.job, place.share) if place.share else point.memory
        record = calculate(point.job, memory, record, place.kept(Workspace), monitor, checkpoints, workers)
    except WorkerDied:  # a failed point would lose its checkpoint
        raise
    except Exception as error:  # one bad point must not cost the rest
        return Outcome(*failure(str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"))
    if not record.finished:
        raise Unfinished(Outcome.of(record))
    checkpoints.sums.discard()
    if point.lean and record.status == "converged" and (ccsd := record.results.get(Ccsd)):
        record = record.with_result(replace(ccsd, amplitudes=None))
    return Outcome.of(record)


def chained_record(point: Point, before: Record | None) -> Record:
    """A new record that starts where the point before ended, as far as the two are alike."""
    job, record = point.job, new_record(point.job)
    if before is None or before.status != "converged" or before.system is None or job.system is None:
        return record
    if job.task == "som" and record.start and (ended := before.correlator):
        form = record.start.form
        # Short labels carry an atom's terms over to another atom.
        known = dict(zip((*ended.form.labels, *ended.form.short_labels), (*ended.values, *ended.values), strict=True))
        values = [
            value if label in (*job.fixed, *form.pinned) else known.get(label, known.get(short, value))
            for label, short, value in zip(form.labels, form.short_labels, record.start.values, strict=True)
        ]
        record = replace(record, start=record.start.with_values(values), sources=("the point before",))
    alike = (
        identity_at_any_geometry(before.system) == identity_at_any_geometry(job.system)
        and before.system.left_handed == job.system.left_handed
        and before.identity["scf.reference"] == record.identity["scf.reference"]
    )
    if (
        alike
        and not before.from_library
        and (scf := before.results.get(Scf))
        and np.array_equal(before.system.parities, job.system.parities)
    ):
        # The geometry may have moved, so the left orbitals are made dual to the right ones again.
        overlap = job.system.overlap
        orbitals = tuple(replace(o, left=o.left @ np.linalg.inv(o.right.T @ overlap @ o.left)) for o in scf.determinant)
        record = replace(record, starting_orbitals=orbitals)
    return record
