"""The steps that `correlation` adds. Their solvers are imported late, because they load scipy.sparse."""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from tccli.arrays import Array
from tccli.deck.job import Job
from tccli.hamiltonian.transcorrelated import Blocks
from tccli.pipeline.step import Inputs, Kinds, Reporter, Step, on_orbitals
from tccli.scratch import Operands, Shelf
from tccli.store.results import Amplitudes, Ccsd, HartreeFockResult, LeftAmplitudes, Mp2, NaturalOrbitals, Triples
from tccli.system.core import core_first
from tccli.system.orbitals import Determinant

if TYPE_CHECKING:
    from tccli.correlation.ground.ccsd import Callback, CoupledCluster, Solution
    from tccli.correlation.tensors.spaces import Spaces

A = TypeVar("A", bound=Amplitudes)

KEYS = ("correlation.orbitals", "correlation.frozen_core", "correlation.frozen_by", "correlation.fno")
_HALF_TRANSFORMED_SHARE = 0.3  # of the spare memory. CCSD's matrices are read more often, and get the rest


def correlated_orbitals(inputs: Inputs) -> tuple[Determinant, tuple[str, ...]]:
    """With the frozen ones first, and their names."""
    options = inputs.job.deck.correlation
    determinant = inputs.orbitals(options.orbitals)
    if inputs.job.system is None or not options.frozen_core:
        return determinant, tuple(str(number + 1) for number in range(options.frozen_core))
    return core_first(inputs.system, determinant, options.frozen_core, options.frozen_by == "character")


def integrals_need(job: Job) -> Kinds:
    return *on_orbitals(job.deck.correlation.orbitals), NaturalOrbitals


def _built(inputs: Inputs, determinant: Determinant, doubles_only: bool) -> "Spaces":
    from tccli.correlation.tensors.spaces import Spaces

    memory, blocks = inputs.workspace.spare_memory, None
    if inputs.workspace.memory.on_demand:
        blocks = Blocks(_HALF_TRANSFORMED_SHARE * memory, doubles_only)
    hamiltonian = inputs.hamiltonian.normal_ordered(determinant, blocks)
    return Spaces(hamiltonian, inputs.job.deck.correlation.frozen_core, memory - (blocks.memory if blocks else 0))


def shared_spaces(inputs: Inputs) -> "Spaces":
    def build() -> "Spaces":
        natural = inputs.earlier.get(NaturalOrbitals)
        determinant = natural.determinant if natural else correlated_orbitals(inputs)[0]
        spaces = _built(inputs, determinant, doubles_only=inputs.job.deck.correlation.method == "mp2")
        inputs.workspace.release_integrals()
        return spaces

    return inputs.workspace.shared("spaces", build)


def _base_energy(inputs: Inputs) -> float:
    """What the amplitudes' energy is added to."""
    mp2 = inputs.earlier.get(Mp2)
    return shared_spaces(inputs).hamiltonian.energy + ((mp2 and mp2.dropped_energy) or 0.0)


def _solver(inputs: Inputs, tick: Callable[[], None]) -> "CoupledCluster":
    from tccli.correlation.ground.ccsd import CoupledCluster

    tolerance = inputs.job.deck.correlation.tolerance
    return inputs.workspace.shared("solver", lambda: CoupledCluster(shared_spaces(inputs), tolerance, tick))


def right_solution(inputs: Inputs, tick: Callable[[], None]) -> "Solution":
    from tccli.correlation.ground.ccsd import Solution

    ccsd = inputs.result(Ccsd)
    assert ccsd.energy is not None
    if ccsd.amplitudes is not None:
        return Solution(ccsd.amplitudes, ccsd.energy - _base_energy(inputs), True)
    iterations = max(len(ccsd.history) + 10, 100)  # not every file keeps them
    return inputs.workspace.shared("right", lambda: _solver(inputs, tick).right(None, iterations, lambda *_: None))


class NaturalOrbitalStep(Step[NaturalOrbitals]):
    gives, title, keys = NaturalOrbitals, "natural orbitals", KEYS

    def wanted(self, job: Job) -> bool:
        return job.drops_virtuals

    def needs(self, job: Job) -> Kinds:
        return on_orbitals(job.deck.correlation.orbitals)

    def run(
        self, inputs: Inputs, partial: NaturalOrbitals | None, report: Reporter[NaturalOrbitals]
    ) -> NaturalOrbitals:
        from tccli.correlation.ground.mp2 import second_order
        from tccli.correlation.ground.natural_orbitals import truncated

        options, determinant = inputs.job.deck.correlation, correlated_orbitals(inputs)[0]
        assert options.fno is not None
        spaces = _built(inputs, determinant, doubles_only=True)
        kept, energy = truncated(spaces, determinant, options.fno), second_order(spaces, options.orbitals == "tc")
        dropped = determinant[0].count - kept[0].count
        return NaturalOrbitals(kept, dropped, spaces.hamiltonian.energy + energy, second_order(spaces, canonical=True))


class Mp2Step(Step[Mp2]):
    gives, title, keys = Mp2, "integrals and MP2", KEYS

    def wanted(self, job: Job) -> bool:
        return job.deck.correlation.method != "none"

    def needs(self, job: Job) -> Kinds:
        return integrals_need(job)

    def run(self, inputs: Inputs, partial: Mp2 | None, report: Reporter[Mp2]) -> Mp2:
        from tccli.correlation.ground.mp2 import second_order

        spaces, frozen = shared_spaces(inputs), correlated_orbitals(inputs)[1]
        if natural := inputs.earlier.get(NaturalOrbitals):
            return Mp2(natural.mp2, frozen, natural.canonical_mp2 - second_order(spaces, canonical=True))
        energy = spaces.hamiltonian.energy + second_order(spaces, inputs.job.deck.correlation.orbitals == "tc")
        return Mp2(energy, frozen)


class _AmplitudeStep(Step[A]):
    keys, limits = KEYS, ("correlation.tolerance", "correlation.max_iterations")

    def within_limits(self, result: A, job: Job) -> bool:
        return bool(result.converged) and result.history[-1][1] < job.deck.correlation.tolerance

    def _iterate(
        self,
        solve: "Callable[[Array | None, int, Callback], Solution]",
        inputs: Inputs,
        partial: A | None,
        report: Reporter[A],
    ) -> tuple["Solution", A]:
        """The solution, and the result up to there."""
        from tccli.correlation.ground.ccsd import Solution

        options, base = inputs.job.deck.correlation, _base_energy(inputs)
        result = partial if partial and partial.amplitudes is not None else self.gives()
        if result.amplitudes is not None and result.history[-1][1] < options.tolerance:
            return Solution(result.amplitudes, result.history[-1][0] - base, True), result  # stopped after the last one

        def stepped(energy: float, error: float, amplitudes: Array) -> None:
            nonlocal result
            result = self.gives((*result.history, (base + energy, error)), amplitudes)
            report.row(result.title, {"iteration": len(result.history), "energy": base + energy, "residual": error})
            report.keep(result)

        solution = solve(result.amplitudes, options.max_iterations - len(result.history), stepped)
        return solution, result


class CcsdStep(_AmplitudeStep[Ccsd]):
    gives, title = Ccsd, "CCSD"

    def wanted(self, job: Job) -> bool:
        return job.deck.correlation.method in ("ccsd", "ccsd(t)")

    def needs(self, job: Job) -> Kinds:
        return *integrals_need(job), Mp2

    def run(self, inputs: Inputs, partial: Ccsd | None, report: Reporter[Ccsd]) -> Ccsd:
        from tccli.correlation.ground.diagnostics import largest_double

        solution, result = self._iterate(
            lambda *rest: _solver(inputs, report.tick).right(*rest), inputs, partial, report
        )
        if not solution.converged:
            return replace(result, converged=False)
        energy, largest = (
            _base_energy(inputs) + solution.energy,
            largest_double(shared_spaces(inputs), solution.amplitudes),
        )
        return replace(result, converged=True, energy=energy, diagnostic=largest)


class TriplesStep(_AmplitudeStep[Triples]):
    gives, title = Triples, "Lambda and triples"

    def wanted(self, job: Job) -> bool:
        return job.deck.correlation.method == "ccsd(t)"

    def needs(self, job: Job) -> Kinds:
        return *integrals_need(job), Mp2, Ccsd

    def run(self, inputs: Inputs, partial: Triples | None, report: Reporter[Triples]) -> Triples:
        from tccli.correlation.triples.correction import sum_of_triples

        result, operands = self._taken_up(inputs, partial) or self._prepared(inputs, partial, report)
        if operands is None:
            return replace(result, converged=False)

        def summed(done: int, count: int, energy: float) -> None:
            report.keep(replace(result, summed=(done, energy)))
            report.progress("Triples", done, count)

        ccsd, correction = inputs.result(Ccsd), sum_of_triples(operands, summed, result.summed)
        assert ccsd.energy is not None
        # The correlator takes a varying part from the amplitudes, so the share is of all below Hartree–Fock.
        reference, energy = inputs.earlier.get(HartreeFockResult), ccsd.energy + correction
        correlation = energy - (reference.solution.energy if reference else shared_spaces(inputs).hamiltonian.energy)
        return Triples(result.history, None, True, energy, abs(correction / correlation) if correction else 0.0)

    def _prepared(
        self, inputs: Inputs, partial: Triples | None, report: Reporter[Triples]
    ) -> tuple[Triples, Operands | None]:
        """Λ, and the operands of the sum if it converged."""
        from tccli.correlation.triples.correction import triples_operands

        spaces, right = shared_spaces(inputs), right_solution(inputs, report.tick)
        left, result = self._iterate(
            lambda *rest: _solver(inputs, report.tick).left(right, *rest), inputs, partial, report
        )
        if not left.converged:
            return result, None
        inputs.workspace.forget("solver")
        inputs.workspace.shared("left", lambda: left.amplitudes)
        operands = triples_operands(spaces, right.amplitudes, left.amplitudes)
        if key := self._key(inputs, result):
            report.keep(result)  # the operands are of no use without the Λ that they belong to
            inputs.workspace.saved.offer_operands(key, operands, report.tick)
        return result, operands

    def _taken_up(self, inputs: Inputs, partial: Triples | None) -> tuple[Triples, Operands] | None:
        if partial is None or not (key := self._key(inputs, partial)):
            return None
        operands = inputs.workspace.saved.load_operands(key, Shelf(inputs.workspace.spare_memory))
        return None if operands is None else (partial, operands)

    def _key(self, inputs: Inputs, result: Triples) -> str | None:
        """Of a converged Λ. There is none if a restart must build the Hamiltonian anyway."""
        job = inputs.job
        if job.system is None or job.needs_left_amplitudes or result.amplitudes is None:
            return None
        if not result.history[-1][1] < job.deck.correlation.tolerance:
            return None
        return f"{hashlib.sha256(result.amplitudes.tobytes()).hexdigest()}/{inputs.result(Ccsd).energy:.17g}"


class LeftAmplitudeStep(_AmplitudeStep[LeftAmplitudes]):
    gives, title = LeftAmplitudes, "Lambda for properties"

    def wanted(self, job: Job) -> bool:
        return job.needs_left_amplitudes

    def needs(self, job: Job) -> Kinds:
        return *integrals_need(job), Mp2, Ccsd

    def run(self, inputs: Inputs, partial: LeftAmplitudes | None, report: Reporter[LeftAmplitudes]) -> LeftAmplitudes:
        right, known = right_solution(inputs, report.tick), inputs.workspace.shared("left", lambda: None)

        def solve(start: Array | None, iterations: int, callback: "Callback") -> "Solution":
            return _solver(inputs, report.tick).left(right, known if start is None else start, iterations, callback)

        left, result = self._iterate(solve, inputs, partial, report)
        return replace(result, converged=left.converged)
