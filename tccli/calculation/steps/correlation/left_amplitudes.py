"""The left amplitudes Λ of the ground state, kept for the properties that need them."""

from dataclasses import replace
from typing import TYPE_CHECKING

from tccli.base.arrays import Array
from tccli.base.diis import Diis
from tccli.calculation.steps.contract import Inputs, Reporter, SharedWork, Uses
from tccli.calculation.steps.correlation.amplitudes import SOLVER, Amplitudes, AmplitudeStep
from tccli.calculation.steps.correlation.ccsd import GROUND_STATE
from tccli.calculation.steps.correlation.orbital_integrals import INTEGRALS
from tccli.deck.job import Job

if TYPE_CHECKING:
    from tccli.electrons.correlation.ground.ccsd import Callback, Solution


class LeftAmplitudes(Amplitudes):
    title, name = "Lambda for properties", "left"


class _KnownLambda(SharedWork[Array | None]):
    """Λ if the triples of this run have left it, so that a few iterations finish it."""

    def build(self, inputs: Inputs) -> None:
        return None


KNOWN_LAMBDA = _KnownLambda()


class LeftAmplitudeStep(AmplitudeStep[LeftAmplitudes]):
    gives, title = LeftAmplitudes, "Lambda for properties"
    only_if_needed = True

    def wanted(self, job: Job) -> bool:
        return job.method.coupled_cluster

    def uses(self, job: Job) -> Uses:
        return INTEGRALS, SOLVER, GROUND_STATE, KNOWN_LAMBDA

    def run(self, inputs: Inputs, partial: LeftAmplitudes | None, report: Reporter[LeftAmplitudes]) -> LeftAmplitudes:
        right, known = inputs.shared(GROUND_STATE), inputs.shared(KNOWN_LAMBDA)

        def solve(start: Array | None, iterations: int, callback: "Callback", diis: Diis) -> "Solution":
            return inputs.shared(SOLVER).left(right, known if start is None else start, iterations, callback, diis)

        left, result = self.iterate(solve, inputs, partial, report)
        return replace(result, converged=left.converged)
