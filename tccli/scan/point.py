"""Running one point. This is all that a worker does."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tccli.correlator.terms import CUSP
from tccli.errors import InputError
from tccli.pipeline.calculation import calculate
from tccli.pipeline.control import Checkpoints, Monitor, Stop
from tccli.pipeline.restart import new_record
from tccli.pipeline.workspace import Workspace
from tccli.scan.plan import Point
from tccli.store.record import Record
from tccli.store.run_file import to_image
from tccli.store.scan_file import failure

_CHECKPOINT_SPACING = 60.0  # seconds; each checkpoint lengthens the scan's file until the final rewrite


@dataclass(frozen=True)
class Outcome:
    image: bytes  # the point as an HDF5 file
    summary: dict[str, Any]


def run_point(
    point: Point, record: Record | None, workspace: Workspace, stop: Stop, save: Callable[[bytes], None] | None = None
) -> Outcome:
    record = record or new_record(point.job)
    keep = (lambda partial: save(to_image(partial))) if save else None
    try:
        checkpoints = Checkpoints(record, keep, stop, _CHECKPOINT_SPACING)
        calculate(point.job, point.memory, record, workspace, Monitor(), checkpoints)
    except Exception as error:  # one bad point must not cost the rest
        return Outcome(*failure(str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"))
    return Outcome(to_image(record), record.summary())


def chained_record(point: Point, before: Record | None) -> Record:
    """A new record that starts where the point before ended, as far as the two are alike."""
    job, record = point.job, new_record(point.job)
    if before is None or before.status != "converged" or before.system is None or job.system is None:
        return record
    if job.task == "som":
        by_name = {term.name: value for term, value in before.coefficients.items()}
        both_atoms = job.system.is_atom and before.system.is_atom
        for term in set(record.start) - job.correlator.fixed - {CUSP}:
            found = by_name.get(term.name) if both_atoms else before.coefficients.get(term)
            record.start[term] = record.start[term] if found is None else found
        record.coefficients, record.sources = dict(record.start), ["the point before"]
    alike = all(
        before.physics[name] == record.physics[name]
        for name in ("the species", "multiplicity", "the basis", "scf.reference")
    )
    if alike and before.determinant and np.array_equal(before.system.parities, job.system.parities):
        # The geometry may have moved, so the left orbitals are made dual to the right ones again.
        overlap = job.system.overlap
        record.determinant = tuple(
            replace(o, left=o.left @ np.linalg.inv(o.right.T @ overlap @ o.left)) for o in before.determinant
        )
    return record
