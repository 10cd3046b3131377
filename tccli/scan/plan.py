"""Every point of a scan, checked before the first one runs."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from tccli.deck.job import Job
from tccli.deck.points import Variation
from tccli.deck.schema import Scan
from tccli.deck.source import DeckSource
from tccli.errors import InputError
from tccli.pipeline.memory import Memory
from tccli.pipeline.preflight import prepare
from tccli.pipeline.restart import digest, identity, solver_settings
from tccli.store.scan_file import Plan

_SHARED = ("the species", "the geometry", "the ghost atoms", "multiplicity", "the basis")


@dataclass(frozen=True)
class Point:
    key: str
    settings: str  # JSON
    group: str  # points of one group share their Hartree–Fock solution and integrals
    job: Job
    memory: Memory
    output: Path | None = None  # the scan's file, beside which a long sum is kept
    lean: bool = False  # whether only its energy is of use, so that a finished one need not keep its amplitudes


@dataclass(frozen=True)
class CheckedScan:
    plan: Plan
    points: list[Point]
    chain: bool


def check_points(
    source: DeckSource, scan: Scan, varied: Iterable[Variation], workers: int, shard: tuple[int, int]
) -> CheckedScan:
    if scan.chain and shard[1] > 1:
        with source.locating():
            raise InputError("a chained scan cannot be cut into shards", "Drop `chain` or --shard.", key="scan.chain")
    points: list[Point] = []
    first_of_group: dict[str, Job] = {}
    for variation in varied:
        settings = json.dumps(variation.settings, default=str)
        try:
            job, memory = prepare(variation.source, scan.task, 1 if scan.chain else workers)
        except InputError as error:
            error.cause += f" (at the point {settings[:200]})"
            raise
        names = identity(job)
        group = digest([job.checksum, *(names.get(name) for name in _SHARED)])
        first = first_of_group.setdefault(group, job)
        correlator = job.correlator.on(first.system) if job.correlator and first.system else None
        job = replace(job, system=first.system, integrals=first.integrals, correlator=correlator)  # one copy in memory
        before = points[-1].key if scan.chain and points else ""
        points.append(Point(digest([names, solver_settings(job.settings), before]), settings, group, job, memory))
    keys, all_settings = [point.key for point in points], [point.settings for point in points]
    return CheckedScan(Plan(scan.task, source.entries.get("title", ""), keys, all_settings, shard), points, scan.chain)
