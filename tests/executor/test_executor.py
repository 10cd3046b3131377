"""The executor, on tasks that have nothing to do with chemistry."""

import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from concurrent.futures import BrokenExecutor
from functools import partial
from pathlib import Path

import pytest
from support import mpi_launcher, wait_until, write

from tccli.base.errors import InputError, Stopped
from tccli.machine.executor.executor import Executor
from tccli.machine.executor.stop import Stop
from tccli.machine.executor.tasks import SavedResults, Task, Unfinished
from tccli.machine.executor.workers import local_workers


class Ledger(SavedResults):
    def __init__(self, **ended):
        self.ended, self.unfinished = ended, {}

    def has(self, key):
        return key in self.ended

    def add(self, key, result):
        self.ended[key] = result

    def add_unfinished(self, key, result):
        self.unfinished[key] = result


def tasks(groups="", **works):
    return [Task(key, partial(works.get, key), groups[at : at + 1]) for at, key in enumerate(works)]


def visit(name, place):
    place.kept(list).append(name)
    return tuple(place.kept(list))


def until_stopped(place):
    Path("waiting").touch()
    wait_until(place.stop.due)
    raise Unfinished("so far")


def refuse(place):
    wait_until(Path("waiting").exists)
    raise InputError("no such thing", "Mend it.", key="here")


def signal_the_leader(place):
    wait_until(Path("waiting").exists)
    os.kill(os.getppid(), signal.SIGUSR1)
    return "sent"


def die(place):
    os.kill(os.getpid(), signal.SIGKILL)


def test_saved_tasks_are_left_out_and_a_group_runs_together():
    ledger = Ledger(b="earlier")
    Executor().run(tasks("xxyx", **{name: partial(visit, name) for name in "abcd"}), ledger)
    assert ledger.ended == {"b": "earlier", "a": ("a",), "d": ("a", "d"), "c": ("a", "d", "c")}


def test_a_deadline_waits_for_one_result():
    ledger, works = Ledger(), tasks(**{name: partial(visit, name) for name in "ab"})
    with pytest.raises(Stopped):
        Executor(Stop(deadline=time.time())).run(works, ledger)
    assert list(ledger.ended) == ["a"]
    Executor(Stop(deadline=time.time())).run(works, ledger)
    assert list(ledger.ended) == ["a", "b"]


def test_a_signal_to_the_leader_stops_the_workers_and_saves_what_they_have():
    ledger, stop = Ledger(), Stop()
    handler = signal.signal(signal.SIGUSR1, lambda number, _: setattr(stop, "signal_number", number))
    try:
        with local_workers(2) as workers, pytest.raises(Stopped):
            Executor(stop, workers).run(tasks(a=until_stopped, b=signal_the_leader, c=die), ledger)
    finally:
        signal.signal(signal.SIGUSR1, handler)
    assert (ledger.ended, ledger.unfinished) == ({"b": "sent"}, {"a": "so far"})


@pytest.mark.slow
def test_an_error_comes_back_whole_and_the_workers_serve_again():
    ledger = Ledger()
    with local_workers(2) as workers:
        executor = Executor(workers=workers)
        with pytest.raises(InputError, match=r"here: no such thing\. Mend it"):
            executor.run(tasks(a=until_stopped, b=refuse), ledger)
        assert ledger.unfinished == {"a": "so far"}
        assert executor.gather({"c": partial(visit, "c")}, {}, lambda _: None) == {"c": ("c",)}


@pytest.mark.slow
def test_a_lost_worker_is_an_error_or_is_replaced():
    class Tolerant(Ledger):
        def add_lost(self, key):
            self.ended[key] = "lost"

    works, ledger = tasks(a=die, b=partial(visit, "b")), Tolerant()
    with local_workers(1) as workers:
        with pytest.raises(InputError, match="task a has no result: its worker died"):
            Executor(workers=workers).run(works, Ledger())
        Executor(workers=workers).run(works, ledger)
    assert ledger.ended == {"a": "lost", "b": ("b",)}


_ON_RANKS = """
from functools import partial
from tccli.machine.executor.executor import Executor
from tccli.machine.executor.workers import mpi_workers

def square(number, place):
    from mpi4py import MPI
    return number**2, MPI.COMM_WORLD.rank

with mpi_workers() as workers:
    if workers:
        found = Executor(workers=workers).gather({str(n): partial(square, n) for n in range(6)}, {}, lambda _: None)
        print(sum(value for value, _ in found.values()), sorted({rank for _, rank in found.values()}))
"""


@pytest.mark.slow
def test_tasks_on_mpi_ranks():
    launcher = mpi_launcher()
    command = [launcher, "-n", "3", sys.executable, write(_ON_RANKS, "ranks.py")]
    assert subprocess.check_output(command, text=True, timeout=60) == "55 [1, 2]\n"


def killed_while_it_answers(_):
    def watch(thread):
        while not any(
            frame.f_code.co_name == "_send" for frame, _ in traceback.walk_stack(sys._current_frames()[thread])
        ):
            time.sleep(0.001)
        time.sleep(0.01)
        os.kill(os.getpid(), signal.SIGKILL)

    threading.Thread(target=watch, args=[threading.get_ident()]).start()
    return bytes(200_000_000)


def test_a_worker_that_is_killed_in_the_middle_of_its_answer_is_seen_to_be_dead():
    with local_workers(1) as workers:
        future = workers.submit(0, killed_while_it_answers, Stop(), print)
        assert isinstance(future.exception(timeout=60), BrokenExecutor)
