"""The parts of one molecule's work, as rounds of tasks that each give a few arrays.

A task carries all its input, and the leading process keeps every result. So any worker can take any task, and the
results are combined in one order however many workers there are.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np

from tccli.base.arrays import Array
from tccli.base.errors import Stopped
from tccli.machine.executor.executor import Executor
from tccli.machine.executor.tasks import Place, SavedResults, Task
from tccli.machine.executor.workers import ThisProcess
from tccli.machine.pieces import Pieces
from tccli.machine.scratch import Kept, Shelf

T = TypeVar("T")


@dataclass
class _Store:
    """What a place keeps from one task to the next. It is dropped when a task of another topic comes."""

    topic: str = ""
    values: dict[object, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Host:
    """Where a task runs."""

    tick: Callable[[], None]  # raises to stop the job
    _values: dict[object, Any] = field(default_factory=dict)
    number: int = 0  # among the workers

    def kept(self, name: object, make: Callable[[], T]) -> T:
        """What an earlier task of this topic has made here."""
        if name not in self._values:
            self._values[name] = make()
        return self._values[name]

    def progress(self, *_: object) -> None:
        """Only the leading process shows any."""
        self.tick()


Part = Callable[[Host], list[Array]]  # it is pickled, so it is a module's function or a `partial` of one
Result = list[Kept]


class Spread:
    def __init__(
        self,
        executor: Executor | None = None,
        progress: Callable[[str, int, int], None] = lambda *_: None,
        has_advanced: Callable[[], bool] = lambda: False,
    ) -> None:
        """`has_advanced` says whether this run has saved anything, before which no deadline holds."""
        executor = executor or Executor()
        self._executor = replace(executor, workers=executor.workers or ThisProcess())
        self._progress, self._has_advanced = progress, has_advanced

    @property
    def workers(self) -> int:
        assert self._executor.workers is not None
        return self._executor.workers.count

    def by_owners(
        self, label: str, part: Callable[[int, Host], list[Array]], count: int, topic: str, shelf: Shelf
    ) -> list[Result]:
        """Each worker takes the part of its own number, for which it may have kept something.

        MPI may give one worker two tasks and another none. Any worker then takes the part that is left.
        """
        run = partial(self.run, label, topic=topic, shelf=shelf, ended=lambda *_: self._progress("", 0, 0))
        found = {number().item(): rest for number, *rest in run([lambda: partial(_own, part, count)] * self.workers)}
        lacking = [number for number in range(count) if number not in found]
        found |= zip(lacking, run([partial(partial, part, number) for number in lacking]), strict=True)
        return [found[number] for number in range(count)]

    def run(
        self,
        label: str,
        parts: Sequence[Callable[[], Part]],
        pieces: Pieces | None = None,
        *,
        topic: str = "",
        shelf: Shelf | None = None,
        ended: Callable[[int, list[Array]], None] | None = None,
    ) -> list[Result]:
        """Each part is prepared when its turn comes. A restart finds the results among the `pieces`.

        `ended` hears of each result with its place, and must then show the progress.
        """
        results = _Results(label, len(parts), pieces or Pieces(), shelf or Shelf(math.inf), self._progress, ended)
        results.saved_before = self._has_advanced

        def prepared(prepare: Callable[[], Part]) -> Callable[[Place], list[Array]]:
            return partial(_at_a_place, prepare(), topic, results.has_advanced)

        self._executor.run(
            [Task(key, partial(prepared, each)) for key, each in zip(results.places, parts, strict=True)], results
        )
        return [results.by_place[at] for at in range(len(parts))]


def _own(part: Callable[[int, Host], list[Array]], count: int, host: Host) -> list[Array]:
    return [np.array([host.number]), *(part(host.number, host) if host.number < count else ())]


def _at_a_place(part: Part, topic: str, obeys_deadline: bool, place: Place) -> list[Array]:
    def tick() -> None:
        if place.stop.due(obeys_deadline):
            raise Stopped

    store = place.kept(_Store)
    if store.topic != topic or not topic:
        store.topic, store.values = topic, {}
    return part(Host(tick, store.values, place.number))


@dataclass
class _Results(SavedResults[list[Array]]):
    label: str
    count: int
    pieces: Pieces
    shelf: Shelf
    progress: Callable[[str, int, int], None]
    ended: Callable[[int, list[Array]], None] | None
    saved_before: Callable[[], bool] = lambda: False
    by_place: dict[int, Result] = field(default_factory=dict)
    _began: float = field(default_factory=time.monotonic)
    _has_saved: bool = False

    @cached_property
    def places(self) -> dict[str, int]:
        """By the tasks' keys."""
        return {f"{place + 1} of {self.count} ({self.label})": place for place in range(self.count)}

    @property
    def has_advanced(self) -> bool:
        return self._has_saved or self.saved_before()

    def has(self, key: str) -> bool:
        if (arrays := self.pieces.find(key)) is not None:
            self._take(self.places[key], arrays)
        return arrays is not None

    def add(self, key: str, result: list[Array]) -> None:
        self._has_saved |= self.pieces.keep(key, result, time.monotonic() - self._began)
        self._take(self.places[key], result)

    def _take(self, place: int, arrays: list[Array]) -> None:
        self.by_place[place] = list(map(self.shelf.put, arrays))
        if self.ended:
            self.ended(place, arrays)
        else:
            self.progress(self.label, len(self.by_place), self.count)
