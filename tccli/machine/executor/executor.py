"""Hands tasks to workers, saves each result as it comes, and stops when asked to."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Generic, Self

from tccli.base.errors import Stopped
from tccli.machine.executor.stop import Stop
from tccli.machine.executor.tasks import SavedResults, T, Task, Unfinished, Work
from tccli.machine.executor.workers import ThisProcess, Workers
from tccli.machine.resources import WHOLE_MACHINE, Share

_POLL = 0.2  # seconds between looks at the signals


@dataclass(frozen=True)
class Executor:
    stop: Stop = field(default_factory=Stop)
    workers: Workers | None = None  # None for this process

    @property
    def shares(self) -> tuple[Share, ...]:
        """Each kind that a worker has."""
        return self.workers.shares if self.workers else (WHOLE_MACHINE,)

    def in_this_process(self) -> Self:
        """For tasks that must run one after another."""
        return replace(self, workers=None)

    def run(self, tasks: Sequence[Task[T]], saved: SavedResults[T]) -> None:
        """The tasks that are not saved yet. Raises `Stopped` if some are left for a restart.

        After a stop or an error the work under way is interrupted, and whatever it still gives is saved.
        """
        waiting = [task for task in tasks if not saved.has(task.key)]
        _Run(self.workers or ThisProcess(), self.stop, saved).finish(waiting)

    def gather(
        self,
        works: Mapping[str, Work[T]],
        known: Mapping[str, T],
        keep: Callable[[dict[str, T]], None],
        has_saved: Callable[[], bool] = lambda: True,
    ) -> dict[str, T]:
        """Every result, by key and in the order of `works`. `keep` is given all that is known after each new one."""
        saved = _Gathered(dict(known), keep, has_saved)
        self.run([Task(key, partial(works.__getitem__, key)) for key in works], saved)
        return {key: saved.results[key] for key in works}


@dataclass
class _Gathered(SavedResults[T]):
    results: dict[str, T]
    keep: Callable[[dict[str, T]], None]
    has_saved: Callable[[], bool]

    @property
    def has_advanced(self) -> bool:
        return self.has_saved()

    def has(self, key: str) -> bool:
        return key in self.results

    def add(self, key: str, result: T) -> None:
        self.results[key] = result
        self.keep(dict(self.results))


class _Run(Generic[T]):
    def __init__(self, workers: Workers, stop: Stop, saved: SavedResults[T]) -> None:
        self._workers, self._stop, self._saved = workers, stop, saved
        self._ended = 0
        self._halted_by: Exception | None = None

    def finish(self, tasks: list[Task[T]]) -> None:
        queues = _queues(tasks, self._workers.count)
        running: dict[Future[T], tuple[int, str]] = {}  # its worker and its key
        idle, interrupted = list(range(self._workers.count)), False
        while True:
            while idle and not (self._halted_by or self._stop.due(self._ended > 0 and self._saved.has_advanced)):
                worker = idle.pop()
                if task := next(queues[worker], None):
                    checkpoint = partial(self._saved.add_unfinished, task.key)
                    running[self._workers.submit(worker, task.prepare(), self._stop, checkpoint)] = worker, task.key
            if not running:
                break
            for future in wait(running, _POLL, FIRST_COMPLETED).done:
                worker, key = running.pop(future)
                idle.append(worker)
                try:
                    self._save(key, future)
                except Exception as error:
                    if self._halted_by is None or isinstance(self._halted_by, Stopped):
                        self._halted_by = error
            if self._is_halted and not interrupted:
                self._workers.interrupt()
                interrupted = True
        if interrupted:
            self._workers.close()  # they would stop any later work at once
        if self._halted_by and not isinstance(self._halted_by, Stopped):
            raise self._halted_by
        if self._ended < len(tasks):
            raise Stopped

    @property
    def _is_halted(self) -> bool:
        return self._halted_by is not None or self._stop.signal_number != 0

    def _save(self, key: str, future: Future[T]) -> None:
        try:
            result = future.result()
        except Unfinished as stopped:
            self._saved.add_unfinished(key, stopped.result)
            raise
        except BrokenExecutor:
            if not self._is_halted:  # else the signal met a worker that was not yet listening
                self._ended += 1
                self._saved.add_lost(key)
        else:
            self._ended += 1
            self._saved.add(key, result)


def _queues(tasks: list[Task[T]], count: int) -> list[Iterator[Task[T]]]:
    """Each worker takes whole groups. When none is left it helps with the longest one."""
    groups: dict[str, deque[Task[T]]] = {}
    for task in tasks:
        groups.setdefault(task.group, deque()).append(task)
    untouched = deque(groups.values())

    def queue() -> Iterator[Task[T]]:
        while untouched or any(groups.values()):
            group = untouched.popleft() if untouched else max(groups.values(), key=len)
            while group:
                yield group.popleft()

    return [queue() for _ in range(count)]
