"""What a step declares. The plan of a job, its estimates and what a restart keeps all follow from that."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from tccli.calculation.routes.choice import EVERY_ROUTE, Routes
from tccli.calculation.routes.contract import Route
from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.routes.workspace import Workspace
from tccli.calculation.steps.result import Kinds, R, Results
from tccli.deck.job import Job
from tccli.deck.schema import Deck
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hamiltonian.given.integrals import Integrals
from tccli.electrons.hamiltonian.transcorrelated import Transcorrelated
from tccli.machine.executor.executor import Executor
from tccli.machine.spread import Spread
from tccli.system.orbitals import Determinant
from tccli.system.system import System

T = TypeVar("T")


class Declared:
    """What a step and a piece of shared work both say of themselves."""

    # Deck keys whose change makes the outcome void. All depends on the job's identity, so its keys need no mention.
    keys: tuple[str, ...] = ()

    def needs(self, job: Job) -> Kinds:
        """The earlier results that it builds on, where the job has them."""
        return ()

    def memory(self, costs: Costs) -> Iterable[Stage]:
        """The peaks that it goes through."""
        return ()

    def operations(self, costs: Costs) -> float:
        """Its time, as a count of multiply-adds in double precision."""
        return 0.0


class SharedWork(Declared, ABC, Generic[T]):
    """It is built when a step first asks for it, costs a job only once, and is dropped after its last user.

    It is never saved. A step that uses it takes on its keys and its needs.
    """

    @abstractmethod
    def build(self, inputs: "Inputs") -> T: ...


Uses = tuple[SharedWork[Any], ...]


@dataclass(frozen=True)
class Inputs:
    job: Job
    route: Route
    earlier: Results  # only those that the step needs
    start: Correlator | None
    starting_orbitals: Determinant | None
    workspace: Workspace
    executor: Executor  # for the step's own tasks
    spread: Spread  # for those that only give arrays, which a restart finds among its pieces
    tick: Callable[[], None]  # raises to stop the job, so long work calls it now and then
    calculate: Callable[[str], Results]  # one of the step's `calculations`, by its name
    uses: Uses
    used_later: Uses  # by the steps after this one

    def result(self, kind: type[R]) -> R:
        result = self.earlier.get(kind)
        assert result is not None, f"the step does not declare that it needs {kind.__name__}"
        return result

    def shared(self, work: SharedWork[T]) -> T:
        if work not in self._built(work):
            self.leave(work, work.build(self))
        return self._built(work)[work]

    def leave(self, work: SharedWork[T], value: T) -> None:
        """For the later steps, in place of what they would build."""
        self._built(work)[work] = value

    def release(self, work: SharedWork[Any]) -> None:
        """Free its memory before the step ends."""
        self._built(work).pop(work, None)

    def _built(self, work: SharedWork[Any]) -> dict[object, Any]:
        assert work in self.uses, f"the step does not declare that it uses {type(work).__name__}"
        return self.workspace.built

    @property
    def system(self) -> System:
        assert self.job.system is not None
        return self.job.system

    @property
    def correlator(self) -> Correlator | None:
        return self.earlier.correlator(self.start)

    @property
    def hamiltonian(self) -> Transcorrelated | Integrals:
        return self.route.hamiltonian(self.workspace, self.correlator)


@dataclass(frozen=True)
class Reporter(Generic[R]):
    """How a step speaks while it runs. All but `row` may raise, to stop the job."""

    keep: Callable[[R], None]  # the result so far, for a checkpoint
    row: Callable[[str, dict[str, Any]], None]  # one iteration, under a title
    progress: Callable[[str, int, int], None]
    secure: Callable[[R], None]  # as `keep`, for work that is too long to wait for the next checkpoint


class Step(Declared, ABC, Generic[R]):
    gives: type[R]
    title: str  # in the timings
    limits: tuple[str, ...] = ()  # deck keys whose change lets it go on from where it ended
    routes: Routes = EVERY_ROUTE  # on which it is taken
    only_if_needed = False  # whether it runs only for a later step that needs its result
    # The deck key that asks for a step on which `total` does not depend. A geometry leaves it out until the end.
    optional_key: str | None = None

    def with_defaults(self, deck: Deck) -> Deck:
        """The deck with whatever the step's own keys imply for other keys. It is called for every deck."""
        return deck

    @abstractmethod
    def wanted(self, job: Job) -> bool: ...

    def uses(self, job: Job) -> Uses:
        return ()

    def calculations(self, job: Job) -> Mapping[str, Mapping[str, Any]]:
        """Whole calculations that it runs, by name, each as its changes to the job's deck.

        They are checked, priced, saved and restarted with the job. None may ask for this step again.
        """
        return {}

    def check(self, job: Job) -> None:
        """Raises `InputError` if it cannot serve the job. It must be quick, and build no matrix."""

    def check_basis(self, job: Job) -> None:
        """The same once the job is known to fit in memory, so this may build matrices over the basis."""

    def cautions(self, job: Job, result: R) -> Iterable[str]:
        """Warnings that depend on the job as well as on the result."""
        return ()

    def within_limits(self, result: R, job: Job) -> bool:
        """Whether a result that ended under other limits meets the job's too."""
        return True

    @abstractmethod
    def run(self, inputs: Inputs, partial: R | None, report: Reporter[R]) -> R:
        """From the start, or from the last result that it handed to `report.keep`."""
