"""What the steps that iterate for amplitudes have in common."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Self, TypeVar

import numpy as np

from tccli.base.arrays import Array
from tccli.base.diis import Diis
from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.steps.contract import Inputs, Reporter, SharedWork, Step
from tccli.calculation.steps.correlation.orbital_integrals import INTEGRALS
from tccli.calculation.steps.result import Curve, Log, StepResult, iteration_log
from tccli.deck.job import Job
from tccli.files.store.hdf5 import Tree, at

if TYPE_CHECKING:
    from tccli.electrons.correlation.ground.ccsd import Callback, CoupledCluster, Solution

AMPLITUDE_LIMITS = ("correlation.tolerance", "correlation.max_iterations")
_SAVED_STEPS = 6  # that DIIS keeps where every checkpoint holds them


@dataclass(frozen=True, eq=False)
class Amplitudes(StepResult):
    """An iterative solution for amplitudes, and any total energy that it leads to."""

    history: tuple[tuple[float, float], ...] = ()  # energy and residual
    amplitudes: Array | None = None
    converged: bool | None = None
    energy: float | None = None
    diagnostic: float | None = None
    subspace: tuple[Array, ...] = ()  # of DIIS, while it is under way

    title: ClassVar[str]
    name: ClassVar[str]  # in a file
    diagnosed: ClassVar[str]  # what the diagnostic is
    limit: ClassVar[float]  # above which it warns; docs/states.md has the calibration

    @property
    def values(self) -> tuple[float | None, ...]:
        return (self.energy,) if self.quantities else ()

    @property
    def ended(self) -> bool:
        return self.converged is not None

    @property
    def failure(self) -> str | None:
        if self.converged is not False:
            return None
        count, residual = len(self.history), self.history[-1][1]
        return (
            f"The {self.title} amplitudes did not converge in {count} iterations (residual {residual:.1e}); the"
            " energies before them stand. If the residual is falling, raise correlation.max_iterations and use"
            " --restart. If not, one determinant is probably a poor start for this state."
        )

    def reopened(self) -> Self:
        return type(self)() if self.amplitudes is None else replace(self, converged=None, energy=None, diagnostic=None)

    def finished_form(self) -> Self:
        return replace(self, amplitudes=None, subspace=())

    def tree(self) -> Tree:
        return {
            f"correlation/{self.name}": np.reshape(self.history, (-1, 2)),
            f"diagnostics/{self.name}": self.diagnostic,
            f"restart/converged/{self.name}": self.converged,
            f"restart/amplitudes/{self.name}": self.amplitudes,
            f"restart/subspace/{self.name}": {f"{at:02}": array for at, array in enumerate(self.subspace)} or None,
        }

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        if (rows := at(tree, f"correlation/{cls.name}")) is None:
            return None
        return cls(
            tuple(map(tuple, rows.tolist())),
            at(tree, f"restart/amplitudes/{cls.name}"),
            at(tree, f"restart/converged/{cls.name}"),
            cls.quantities[0].read(tree) if cls.quantities else None,
            at(tree, f"diagnostics/{cls.name}"),
            tuple(array for _, array in sorted((at(tree, f"restart/subspace/{cls.name}") or {}).items())),
        )

    @property
    def notes(self) -> tuple[str, ...]:
        return () if self.diagnostic is None else (f"{self.diagnosed} is {self.diagnostic:.3f}.",)

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.diagnostic is None or self.diagnostic <= self.limit:
            return ()
        cause = f"{self.diagnosed} is {self.diagnostic:.3f}, over {self.limit}"
        return (f"{cause}: one determinant is a poor start here, so distrust MP2 and the triples above all.",)

    @property
    def logs(self) -> tuple[Log, ...]:
        return iteration_log(self.title, list(self.history))

    @property
    def convergence(self) -> Curve | None:
        residuals = [residual for _, residual in self.history]
        return Curve(f"{self.title} iteration", "Norm of the residual (Eh)", residuals) if residuals else None


A = TypeVar("A", bound=Amplitudes)


class _Solver(SharedWork["CoupledCluster"]):
    """The Hamiltonian's matrices, arranged for the equations of CCSD and of Λ."""

    def memory(self, costs: Costs) -> Iterator[Stage]:
        peak = costs.correlation.solving
        yield costs.after_grid(peak.needed, peak.storable)

    def operations(self, costs: Costs) -> float:
        return costs.correlation.building_the_ladder

    def build(self, inputs: Inputs) -> "CoupledCluster":
        from tccli.electrons.correlation.ground.ccsd import CoupledCluster

        return CoupledCluster(inputs.shared(INTEGRALS), inputs.job.amplitude_tolerance, inputs.tick)


SOLVER = _Solver()


def base_energy(inputs: Inputs) -> float:
    """What the amplitudes' energy is added to."""
    return inputs.shared(INTEGRALS).hamiltonian.energy


class AmplitudeStep(Step[A]):
    limits = AMPLITUDE_LIMITS

    def tolerance(self, job: Job) -> float:
        return job.amplitude_tolerance

    def within_limits(self, result: A, job: Job) -> bool:
        return bool(result.converged) and result.history[-1][1] < self.tolerance(job)

    def iterate(
        self,
        solve: "Callable[[Array | None, int, Callback, Diis], Solution]",
        inputs: Inputs,
        partial: A | None,
        report: Reporter[A],
    ) -> tuple["Solution", A]:
        """The solution, and the result up to there."""
        from tccli.electrons.correlation.ground.ccsd import Solution

        job, base = inputs.job, base_energy(inputs)
        result = partial if partial and partial.amplitudes is not None else self.gives()
        if result.amplitudes is not None and result.history[-1][1] < self.tolerance(job):
            return Solution(result.amplitudes, result.history[-1][0] - base, True), result  # stopped after the last one
        # A loose tolerance leaves an error that depends on the path, so a restart must find the whole of DIIS's past.
        keeps_path = inputs.route.precision is not float
        diis = Diis(_SAVED_STEPS, result.subspace) if keeps_path else Diis()

        def stepped(energy: float, error: float, amplitudes: Array) -> None:
            nonlocal result
            subspace = diis.past if keeps_path and error >= self.tolerance(job) else ()
            result = self.gives((*result.history, (base + energy, error)), amplitudes, subspace=subspace)
            report.row(result.title, {"iteration": len(result.history), "energy": base + energy, "residual": error})
            report.keep(result)

        solution = solve(result.amplitudes, job.deck.correlation.max_iterations - len(result.history), stepped, diis)
        return solution, result
