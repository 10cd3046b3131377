"""The total energy as a function of the nuclei. Each value is a point of a scan that grows, so a restart finds it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import msgspec
import numpy as np
from pyscf.data.nist import BOHR

from tccli.arrays import Array
from tccli.deck.job import Job, resolve
from tccli.deck.points import Variation
from tccli.deck.schema import Scan
from tccli.deck.source import DeckSource
from tccli.deck.species import given_centres
from tccli.errors import InputError, Stopped
from tccli.hamiltonian.discretisation import is_factorised
from tccli.hartree_fock.parity_solver import pyscf_density
from tccli.pipeline.control import Monitor, Stop
from tccli.pipeline.restart import digest
from tccli.scan.jumps import same_state
from tccli.scan.plan import CheckedScan, Point, check_points
from tccli.scan.runner import ENDED, run_missing
from tccli.scan.workers import Lanes
from tccli.store.equilibrium import Equilibrium
from tccli.store.record import Record
from tccli.store.results import HartreeFockResult
from tccli.store.scan_file import Plan, reading_scan, write_scan
from tccli.structure.displacements import ForceStencil
from tccli.structure.point_group import Operation, PointGroup
from tccli.system.frame import in_frame

_ROUGH = 0.01  # Eh/bohr: where the force is larger, one-sided differences will do
_AT_THE_END = {"properties": None, "excited_states": None, "vmc": None}


class PointFailed(Exception):
    """Says which, and why."""


@dataclass(frozen=True)
class Centre:
    """A geometry about which differences are taken."""

    step: int
    positions: Array
    key: str
    record: Record

    @property
    def energy(self) -> float:
        assert self.record.total is not None
        return self.record.total

    def keeps(self, operation: Operation) -> bool:
        """Whether the electrons' density has this symmetry of the nuclei. A Jahn–Teller state has less."""
        reference, mean = self.record.results.get(HartreeFockResult), self.positions.mean(axis=0)
        assert self.record.system is not None and reference is not None
        system, determinant = in_frame(self.record.system, reference.solution.determinant, self.positions)
        probes = (self.positions + np.random.default_rng(0).normal(0, 0.6, (6, *self.positions.shape))).reshape(-1, 3)
        here, there = (
            sum(
                np.sum((system.mol.eval_gto("GTOval_sph", at) @ o.right[:, : o.occupied]) ** 2, axis=1)
                for o in determinant
            )
            for at in (probes, (probes - mean) @ operation.matrix.T + mean)
        )
        return np.allclose(here, there, rtol=1e-3, atol=1e-8)


def starting_job(source: DeckSource) -> Job:
    job = resolve(source, "run")
    with source.locating():
        if job.system is None:
            raise InputError("an FCIDUMP has no nuclei to move", "Give a molecule.", key="fcidump")
        if job.system.ghosts:
            raise InputError("ghost atoms feel no force", "Remove them.", key="molecule")
    return job


class Surface:
    """The caller has claimed the `output`. Unless that is to be continued, it calls `save(afresh=True)` first."""

    def __init__(self, source: DeckSource, output: Path, lanes: Lanes | None, stop: Stop, monitor: Monitor) -> None:
        self.job, self._output, self._lanes, self.stop, self.monitor = (
            starting_job(source),
            output,
            lanes,
            stop,
            monitor,
        )
        self.labels, self.start = given_centres(self.job.settings)
        self.symbols = [label.symbol for label in self.labels]
        deck = self.job.deck
        # These may have come from the geometry's file, or from keys that only the last point has.
        settled = {
            "charge": deck.charge,
            "multiplicity": deck.multiplicity,
            "correlation.method": deck.correlation.method,
        }
        self._source = source.changed(settled | {"unit": "angstrom", "variables": None, "geometry": None})
        self.state = Equilibrium(
            labels=list(map(str, self.labels)), charge=deck.charge or 0, multiplicity=deck.multiplicity or 1
        )
        self._points: list[Point] = []

    @property
    def noisy(self) -> bool:
        return self.job.correlator is not None and is_factorised(self.job.correlator.form, self.job.deck.grid)

    @property
    def count(self) -> int:
        """Of the geometries so far."""
        return len({point.group for point in self._points})

    def _plan(self) -> Plan:
        state = msgspec.json.encode(msgspec.structs.replace(self.state, energies=self.count)).decode()
        keys, settings = [point.key for point in self._points], [point.settings for point in self._points]
        return Plan("run", self.job.deck.title or "", keys, settings, geometry=state)

    def save(self, afresh: bool = False) -> None:
        if afresh:
            write_scan(self._output, self._plan(), [])
            return
        with reading_scan(self._output) as earlier:
            write_scan(self._output, self._plan(), [earlier])

    def point(self, step: int, name: str, positions: Array, near: Centre | None, whole: bool = False) -> Point:
        """`whole` adds the properties that the deck asks for."""
        rows = (BOHR * positions).tolist()
        text = "; ".join(f"{symbol} {x!r} {y!r} {z!r}" for symbol, (x, y, z) in zip(self.symbols, rows, strict=True))
        # A restart compares points of equal settings, and so refuses another start or other physics at the first.
        settings = {"step": step, "point": name} | ({"geometry": digest(np.round(rows, 9).tolist())} if near else {})
        source = self._source.changed({"molecule": text} | ({} if whole else _AT_THE_END))
        workers = self._lanes.on_this_node if self._lanes else 1
        (point,) = check_points(source, Scan(), [Variation(settings, source)], workers, (1, 1)).points
        if (
            near
            and near.record.system
            and point.job.system
            and (reference := near.record.results.get(HartreeFockResult))
        ):
            moved = in_frame(near.record.system, reference.solution.determinant, point.job.system.centres)[1]
            point = replace(point, job=replace(point.job, guess=pyscf_density(moved)))
        return replace(point, lean=name != "centre")

    def _records(self, points: list[Point], must_converge: bool = True) -> list[Record]:
        self._points += points
        with reading_scan(self._output) as earlier:
            missing = any(earlier.summary(point.key)["status"] not in ENDED for point in points)
        scan = CheckedScan(self._plan(), self._points, chain=False)
        if missing and run_missing(scan, self._output, True, self._lanes, self.stop, self._ended):
            raise Stopped
        with reading_scan(self._output) as done:
            records = [done.record(point.key) for point in points]
            for point, record in zip(points, records, strict=True):
                if record is None or (must_converge and record.total is None):
                    cause = done.summary(point.key).get("error") or " ".join(record.warnings[:1] if record else ())
                    raise PointFailed(f"{_named(point)} has no energy. {cause}")
        return [record for record in records if record]

    def _ended(self, _: str, done: int, total: int) -> None:
        self.monitor.progress("Energies", done, total)

    def centre(self, step: int, positions: Array, near: Centre | None) -> Centre:
        point = self.point(step, "centre", positions, near)
        return Centre(step, positions, point.key, *self._records([point]))

    def with_properties(self, centre: Centre) -> Centre:
        """It goes on from the centre's own record. A property that fails leaves the record unconverged."""
        before = next(point for point in self._points if point.key == centre.key)
        point = replace(
            self.point(centre.step, "centre", centre.positions, centre, whole=True), settings=before.settings
        )
        if point.key == centre.key:
            return centre
        return replace(centre, key=point.key, record=self._records([point], must_converge=False)[0])

    def rises(self, centre: Centre, name: str, steps: Sequence[Array] | Array) -> Array:
        """Of the energy, from the centre by each step."""
        points = [
            self.point(centre.step, f"{name} {at}", centre.positions + d, centre) for at, d in enumerate(steps, 1)
        ]
        records = self._records(points)
        for point, record in zip(points, records, strict=True):
            if not same_state(centre.record, record):
                raise PointFailed(
                    f"{_named(point)} is in another electronic state than its centre: two states cross here."
                )
        return np.array([record.total for record in records], float) - centre.energy

    def gradient(self, centre: Centre, group: PointGroup, rough: bool = False) -> Array:
        """[A, x] in Eh/bohr. If `rough`, a large one may be a few per cent off."""
        stencil = ForceStencil.of(self.symbols, centre.positions, group, self.noisy)
        if not rough:
            both = self.rises(centre, "force", np.concatenate([stencil.steps, -stencil.steps]))
            return stencil.gradient(*np.split(both, 2))
        gradient = stencil.gradient(self.rises(centre, "force", stencil.steps))
        return gradient if largest_force(gradient) > _ROUGH else self.gradient(centre, group)


def largest_force(gradient: Array) -> float:
    return float(np.linalg.norm(gradient, axis=1).max())


def _named(point: Point) -> str:
    settings = json.loads(point.settings)
    place = "The centre" if settings["point"] == "centre" else f"The displaced point `{settings['point']}`"
    return f"{place} of geometry {settings['step']}"
