"""The one-body term that keeps the correlator from moving the density."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.steps.contract import Inputs, Reporter, Step
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.calculation.steps.determinant.open_shell import OpenShell, reference_solution
from tccli.calculation.steps.determinant.optimisation import Optimisation
from tccli.calculation.steps.determinant.symmetry import Symmetry
from tccli.calculation.steps.result import Kinds, Quantity, Role, StepResult
from tccli.deck.job import Job
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hamiltonian.mean_field.counter_term import solved_counter_term
from tccli.files.store.hdf5 import Tree, at
from tccli.system.reordering import Reordering

AT_HARTREE_FOCK = Quantity("tc_at_hf", "TC at the starting orbitals", Role.ENERGY)


@dataclass(frozen=True, eq=False)
class CounterTerm(StepResult):
    coefficients: tuple[float, ...]
    at_hartree_fock: float

    quantities = (AT_HARTREE_FOCK,)

    @property
    def values(self) -> tuple[float]:
        return (self.at_hartree_fock,)

    def applied_to(self, correlator: Correlator) -> Correlator:
        return replace(correlator, counter_term=self.coefficients)

    def reordered(self, reordering: Reordering) -> Self:
        places = reordering.of_functions(reordering.one_body_owners)
        return replace(self, coefficients=tuple(self.coefficients[at] for at in places))

    def tree(self) -> Tree:
        return {"parameters/counter_term": np.array(self.coefficients)}

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        coefficients = at(tree, "parameters/counter_term")
        return None if coefficients is None else cls(tuple(coefficients.tolist()), float(AT_HARTREE_FOCK.read(tree)))


class CounterTermStep(Step[CounterTerm]):
    gives, title, keys = CounterTerm, "counter-term", ("local.cutoff",)

    def wanted(self, job: Job) -> bool:
        return job.correlator is not None and job.correlator.form.one_body_count > 0

    def needs(self, job: Job) -> Kinds:
        return HartreeFockResult, Symmetry, OpenShell, Optimisation

    def memory(self, costs: Costs) -> Iterator[Stage]:
        yield costs.counter_term_memory()

    def operations(self, costs: Costs) -> float:
        return costs.counter_term_operations()

    def run(self, inputs: Inputs, partial: CounterTerm | None, report: Reporter[CounterTerm]) -> CounterTerm:
        bare, solution, route = inputs.correlator, reference_solution(inputs), inputs.route
        assert bare is not None
        determinant = route.labelled(solution.determinant)  # a folded grid needs a density that is exactly symmetric
        sums = route.counter_term_sums(inputs.workspace, inputs.spread, bare, [o.holes for o in determinant])
        correlator, energy = solved_counter_term(bare, sums, route.group)
        return CounterTerm(correlator.counter_term, solution.energy + energy)
