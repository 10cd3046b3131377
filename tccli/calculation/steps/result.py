"""What a step's result tells the file, the JSON and the report.

A result never changes. A step that is under way hands over one that has not `ended`, to be saved and gone on from.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any, ClassVar, NamedTuple, Self, TypeVar

from tccli.base.text import Table
from tccli.electrons.correlator.contract import Correlator
from tccli.files.store.hdf5 import Tree, at
from tccli.system.reordering import Reordering


class Role(Enum):
    LEVEL = auto()  # a total energy at a level of theory. `total` starts from the highest
    CORRECTION = auto()  # `total` adds it
    ENERGY = auto()  # another total energy
    ERROR = auto()  # the standard error of the quantity before it
    PROPERTY = auto()


UNDER_ENERGY = (Role.LEVEL, Role.ENERGY, Role.ERROR)  # in the JSON and the file. The others stand beside `energy`


class Quantity(NamedTuple):
    key: str  # in the JSON and the file
    label: str  # in the report
    role: Role = Role.PROPERTY
    form: str = "{:.6f}"

    @property
    def path(self) -> str:
        return f"results/energy/{self.key}" if self.role in UNDER_ENERGY else f"results/{self.key}"

    def read(self, tree: Tree) -> Any:
        """None if the file lacks it."""
        return at(tree, self.path)


class Log(NamedTuple):
    """The iterations of a solver."""

    title: str
    header: list[str]
    rows: list[list[int | float]]


class Curve(NamedTuple):
    """What a solver drives down, by iteration."""

    x_label: str
    y_label: str
    values: list[float]


Citation = tuple[str, str]  # topic and paper


@dataclass(frozen=True, eq=False)
class StepResult(ABC):
    quantities: ClassVar[tuple[Quantity, ...]] = ()

    @property
    def values(self) -> tuple[float | None, ...]:
        """Of the quantities; None for one that there is not."""
        return ()

    @property
    def numbers(self) -> dict[Quantity, float]:
        pairs = zip(self.quantities, self.values, strict=True)
        return {quantity: float(value) for quantity, value in pairs if value is not None}

    # Its state

    @property
    def ended(self) -> bool:
        return True

    @property
    def failure(self) -> str | None:
        """Why a step that has ended gave no converged result, and what to try."""
        return None

    @property
    def usable(self) -> bool:
        """Whether later steps may build on it."""
        return self.ended and self.failure is None

    @property
    def is_outdated(self) -> bool:
        """Whether an earlier revision of its step made it, so that a restart must make it again."""
        return False

    def is_spoilt(self, quantity: Quantity) -> bool:
        return self.failure is not None

    def reopened(self) -> Self:
        """As it stood just before it ended, for going on under other limits."""
        raise NotImplementedError(f"{type(self).__name__} has no limits")

    def applied_to(self, correlator: Correlator) -> Correlator:
        """The correlator as later steps take it."""
        return correlator

    # Its place in the library

    def finished_form(self) -> Self | None:
        """Without what only a later step would need. None if that is all of it."""
        return self

    def reordered(self, reordering: Reordering) -> Self:
        """For the same system, with its atoms in another order."""
        return self

    # Its storage

    def tree(self) -> Tree:
        """What the file holds beside the quantities, which go under `results/` by themselves."""
        return {}

    @classmethod
    @abstractmethod
    def read(cls, tree: Tree) -> Self | None:
        """From the tree of a whole calculation. None if the step has left nothing there."""

    # Its report

    @property
    def entries(self) -> dict[str, Any]:
        """For the JSON, beside the quantities: what is not one number."""
        return {}

    def details(self, start: Correlator | None) -> tuple[Table | str, ...]:
        """What comes before the table of energies. `start` is the correlator of the deck."""
        return ()

    @property
    def tables(self) -> tuple[Table, ...]:
        """What comes after it."""
        return ()

    @property
    def notes(self) -> tuple[str, ...]:
        return ()

    @property
    def warnings(self) -> tuple[str, ...]:
        """Of a converged result that may still mislead."""
        return ()

    @property
    def casts_doubt(self) -> bool:
        """Whether a warning of its own bears on the energy."""
        return bool(self.warnings)

    @property
    def logs(self) -> tuple[Log, ...]:
        return ()

    @property
    def convergence(self) -> Curve | None:
        return None

    def citations(self, start: Correlator | None) -> tuple[Citation, ...]:
        return ()


@dataclass(frozen=True, eq=False)
class OneNumber(StepResult):
    """A result with one quantity. One that holds more than that value must read the rest itself."""

    value: float | None  # None if the step failed

    @property
    def values(self) -> tuple[float | None]:
        return (self.value,)

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        return None if (value := cls.quantities[0].read(tree)) is None else cls(value)


R = TypeVar("R", bound=StepResult)
Kinds = tuple[type[StepResult], ...]


def iteration_log(title: str, rows: list[tuple[float, float]]) -> tuple[Log, ...]:
    """From the energy and the error of each iteration."""
    numbered: list[list[int | float]] = [
        [at, float(energy), float(error)] for at, (energy, error) in enumerate(rows, 1)
    ]
    return (Log(title, ["iteration", "energy", "error"], numbered),) if rows else ()


@dataclass(frozen=True)
class Results:
    """At most one of each kind."""

    by_kind: Mapping[type[StepResult], StepResult] = field(default_factory=dict)

    def get(self, kind: type[R]) -> R | None:
        result = self.by_kind.get(kind)
        assert result is None or isinstance(result, kind)
        return result

    def usable(self, kind: type[R]) -> R | None:
        result = self.get(kind)
        return result if result and result.usable else None

    def with_result(self, result: StepResult) -> "Results":
        return Results({**self.by_kind, type(result): result})

    def correlator(self, start: Correlator | None) -> Correlator | None:
        """As these results leave it."""
        for result in self.by_kind.values():
            if start and result.usable:
                start = result.applied_to(start)
        return start
