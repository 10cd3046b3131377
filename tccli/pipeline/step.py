"""The contract of a step. What a restart keeps follows from what each step declares here."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic

from tccli.correlator.contract import Correlator
from tccli.deck.job import Job
from tccli.hamiltonian.given.integrals import Integrals
from tccli.hamiltonian.transcorrelated import Transcorrelated
from tccli.pipeline.workspace import Workspace
from tccli.store.record import R, Results
from tccli.store.results import CounterTerm, HartreeFockResult, Optimisation, Scf, StepResult
from tccli.system.orbitals import Determinant
from tccli.system.system import System

Kinds = tuple[type[StepResult], ...]

HAMILTONIAN: Kinds = (HartreeFockResult, Optimisation, CounterTerm)  # the results that fix H̄


def on_orbitals(which: str) -> Kinds:
    """What a step needs that takes H̄ on the `tc` or the `hf` orbitals."""
    return (*HAMILTONIAN, Scf) if which == "tc" else HAMILTONIAN


@dataclass(frozen=True)
class Inputs:
    job: Job
    earlier: Results  # only those that the step needs
    start: Correlator | None
    starting_orbitals: Determinant | None
    workspace: Workspace

    def result(self, kind: type[R]) -> R:
        result = self.earlier.get(kind)
        assert result is not None, f"the step does not declare that it needs {kind.__name__}"
        return result

    @property
    def system(self) -> System:
        assert self.job.system is not None
        return self.job.system

    @property
    def correlator(self) -> Correlator | None:
        return self.earlier.correlator(self.start)

    @property
    def hamiltonian(self) -> Transcorrelated | Integrals:
        return self.job.integrals or self.workspace.discretisation.hamiltonian(self.correlator)

    def orbitals(self, which: str) -> Determinant:
        """`tc`, or `hf`: Hartree–Fock's or an FCIDUMP's own."""
        if which == "tc":
            return self.result(Scf).determinant
        if self.job.integrals:
            return self.job.integrals.reference(self.job.restricted)
        return self.result(HartreeFockResult).solution.determinant


@dataclass(frozen=True)
class Reporter(Generic[R]):
    """How a step speaks while it runs. All but `row` may raise, to stop the job."""

    keep: Callable[[R], None]  # the result so far, for a checkpoint
    row: Callable[[str, dict[str, Any]], None]  # one iteration, under a title
    progress: Callable[[str, int, int], None]
    tick: Callable[[], None]


class Step(ABC, Generic[R]):
    """Every step depends on the job's identity (`restart.identity`), so the keys here are those outside it."""

    gives: type[R]
    title: str  # in the timings
    keys: tuple[str, ...] = ()  # deck keys whose change makes the result void
    limits: tuple[str, ...] = ()  # deck keys whose change lets it go on from where it ended

    @abstractmethod
    def wanted(self, job: Job) -> bool: ...

    def needs(self, job: Job) -> Kinds:
        """The earlier results that it builds on, where the job has them."""
        return ()

    def within_limits(self, result: R, job: Job) -> bool:
        """Whether a result that ended under other limits meets the job's too."""
        return True

    @abstractmethod
    def run(self, inputs: Inputs, partial: R | None, report: Reporter[R]) -> R:
        """From the start, or from the last result that it handed to `report.keep`."""
