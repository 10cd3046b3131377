"""Every point of a scan, checked before the first one runs."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from tccli.base.errors import InputError
from tccli.calculation.pipeline.preflight import prepare
from tccli.calculation.pipeline.restart import identity, solver_settings
from tccli.calculation.routes.costs.stage import Memory
from tccli.deck.job import Job
from tccli.deck.points import Variation
from tccli.deck.schema import Scan
from tccli.deck.source import DeckSource
from tccli.files.store.scan_file import Plan
from tccli.machine.resources import WHOLE_MACHINE, Share
from tccli.system.identity import digest, system_identity

_LONGEST_NAME = 200  # characters of a point's settings, in a message


@dataclass(frozen=True)
class Point:
    key: str
    settings: dict[str, Any]  # what sets it apart, as plain values
    group: str  # points of one group share their Hartree–Fock solution and integrals
    job: Job
    memory: Memory
    output: Path | None = None  # the scan's file, beside which a long sum is kept
    lean: bool = False  # whether only its energy is of use, so that a finished one need not keep its amplitudes
    problem: str = ""  # why it cannot be run


@dataclass(frozen=True)
class CheckedScan:
    plan: Plan
    points: list[Point]
    chain: bool
    varied: Sequence[Variation] = ()  # that the points were made from


def check_point(variation: Variation, task: str, shares: Sequence[Share], before: str = "") -> Point:
    """In a chain, `before` is the key of the point that this one starts from."""
    settings = json.dumps(variation.settings, default=str)
    try:
        job, memory = prepare(variation.source, task, shares)
    except InputError as error:
        error.cause += f" (at the point {settings[:_LONGEST_NAME]})"
        raise
    key = digest([identity(job), solver_settings(job.settings, job), before])
    group = digest(system_identity(job.system) if job.system else job.checksum)
    return Point(key, json.loads(settings), group, job, memory)


def keyed_by_isotopes(point: Point) -> Point:
    """Isotopes have one energy. A point that is shown under its name needs a record of its own all the same."""
    isotopes = point.job.system and point.job.system.isotopes
    return replace(point, key=digest([point.key, isotopes])) if isotopes else point


def check_points(
    source: DeckSource, scan: Scan, varied: Iterable[Variation], shares: Sequence[Share], shard: tuple[int, int]
) -> CheckedScan:
    if scan.chain and shard[1] > 1:
        with source.locating():
            raise InputError("a chained scan cannot be cut into shards", "Drop `chain` or --shard.", key="scan.chain")
    plan = Plan(scan.task, source.entries.get("title", ""), [], [], shard)
    checked = with_points(CheckedScan(plan, [], scan.chain), varied, shares)
    if len({point.job.demands.is_large for point in checked.points}) == 1:
        return checked
    as_large = (
        replace(each, source=each.source.with_demands(point.job.demands._replace(is_large=True)))
        for each, point in zip(checked.varied, checked.points, strict=True)
    )
    return with_points(checked, as_large, shares)  # a curve must not change its recipe on the way


def with_points(scan: CheckedScan, varied: Iterable[Variation], shares: Sequence[Share]) -> CheckedScan:
    points: list[Point] = []
    variations: list[Variation] = []
    first_alike: dict[object, Job] = {}
    for variation in varied:
        before = points[-1].key if scan.chain and points else ""
        point = keyed_by_isotopes(
            check_point(variation, scan.plan.task, (WHOLE_MACHINE,) if scan.chain else shares, before)
        )
        points.append(replace(point, job=_sharing(point, first_alike)))
        variations.append(variation)
    keys, settings = [point.key for point in points], [point.settings for point in points]
    return CheckedScan(replace(scan.plan, keys=keys, settings=settings), points, scan.chain, variations)


def _sharing(point: Point, first_alike: dict[object, Job]) -> Job:
    """The point's job, with the one copy in memory of its system or its FCIDUMP."""
    job = point.job
    first = first_alike.setdefault((point.group, digest(job.system and job.system.isotopes)), job)
    return job.on(first.system) if first.system else replace(job, integrals=first.integrals)
