"""The steps on one determinant: the counter-term, the bi-variational SCF, and U on its orbitals."""

from dataclasses import replace

import msgspec

from tccli.deck.job import Job
from tccli.hamiltonian.mean_field.counter_term import with_counter_term
from tccli.pipeline.step import HAMILTONIAN, Inputs, Kinds, Reporter, Step, on_orbitals
from tccli.scf.solver import Iteration, solve
from tccli.store.results import CounterTerm, HartreeFockResult, MomentU, Optimisation, Scf
from tccli.system.orbitals import Determinant, spin_squared


class CounterTermStep(Step[CounterTerm]):
    gives, title = CounterTerm, "counter-term"

    def wanted(self, job: Job) -> bool:
        return job.correlator is not None and job.correlator.form.one_body_count > 0

    def needs(self, job: Job) -> Kinds:
        return HartreeFockResult, Optimisation

    def run(self, inputs: Inputs, partial: CounterTerm | None, report: Reporter[CounterTerm]) -> CounterTerm:
        bare, reference = inputs.correlator, inputs.result(HartreeFockResult).solution
        assert bare is not None
        space = inputs.workspace.discretisation
        quadrature = space.quadrature(bare.form)
        correlator, energy = with_counter_term(quadrature, bare, reference.determinant, report.progress, space.saved)
        return CounterTerm(correlator.counter_term, reference.energy + energy)


class ScfStep(Step[Scf]):
    gives, title = Scf, "SCF"
    limits = ("scf.tolerance", "scf.max_iterations")

    def wanted(self, job: Job) -> bool:
        return job.needs_scf

    def needs(self, job: Job) -> Kinds:
        return HAMILTONIAN

    def within_limits(self, result: Scf, job: Job) -> bool:
        return bool(result.converged and result.error is not None and result.error < job.deck.scf.tolerance)

    def run(self, inputs: Inputs, partial: Scf | None, report: Reporter[Scf]) -> Scf:
        options, hamiltonian, reference = inputs.job.deck.scf, inputs.hamiltonian, inputs.orbitals("hf")
        optimisation, already_known = inputs.earlier.get(Optimisation), inputs.earlier.get(CounterTerm) is not None
        if partial is None and (start := (optimisation and optimisation.orbitals) or inputs.starting_orbitals):
            partial = Scf((), start, None if already_known else hamiltonian.mean_field(reference).energy)

        def stepped(iteration: Iteration, following: Determinant) -> None:
            nonlocal partial
            before = partial or Scf((), reference, None if already_known else iteration.energy)
            partial = replace(before, history=(*before.history, iteration), determinant=following)
            change = iteration.energy - before.history[-1].energy if before.history else ""
            cells = {"iteration": len(partial.history), "energy": iteration.energy, "change": change}
            report.row("SCF", cells | {"error": iteration.error, "method": iteration.strategy})
            if iteration.error >= options.tolerance and len(partial.history) < options.max_iterations:
                report.keep(partial)

        left = max(options.max_iterations - len(partial.history if partial else ()), 1)
        remaining = msgspec.structs.replace(options, max_iterations=left)
        found = solve(hamiltonian, reference, remaining, partial.determinant if partial else None, stepped)
        assert partial is not None
        spin = round(spin_squared(found.determinant, hamiltonian.overlap), 12) + 0.0 if inputs.job.system else None
        return Scf(
            partial.history, found.determinant, partial.at_reference, found.converged, found.error, found.parts, spin
        )


class MomentStep(Step[MomentU]):
    gives, title = MomentU, "second-order moment"

    def wanted(self, job: Job) -> bool:
        return job.needs_moment

    def needs(self, job: Job) -> Kinds:
        return on_orbitals("tc")

    def run(self, inputs: Inputs, partial: MomentU | None, report: Reporter[MomentU]) -> MomentU:
        excitations, correlator = inputs.workspace.excitations, inputs.correlator
        return MomentU(
            excitations.moment(inputs.orbitals("tc"))
            .evaluate(excitations.maps(correlator) if correlator else None)
            .value
        )
