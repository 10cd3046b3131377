"""CCSD."""

from dataclasses import replace
from typing import TYPE_CHECKING

from tccli.calculation.routes.choice import IN_ONE_PIECE
from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.units import iterations_to
from tccli.calculation.steps.contract import Inputs, Reporter, SharedWork, Uses
from tccli.calculation.steps.correlation.amplitudes import SOLVER, Amplitudes, AmplitudeStep, base_energy
from tccli.calculation.steps.correlation.mp2 import Mp2
from tccli.calculation.steps.correlation.orbital_integrals import INTEGRALS
from tccli.calculation.steps.result import Kinds, Quantity, Role
from tccli.deck.job import Job

if TYPE_CHECKING:
    from tccli.electrons.correlation.ground.ccsd import Solution

_LEAST_ITERATIONS, _SPARE_ITERATIONS = 100, 10  # for solving again what has converged before


class Ccsd(Amplitudes):
    title, name = "CCSD", "ccsd"
    diagnosed, limit = "The largest doubles amplitude", 0.17
    quantities = (Quantity("ccsd", "CCSD", Role.LEVEL),)


class CcsdStep(AmplitudeStep[Ccsd]):
    gives, title, routes = Ccsd, "CCSD", IN_ONE_PIECE

    def wanted(self, job: Job) -> bool:
        return job.method.coupled_cluster

    def needs(self, job: Job) -> Kinds:
        return (Mp2,)

    def uses(self, job: Job) -> Uses:
        return INTEGRALS, SOLVER

    def operations(self, costs: Costs) -> float:
        return iterations_to(costs.job.deck.correlation.tolerance) * costs.correlation.iteration()

    def run(self, inputs: Inputs, partial: Ccsd | None, report: Reporter[Ccsd]) -> Ccsd:
        from tccli.electrons.correlation.ground.diagnostics import largest_double

        solution, result = self.iterate(lambda *rest: inputs.shared(SOLVER).right(*rest), inputs, partial, report)
        if not solution.converged:
            return replace(result, converged=False)
        largest = largest_double(inputs.shared(INTEGRALS), solution.amplitudes)
        return replace(result, converged=True, energy=base_energy(inputs) + solution.energy, diagnostic=largest)


class _GroundState(SharedWork["Solution"]):
    """The amplitudes T. Not every file keeps them, and then they are solved for again."""

    def needs(self, job: Job) -> Kinds:
        return Mp2, Ccsd

    def build(self, inputs: Inputs) -> "Solution":
        from tccli.electrons.correlation.ground.ccsd import Solution

        ccsd = inputs.result(Ccsd)
        assert ccsd.energy is not None
        if ccsd.amplitudes is not None:
            return Solution(ccsd.amplitudes, ccsd.energy - base_energy(inputs), True)
        iterations = max(len(ccsd.history) + _SPARE_ITERATIONS, _LEAST_ITERATIONS)
        return SOLVER.build(inputs).right(None, iterations, lambda *_: None)


GROUND_STATE = _GroundState()
