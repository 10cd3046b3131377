"""Λ, and then the triples of ΛCCSD(T)."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from tccli.base.arrays import Array
from tccli.base.diis import Diis
from tccli.calculation.routes.choice import IN_ONE_PIECE
from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.correlation import LAMBDA_OVER_CCSD
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.routes.costs.units import iterations_to
from tccli.calculation.steps.contract import Inputs, Reporter, Uses
from tccli.calculation.steps.correlation.amplitudes import SOLVER, Amplitudes, AmplitudeStep
from tccli.calculation.steps.correlation.ccsd import GROUND_STATE, Ccsd
from tccli.calculation.steps.correlation.left_amplitudes import KNOWN_LAMBDA
from tccli.calculation.steps.correlation.orbital_integrals import INTEGRALS
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.calculation.steps.result import Citation, Quantity, Role
from tccli.deck.job import Job
from tccli.electrons.correlator.contract import Correlator
from tccli.files.store.hdf5 import Tree, at
from tccli.machine.scratch import Operands, Shelf

if TYPE_CHECKING:
    from tccli.electrons.correlation.ground.ccsd import Callback, Solution

# Λ serves only the triples, which are small. At so many times CCSD's residual, it leaves no larger an error.
_LOOSER, _LOOSEST = 30, 3e-4


@dataclass(frozen=True, eq=False)
class Triples(Amplitudes):
    summed: tuple[int, float] = (0, 0.0)  # how many sets of three holes are done, and the energy so far

    title, name = "Lambda", "lambda"
    diagnosed, limit = "The triples' share of the correlation energy", 0.06
    quantities = (Quantity("ccsd_t", "Lambda-CCSD(T)", Role.LEVEL),)

    def tree(self) -> Tree:
        return super().tree() | {"restart/triples": np.array(self.summed) if any(self.summed) else None}

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        result, summed = super().read(tree), at(tree, "restart/triples")
        if result is None or summed is None:
            return result
        return replace(result, summed=(int(summed[0]), float(summed[1])))

    def citations(self, start: Correlator | None) -> tuple[Citation, ...]:
        return (("Lambda-CCSD(T)", "Kucharski and Bartlett, J. Chem. Phys. 108, 5243 (1998)"),)


def left_tolerance(job: Job) -> float:
    return min(_LOOSER * job.amplitude_tolerance, max(_LOOSEST, job.amplitude_tolerance))


class TriplesStep(AmplitudeStep[Triples]):
    gives, title, routes = Triples, "Lambda and triples", IN_ONE_PIECE
    keys = ("correlation.left_amplitudes",)

    def wanted(self, job: Job) -> bool:
        return job.method.triples

    def tolerance(self, job: Job) -> float:
        return left_tolerance(job)

    def uses(self, job: Job) -> Uses:
        return (INTEGRALS, GROUND_STATE) if job.estimates_lambda else (INTEGRALS, SOLVER, GROUND_STATE, KNOWN_LAMBDA)

    def within_limits(self, result: Triples, job: Job) -> bool:
        return result.usable if job.estimates_lambda else super().within_limits(result, job)

    def memory(self, costs: Costs) -> Iterator[Stage]:
        peak = costs.correlation.summing_triples()
        yield costs.after_grid(peak.needed, peak.storable)

    def operations(self, costs: Costs) -> float:
        solver = costs.correlation
        iterations = 0 if costs.job.estimates_lambda else iterations_to(self.tolerance(costs.job))
        return iterations * solver.iteration(LAMBDA_OVER_CCSD) + solver.triples

    def run(self, inputs: Inputs, partial: Triples | None, report: Reporter[Triples]) -> Triples:
        from tccli.electrons.correlation.triples.correction import sum_of_triples

        result, operands = self._taken_up(inputs, partial) or self._prepared(inputs, partial, report)
        if operands is None:
            return replace(result, converged=False)

        def summed(done: int, count: int, energy: float) -> None:
            report.keep(replace(result, summed=(done, energy)))
            report.progress("Triples", done, count)

        ccsd, correction = inputs.result(Ccsd), sum_of_triples(operands, summed, result.summed)
        assert ccsd.energy is not None
        # The correlator takes a varying part from the amplitudes, so the share is of all below Hartree–Fock.
        hf, energy = inputs.earlier.get(HartreeFockResult), ccsd.energy + correction
        correlation = energy - (hf.solution.energy if hf else inputs.shared(INTEGRALS).hamiltonian.energy)
        return Triples(result.history, None, True, energy, abs(correction / correlation) if correction else 0.0)

    def _prepared(
        self, inputs: Inputs, partial: Triples | None, report: Reporter[Triples]
    ) -> tuple[Triples, Operands | None]:
        """Λ, and the operands of the sum if it converged."""
        from tccli.electrons.correlation.ground.first_order import left_less_right
        from tccli.electrons.correlation.triples.correction import has_triples, triples_operands
        from tccli.electrons.correlation.triples.fewer_particles import ForTheTriples, with_fewer_particles

        spaces, right = inputs.shared(INTEGRALS), inputs.shared(GROUND_STATE)

        def solve(start: Array | None, iterations: int, callback: "Callback", diis: Diis) -> "Solution":
            return inputs.shared(SOLVER).left(right, start, iterations, callback, diis, self.tolerance(inputs.job))

        if inputs.job.estimates_lambda:
            left, result = right.amplitudes + left_less_right(spaces), partial or Triples()
        else:
            solution, result = self.iterate(solve, inputs, partial, report)
            if not solution.converged:
                return result, None
            inputs.release(SOLVER)
            inputs.leave(KNOWN_LAMBDA, left := solution.amplitudes)
        own = ForTheTriples(spaces, right.amplitudes, left)
        if (threshold := inputs.job.triples_threshold) and has_triples(spaces):
            own = with_fewer_particles(spaces, right.amplitudes, left, threshold)
        operands = triples_operands(own.spaces, own.right, own.left)
        result = result if result.summed[0] else replace(result, summed=(0, own.lost))
        if key := self._key(inputs, result):
            report.keep(result)  # the operands are of no use without the Λ that they belong to
            inputs.workspace.saved.offer_operands(key, operands, inputs.tick)
        return result, operands

    def _taken_up(self, inputs: Inputs, partial: Triples | None) -> tuple[Triples, Operands] | None:
        if partial is None or not (key := self._key(inputs, partial)):
            return None
        operands = inputs.workspace.saved.load_operands(key, Shelf(inputs.workspace.spare_memory))
        return None if operands is None else (partial, operands)

    def _key(self, inputs: Inputs, result: Triples) -> str | None:
        """Of a converged Λ. There is none if a restart must build the Hamiltonian anyway."""
        from tccli.electrons.correlation.triples.closed_triples import NARROWEST  # it decides the operands' blocks

        job, ccsd = inputs.job, inputs.result(Ccsd)
        source = ccsd if job.estimates_lambda else result
        if job.system is None or INTEGRALS in inputs.used_later or source.amplitudes is None:
            return None
        if not source.history[-1][1] < self.tolerance(job):
            return None
        return f"{hashlib.sha256(source.amplitudes.tobytes()).hexdigest()}/{ccsd.energy:.17g}/{NARROWEST}"
