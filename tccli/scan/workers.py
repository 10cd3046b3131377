"""Where points run: worker processes on this machine, or MPI ranks. Each *lane* takes one point at a time."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import TYPE_CHECKING, Any

from tccli import resources
from tccli.errors import InputError
from tccli.pipeline.control import Stop

if TYPE_CHECKING:  # a rank sets its threads before NumPy loads
    from tccli.scan.point import Outcome

# This process's own state, when it is a worker.
_STOP = Stop()


@cache
def _workspace() -> Any:
    from tccli.pipeline.workspace import Workspace

    return Workspace()


def _work(point: Any, record: Any, deadline: float) -> "Outcome":
    from tccli.scan.point import run_point

    _STOP.deadline = deadline
    return run_point(point, record, _workspace(), _STOP)


def _start_worker() -> None:
    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    _STOP.listen()
    threading.Thread(target=follow_parent, daemon=True).start()


class Lanes:
    """Processes on this machine. Each has a pool of its own, because a death breaks a whole pool."""

    def __init__(self, count: int) -> None:
        self.count = self.on_this_node = count
        self._pools: dict[int, Executor] = {}

    def _pool(self, lane: int) -> Executor:
        if lane not in self._pools:
            context = multiprocessing.get_context("spawn")
            self._pools[lane] = ProcessPoolExecutor(1, context, initializer=_start_worker)
        return self._pools[lane]

    def submit(self, lane: int, point: Any, record: Any, deadline: float) -> "Future[Outcome]":
        try:
            return self._pool(lane).submit(_work, point, record, deadline)
        except RuntimeError:  # its worker has died
            self._pools.pop(lane).shutdown()
            return self._pool(lane).submit(_work, point, record, deadline)

    def interrupt(self) -> None:
        for child in multiprocessing.active_children():
            with suppress(ProcessLookupError):
                os.kill(child.pid or os.getpid(), signal.SIGTERM)

    def close(self) -> None:
        self.interrupt()
        for pool in self._pools.values():
            pool.shutdown()


class _MpiLanes(Lanes):
    def __init__(self, executor: Any, count: int, on_this_node: int) -> None:
        super().__init__(count)
        self._executor, self.on_this_node = executor, on_this_node

    def submit(self, lane: int, point: Any, record: Any, deadline: float) -> "Future[Outcome]":
        return self._executor.submit(_work, point, record, deadline)


@contextmanager
def process_lanes(count: int) -> Iterator[Lanes]:
    resources.use_threads(max(1, resources.threads() // count))
    lanes = Lanes(count)
    try:
        yield lanes
    finally:
        lanes.close()


@contextmanager
def mpi_lanes() -> Iterator[Lanes | None]:
    """Lanes on rank 0. The other ranks serve it, and then get None."""
    try:
        from mpi4py import MPI
        from mpi4py.futures import MPICommExecutor
    except (ImportError, RuntimeError):
        fix = "Install an MPI library, and tc with its extra: pip install '.[mpi]'."
        raise InputError("mpi4py could not be loaded", fix, key="--mpi") from None
    world = MPI.COMM_WORLD
    # Ranks that the launcher has not bound to cores of their own divide the ones that they share.
    mask = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else {0}
    neighbours = [m for rank, m in world.Split_type(MPI.COMM_TYPE_SHARED).allgather((world.rank, mask)) if rank]
    sharing = max(1, sum(bool(mask & other) for other in neighbours))
    resources.use_threads(max(1, min(resources.threads(), resources.cores() // sharing)))
    most_on_a_node = max(1, world.allreduce(len(neighbours), MPI.MAX))
    if world.rank:
        _STOP.listen()
    with MPICommExecutor(world, root=0) as executor:
        yield None if executor is None else _MpiLanes(executor, max(1, world.size - 1), most_on_a_node)
