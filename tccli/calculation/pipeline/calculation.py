"""One calculation, from wherever its record stands to the end."""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from tccli.base.errors import STOPPED, InputError, Stopped
from tccli.base.passing_faults import exists
from tccli.calculation.pipeline import restart, verdict
from tccli.calculation.pipeline.control import Checkpoints, Monitor
from tccli.calculation.pipeline.determinant import with_determinant, with_reference
from tccli.calculation.pipeline.memory import plan_memory
from tccli.calculation.pipeline.plan import planned_steps
from tccli.calculation.pipeline.preflight import inner_jobs
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.record_file import read_run, write_run
from tccli.calculation.pipeline.shared_energies import add_to_library, from_library
from tccli.calculation.pipeline.upgrade import is_upgrade, upgraded
from tccli.calculation.routes.choice import route_of
from tccli.calculation.routes.costs.stage import Memory
from tccli.calculation.routes.workspace import Workspace
from tccli.calculation.steps.contract import Inputs, Reporter, Step
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.calculation.steps.determinant.symmetry import Symmetry
from tccli.calculation.steps.result import Results, StepResult
from tccli.deck.job import Job
from tccli.electrons.states.determinant import UNDESCRIBED, mixes_terms
from tccli.files.store.files import check_output, claiming, kept_copy
from tccli.files.store.sums_file import discard_all_sums
from tccli.machine.executor.executor import Executor
from tccli.machine.executor.workers import Workers
from tccli.machine.resources import return_freed_memory
from tccli.machine.scratch import scratch_error
from tccli.machine.spread import Spread
from tccli.system.identity import digest
from tccli.system.system import System

EXISTS_FIX = "Use --restart to continue it, --force to replace it, or -o for another name."
_LONG_STEP = 10.0  # seconds, past which a step's result is saved at once
_SMALL_JOB = 1.0  # seconds, within which a job frees too little memory to be worth handing back


class Unsaved(InputError):
    """The calculation ended but its file could not be written. The results are still here."""

    def __init__(self, error: InputError, record: Record) -> None:
        super().__init__(error.cause, f"The last good checkpoint is kept. {error.fix}", file=error.file)
        self.record = record


def earlier_record(job: Job, output: Path, resume: bool, force: bool) -> Record | None:
    check_output(output, resume or force, EXISTS_FIX)
    if not (resume and exists(output)):
        return None
    record = read_run(output)
    if not is_upgrade(record, job):
        restart.check_same_identity(record, job, str(output))
    return record


def run_to_file(
    job: Job,
    memory: Memory,
    output: Path,
    resume: bool,
    force: bool,
    executor: Executor,
    begin: Callable[[Record], Monitor],
) -> Record:
    """`begin` is called once the output is known to be usable."""
    check_output(output, resume or force, EXISTS_FIX)
    with claiming(output):
        record = earlier_record(job, output, resume, force)
        if record is None:
            write_run(output, record := restart.new_record(job))
        elif is_upgrade(record, job):
            write_run(output, record := upgraded(record, job, kept_copy(output) if record.total else None))
        if restart.is_complete(record, job):
            begin(record)
            return record
        monitor = begin(replace(record, deck=job.settings))
        checkpoints = Checkpoints(partial(write_run, output), executor.stop, sums=(output, digest(record.identity)))
        record = calculate(job, memory, record, Workspace(), monitor, checkpoints, executor.workers)
        if record.finished:
            checkpoints.sums.make_room()
        try:
            write_run(output, record)
        except InputError as error:
            raise Unsaved(error, record) from None
        if record.finished:
            discard_all_sums(output)
        return record


def calculate(
    job: Job,
    memory: Memory,
    record: Record,
    workspace: Workspace,
    monitor: Monitor,
    checkpoints: Checkpoints,
    workers: Workers | None = None,
) -> Record:
    """Run the steps that the record lacks. One whose needs failed is left out. Their tasks go to any `workers`."""
    if record.from_library:  # it lacks what a step could go on from
        record = restart.new_record(job)
    is_independent = record.starting_orbitals is None
    if is_independent and not record.in_order and (served := from_library(job)):
        return replace(served, redone=record.redone)
    if record.system and job.system and record.system.left_handed != job.system.left_handed:
        job = job.on(_with_centres(record.system, job.system))  # its orbitals belong to the mirror image
    executor = Executor(checkpoints.stop, workers)
    record = _Calculation(job, memory, record, workspace, monitor, checkpoints, executor).finished()
    if is_independent:
        add_to_library(job, record, checkpoints.warnings)
    return record


def _with_centres(system: System, other: System) -> System:
    return replace(system, geometry=other.geometry.moved_to(system.coordinates))


class _Undescribed(Exception):
    pass


@dataclass
class _Calculation:
    job: Job
    memory: Memory
    record: Record
    workspace: Workspace
    monitor: Monitor
    checkpoints: Checkpoints
    executor: Executor

    def finished(self) -> Record:
        try:
            self._choose_determinant()
            self._run_steps()
        except _Undescribed:
            # With `auto`, so that a restart that insists on a determinant is seen to ask for more.
            deck = with_reference(self.job, "auto").settings
            return replace(self.record, deck=deck, status="unconverged", warnings=(UNDESCRIBED,))
        except (InputError, OSError, MemoryError) as error:
            self.checkpoints.offer(self.record, milestone=True)
            # Checkpoints and the log handle their own faults, so the only other files are PySCF's temporary ones.
            raise (scratch_error(error) if isinstance(error, OSError) else error) from None
        except Stopped:
            warnings = (*self.checkpoints.warnings, STOPPED)
            return replace(self.record, status="stopped", warnings=warnings)
        finally:
            self.workspace.keep_only(())
        failures = verdict.failures(self.record, self.job)
        warnings = (*self.checkpoints.warnings, *failures, *verdict.cautions(self.record, self.job))
        return replace(self.record, status="unconverged" if failures else "converged", warnings=warnings)

    def _choose_determinant(self) -> None:
        if (job := with_determinant(self.job, self.checkpoints.check)) is None:
            raise _Undescribed
        if job.restricted != self.job.restricted:
            self.memory = plan_memory(job, limit=self.memory.limit)
        if self.record.identity["scf.reference"] != job.deck.scf.reference:
            self.record = restart.new_record(job)
        self.job, self.record = job, restart.resumed(self.record, job)

    @property
    def _spread(self) -> Spread:
        return Spread(self.executor, self._progress, lambda: self.checkpoints.has_advanced)

    def _run_steps(self) -> None:
        self._take_on_symmetry()
        self._check_terms()
        plan = planned_steps(self.job)
        for place, planned in enumerate(plan):
            own = self.record.results.get(planned.step.gives)
            earlier = {kind: result for kind in planned.needs if (result := self.record.results.usable(kind))}
            if (own and own.ended) or set(planned.needs) - set(earlier):
                continue
            used_later = tuple(work for later in plan[place + 1 :] for work in later.uses)
            self.workspace.keep_only((*planned.uses, *used_later))
            inputs = Inputs(
                job=self.job,
                route=route_of(self.job),
                earlier=Results(earlier),
                start=self.record.start,
                starting_orbitals=self.record.starting_orbitals,
                workspace=self.workspace,
                executor=self.executor,
                spread=self._spread,
                tick=self.checkpoints.check,
                calculate=self._inner,
                uses=planned.uses,
                used_later=used_later,
            )
            self._run(planned.step, inputs, own)
            if not used_later:
                self.checkpoints.replace_pieces(self.record)
            if planned.step.gives in (HartreeFockResult, Symmetry):
                self._take_on_symmetry()
                self._check_terms()

    def _check_terms(self) -> None:
        system, found = self.job.system, self.record.results.usable(HartreeFockResult)
        if self.job.is_reference_open and system and found and mixes_terms(system, found.solution.determinant):
            raise _Undescribed

    def _run(self, step: Step[Any], inputs: Inputs, so_far: StepResult | None) -> None:
        self.checkpoints.check()
        if sum(self.record.timings.values()) > _SMALL_JOB:
            return_freed_memory()
        began = time.perf_counter()
        try:
            result = step.run(
                inputs, so_far, Reporter(self._keep_partial, self.monitor.row, self._progress, self._secure)
            )
        finally:
            seconds, timings = time.perf_counter() - began, self.record.timings
            self.record = replace(self.record, timings={**timings, step.title: timings.get(step.title, 0.0) + seconds})
        self.record = self.record.with_result(result)
        self.checkpoints.offer(self.record, milestone=not inputs.earlier.by_kind or seconds > _LONG_STEP)

    def _keep_partial(self, result: StepResult) -> None:
        self.record = self.record.with_result(result)
        self.checkpoints.offer(self.record)
        self.checkpoints.check()

    def _secure(self, result: StepResult) -> None:
        self.record = self.record.with_result(result)
        self.checkpoints.secure(self.record)
        self.checkpoints.check()

    def _progress(self, label: str, done: int, total: int) -> None:
        if done or total:
            self.monitor.progress(label, done, total)
        self.checkpoints.check()

    def _take_on_symmetry(self) -> None:
        """That of the Hartree–Fock solution, which can be less than the nuclei's."""
        found = self.record.results.get(HartreeFockResult)
        lower = self.job.without_planes(found.solution.given_up if found else ())
        if (
            (symmetry := self.record.results.get(Symmetry))
            and symmetry.state
            and symmetry.state != route_of(lower).group
        ):
            lower = replace(lower, state_group=symmetry.state)
        if lower is not self.job:
            self.job, self.memory = lower, plan_memory(lower, limit=self.memory.limit)
            self.record = replace(self.record, starting_orbitals=None)
        system, start = self.job.system, self.record.start
        self.record = replace(self.record, system=system, start=start.on(system) if start and system else None)
        route_of(self.job).set_up(self.workspace, self.memory, self._progress, self.checkpoints.sums)
        route_of(self.job).share(self.workspace, self._spread)

    def _inner(self, name: str) -> Results:
        """A step's own calculation. It is saved within this record, and its failures show in its results."""
        job, memory = inner_jobs(self.job, self.memory)[name]

        def hold(record: Record) -> Record:
            self.record = replace(self.record, inner={**self.record.inner, name: record})
            return self.record

        earlier = self.record.inner.get(name)
        record = earlier if earlier and restart.is_same_calculation(earlier, job) else restart.new_record(job)
        self.workspace.keep_only(())
        self.workspace.release_tables()
        checkpoints = self.checkpoints.within(hold)
        hold(record := calculate(job, memory, record, Workspace(), self.monitor, checkpoints, self.executor.workers))
        if not record.finished:
            raise Stopped
        return record.results
