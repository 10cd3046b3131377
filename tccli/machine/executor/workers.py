"""Where work runs: this process, worker processes on this machine, or MPI ranks.

No numerical library is imported here, because a process must set its threads before they load.
"""

import multiprocessing
import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.process import BaseProcess
from typing import Any

from tccli.base.errors import InputError
from tccli.machine import resources
from tccli.machine.executor.stop import Stop
from tccli.machine.executor.tasks import Place, T, Work
from tccli.machine.resources import WHOLE_MACHINE, Share

_HERE = Place(Stop())  # this process, when it is a worker


class Workers(ABC):
    """Each worker takes one piece of work at a time."""

    count = 1
    shares: tuple[Share, ...] = (WHOLE_MACHINE,)  # each kind that a worker has

    @abstractmethod
    def submit(self, worker: int, work: Work[T], stop: Stop, checkpoint: Callable[[T], None]) -> Future[T]:
        """The future raises `BrokenExecutor` if the worker dies."""

    def interrupt(self) -> None:  # noqa: B027
        """Ask running work to stop. This process and MPI ranks get their signals from outside."""

    def close(self) -> None:  # noqa: B027
        """End any processes. Later work starts new ones."""


class ThisProcess(Workers):
    def __init__(self) -> None:
        self._place = Place(Stop())

    def submit(self, worker: int, work: Work[T], stop: Stop, checkpoint: Callable[[T], None]) -> Future[T]:
        self._place.stop, self._place.checkpoint = stop, checkpoint
        future: Future[T] = Future()
        try:
            future.set_result(work(self._place))
        except Exception as error:
            future.set_exception(error)
        return future


def _work_here(work: Work[T], deadline: float) -> T:
    _HERE.stop.deadline = deadline
    return work(_HERE)


def _start_worker(threads: int, number: int) -> None:
    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    resources.use_threads(threads)
    _HERE.number = number
    _HERE.stop.listen()
    threading.Thread(target=follow_parent, daemon=True).start()


class _LocalProcesses(Workers):
    """Each has a pool of its own, because a death breaks a whole pool."""

    def __init__(self, count: int) -> None:
        self.count, self.shares = count, (Share(count),)
        self._threads = max(1, resources.threads() // count)
        self._pools: dict[int, ProcessPoolExecutor] = {}
        self._processes: set[BaseProcess] = set()

    def submit(self, worker: int, work: Work[T], stop: Stop, checkpoint: Callable[[T], None]) -> Future[T]:
        if worker in self._pools:
            try:
                return self._pools[worker].submit(_work_here, work, stop.deadline)
            except RuntimeError:  # its process has died
                self._pools.pop(worker).shutdown()
        others = set(multiprocessing.active_children())
        self._pools[worker] = ProcessPoolExecutor(
            1, multiprocessing.get_context("spawn"), _start_worker, (self._threads, worker)
        )
        future = self._pools[worker].submit(_work_here, work, stop.deadline)
        # While this process holds the pipe's other end too, it would wait for ever for the rest of a result whose
        # worker was killed in sending it.
        self._pools[worker]._result_queue._writer.close()  # type: ignore[attr-defined]
        self._processes |= set(multiprocessing.active_children()) - others
        return future

    def interrupt(self) -> None:
        for process in self._processes:
            process.terminate()  # SIGTERM, which a worker takes as a request to stop

    def close(self) -> None:
        self.interrupt()
        for pool in self._pools.values():
            pool.shutdown()
        self._pools, self._processes = {}, set()


class _MpiRanks(Workers):
    def __init__(self, pool: Any, shares: list[Share]) -> None:
        self._pool, self.count, self.shares = pool, len(shares), tuple(dict.fromkeys(shares))

    def submit(self, worker: int, work: Work[T], stop: Stop, checkpoint: Callable[[T], None]) -> Future[T]:
        return self._pool.submit(_work_here, work, stop.deadline)


@contextmanager
def local_workers(count: int) -> Iterator[Workers]:
    """Processes that divide this one's threads. It keeps them all, for the work that it does while they wait."""
    workers = _LocalProcesses(count)
    try:
        yield workers
    finally:
        workers.close()


@contextmanager
def mpi_workers() -> Iterator[Workers | None]:
    """Rank 0 gets the other ranks as its workers. Those serve it, and then get None."""
    try:
        from mpi4py import MPI
        from mpi4py.futures import MPICommExecutor
    except (ImportError, RuntimeError):
        fix = "Install an MPI library, and tc with its extra: pip install '.[mpi]'."
        raise InputError("mpi4py could not be loaded", fix, key="--mpi") from None
    world = MPI.COMM_WORLD
    # Ranks that the launcher has not bound to cores of their own divide the ones that they share.
    mask = resources.affinity()
    neighbours = [m for rank, m in world.Split_type(MPI.COMM_TYPE_SHARED).allgather((world.rank, mask)) if rank]
    on_this_node, sharing = max(1, len(neighbours)), max(1, len([other for other in neighbours if mask & other]))
    own_cores = min(len(mask) / sharing, resources.quota() / on_this_node)
    resources.use_threads(max(1, min(resources.threads(), int(own_cores))))
    _HERE.share, _HERE.number = Share.of_this_node(on_this_node), max(world.rank - 1, 0)
    shares = world.allgather(_HERE.share)
    if world.rank:
        _HERE.stop.listen()
    # Rank 0 works too only if it is alone. The older pickles could not carry over 2 GB.
    with MPICommExecutor(world, root=0, use_pkl5=True) as pool:
        yield None if pool is None else _MpiRanks(pool, shares[1:] or shares)
