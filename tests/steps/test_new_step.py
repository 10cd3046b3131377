"""A step that the package has never seen needs one key in the schema and one place in the order, and nothing else."""

import os
import time
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import h5py
import pytest
from support import write

import tccli
from tccli.base.errors import InputError
from tccli.calculation.pipeline.calculation import run_to_file
from tccli.calculation.pipeline.control import Monitor
from tccli.calculation.pipeline.preflight import prepare
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.steps.contract import Step
from tccli.calculation.steps.correlation.ccsd import Ccsd
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.calculation.steps.order import STEPS
from tccli.calculation.steps.result import OneNumber, Quantity, Role, StepResult
from tccli.deck import schema
from tccli.deck.source import DeckSource
from tccli.machine.executor.executor import Executor
from tccli.machine.executor.workers import local_workers

HELIUM = "atom: He\nbasis: 6-31g\nparameters: SM7\n"


def share_of(energy, number, place):
    """A task. It leaves a line for the test, with its process."""
    with open("tasks.log", "a") as log:
        print(number, os.getpid(), file=log)
    time.sleep(0.01)
    return energy * number / 1000


def tasks_run():
    rows = [line.split() for line in Path("tasks.log").read_text().splitlines()]
    Path("tasks.log").unlink()
    return sorted(int(number) for number, _ in rows), {int(process) for _, process in rows}


@pytest.mark.slow
def test_a_toy_correction_is_planned_run_stored_shown_restarted_and_spread_over_workers(tc, monkeypatch, request):
    class DeckWithToy(schema.Deck, frozen=True, kw_only=True):
        toy_terms: int | None = None

    @dataclass(frozen=True, eq=False)
    class Toy(StepResult):
        terms: dict = field(default_factory=dict)
        value: float | None = None

        quantities = (Quantity("toy_correction", "toy correction", Role.CORRECTION),)

        @property
        def values(self):
            return (self.value,)

        @property
        def ended(self):
            return self.value is not None

        @property
        def notes(self):
            return (f"The toy has {len(self.terms)} terms.",)

        def tree(self):
            return {"toy": self.terms}

        @classmethod
        def read(cls, tree):
            return cls(tree["toy"], cls.quantities[0].read(tree)) if "toy" in tree else None

    class ToyStep(Step):
        gives, title, keys = Toy, "toy", ("toy_terms",)

        def wanted(self, job):
            return job.deck.toy_terms is not None

        def needs(self, job):
            return (HartreeFockResult,)

        def check(self, job):
            if job.deck.toy_terms < 1:
                raise InputError("the toy needs a term", key="toy_terms")

        def memory(self, estimate):
            yield Stage(1e8 * estimate.job.deck.toy_terms)

        def operations(self, estimate):
            return 1e15

        def run(self, inputs, so_far, report):
            energy, count = inputs.result(HartreeFockResult).solution.energy, inputs.job.deck.toy_terms
            works = {str(number): partial(share_of, energy, number) for number in range(1, count + 1)}
            terms = inputs.executor.gather(works, so_far.terms if so_far else {}, lambda done: report.keep(Toy(done)))
            return Toy(terms, sum(terms.values()))

    monkeypatch.setattr(schema, "Deck", DeckWithToy)
    STEPS.append(ToyStep())
    request.addfinalizer(STEPS.pop)
    deck, plain = write(HELIUM + "toy_terms: 4"), tccli.run(write(HELIUM, "plain.yaml"))

    def expected(terms):
        return pytest.approx(plain.total + plain.energy["hf"] * sum(range(terms + 1)) / 1000, abs=1e-10)

    # Planned
    with_toy, without = (tc("run", name, "--dry-run", "--json").json for name in (deck, "plain.yaml"))
    assert with_toy["memory_mb"]["least"] > 400 > without["memory_mb"]["least"]
    assert with_toy["seconds"] > 100 * without["seconds"]
    assert "max_memory" in tc("run", deck, "--set", "max_memory=500").err
    assert "line 4: toy_terms: the toy needs a term" in tc("run", write(HELIUM + "toy_terms: 0", "bad.yaml")).err

    # Run, stopped after each piece of work, and restarted: no task runs twice.
    statuses = []
    while len(statuses) < 50 and 0 not in statuses:
        statuses.append(tc("run", deck, "--restart", "--max-time", "0").status)
    assert statuses[-3:] == [75, 75, 0]
    assert tasks_run() == ([1, 2, 3, 4], {os.getpid()})

    # Stored and shown
    shown = tc("show", "deck.h5", "--json").json
    assert shown["total"] == expected(4) and shown["total"] == shown["energy"]["tc"] + shown["toy_correction"]
    with h5py.File("deck.h5") as file:
        assert file["results/toy_correction"][()] == shown["toy_correction"] and len(file["toy"]) == 4
    report = " ".join(tc("show", "deck.h5").out.split())
    assert f"toy correction {shown['toy_correction']:.9f} total {shown['total']:.9f}" in report
    assert "The toy has 4 terms." in report

    # A restart follows its key.
    again = tc("run", deck, "--restart", "--json", "--set", "toy_terms=2")
    assert again.json["total"] == expected(2) and "SCF" not in again.err and tasks_run()[0] == [1, 2]
    assert tc("run", "plain.yaml", "-o", "deck.h5", "--restart", "--json").json["total"] == pytest.approx(plain.total)

    # A scan tells its points apart by the key, and its tables have the correction.
    points = tc("scan", write(HELIUM + "scan: {over: {toy_terms: [1, 3]}}", "scan.yaml"), "--json").json["points"]
    assert [point["total"] for point in points] == [expected(1), expected(3)] and tasks_run()[0] == [1, 1, 2, 3]
    table = tc("show", "scan.h5").out
    assert "with the toy correction" in table and f"{points[1]['total']:.6f}" in table

    # Two workers
    job, memory = prepare(DeckSource.read(Path(deck)), "run")
    with local_workers(2) as workers:
        executor = Executor(workers=workers)
        record = run_to_file(job, memory, Path("spread.h5"), False, False, executor, lambda _: Monitor())
    numbers, processes = tasks_run()
    assert record.total == expected(4) and numbers == [1, 2, 3, 4]
    assert len(processes) == 2 and os.getpid() not in processes


def test_a_step_runs_another_calculation_which_is_priced_and_restarted_with_the_job(tc, request):
    class Difference(OneNumber):
        quantities = (Quantity("small_basis", "CCSD in a smaller basis", Role.CORRECTION),)

    class SmallBasisStep(Step):
        gives, title = Difference, "small basis"

        def wanted(self, job):
            return job.deck.title == "outer"

        def calculations(self, job):
            return {"small": {"title": None, "basis": "3-21g", "correlation": "ccsd"}}

        def run(self, inputs, so_far, report):
            return Difference(inputs.calculate("small").get(Ccsd).energy)

    STEPS.append(SmallBasisStep())
    request.addfinalizer(STEPS.pop)
    deck, plain = write(HELIUM + "title: outer"), write(HELIUM, "plain.yaml")
    with_it, without = (tc("run", name, "--dry-run", "--json").json["seconds"] for name in (deck, plain))
    assert with_it > 1.5 * without
    runs = []
    while len(runs) < 60 and not (runs and runs[-1].status == 0):
        runs.append(tc("run", deck, "--restart", "--max-time", "0", "--json"))
    assert sum("CCSD" in ran.err for ran in runs) > 2
    small = tccli.run(plain, basis="3-21g", correlation="ccsd")
    assert runs[-1].json["small_basis"] == pytest.approx(small.total, abs=1e-7)
