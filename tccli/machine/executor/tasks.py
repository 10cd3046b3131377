"""What the executor asks of a task, and of the place where the results are saved."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, TypeAlias, TypeVar

from tccli.base.errors import InputError, Stopped
from tccli.machine.executor.stop import Stop
from tccli.machine.resources import Share

T = TypeVar("T")
K = TypeVar("K")

WORKER_DIED = "its worker died; memory may have run out"


@dataclass
class Place:
    """Where work runs: this process or a worker."""

    stop: Stop  # long work asks it now and then
    checkpoint: Callable[[Any], None] | None = None  # saves an unfinished result. Only the leading process can
    share: Share | None = None  # of its machine's memory, where workers' shares may differ
    number: int = 0  # among the workers
    _kept: dict[type, Any] = field(default_factory=dict)

    def kept(self, kind: type[K]) -> K:
        """The one object of this class that all tasks here share."""
        if kind not in self._kept:
            self._kept[kind] = kind()
        return self._kept[kind]


# It is pickled on its way to a worker, so it is a module's function or a `partial` of one.
Work: TypeAlias = Callable[[Place], T]


@dataclass(frozen=True)
class Task(Generic[T]):
    key: str  # under which its result is saved
    prepare: Callable[[], Work[T]]  # called in the leading process when its turn comes, so that few inputs are held
    group: str = ""  # the tasks of a group go to one place as far as they can, to share what is kept there


class WorkerDied(InputError):
    """What was saved before it is still good."""


class Unfinished(Stopped):
    """Raised by work that was stopped, with a result that a restart can go on from."""

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.result = result


class SavedResults(ABC, Generic[T]):
    """It lives in the leading process, so workers need no shared folder."""

    @property
    def has_advanced(self) -> bool:
        """Whether a restart would be better off for the tasks that have ended."""
        return True

    @abstractmethod
    def has(self, key: str) -> bool:
        """Whether the task has ended before, and need not run."""

    @abstractmethod
    def add(self, key: str, result: T) -> None:
        """It may raise `Stopped` once the result is saved."""

    def add_unfinished(self, key: str, result: T) -> None:
        """Unless this keeps it, the task starts afresh on a restart."""

    def add_lost(self, key: str) -> None:
        """The task's worker died. If this returns, the task counts as ended and the others go on."""
        raise WorkerDied(f"the task {key} has no result: {WORKER_DIED}", "Go on with --restart and fewer workers.")
