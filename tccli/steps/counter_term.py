"""The one-body term that keeps the correlator from moving the density."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tccli.arrays import Array
from tccli.correlator.contract import Correlator
from tccli.deck.job import Job
from tccli.hamiltonian.fitted.discretisation import FittedDiscretisation
from tccli.hamiltonian.mean_field.counter_term import counter_term_sums, solved_counter_term
from tccli.quadrature.maps import Progress
from tccli.scratch import Shelf
from tccli.steps.contract import Inputs, Reporter, Step
from tccli.steps.costs.estimate import Estimate, Stage
from tccli.steps.hartree_fock import HartreeFockResult
from tccli.steps.open_shell import OpenShell, reference_solution
from tccli.steps.optimisation import Optimisation
from tccli.steps.result import Kinds, Quantity, Role, StepResult
from tccli.steps.symmetry import Symmetry
from tccli.store.hdf5 import Tree, at
from tccli.system.adapted_orbitals import adapted_orbitals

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

    def memory(self, estimate: Estimate) -> Iterator[Stage]:
        if estimate.local:
            yield estimate.local.counter_term
        else:
            yield Stage(estimate.fitted.counter_term) if estimate.fitted else estimate.beside_grid()

    def operations(self, estimate: Estimate) -> float:
        costs = estimate.local or estimate.fitted
        return costs.counter_term_operations if costs else 0.0  # else it is among the grid's

    def run(self, inputs: Inputs, partial: CounterTerm | None, report: Reporter[CounterTerm]) -> CounterTerm:
        bare, solution = inputs.correlator, reference_solution(inputs)
        assert bare is not None
        determinant, folded_by = solution.determinant, None
        if inputs.job.is_fitted:  # a folded grid needs a density that is exactly symmetric
            determinant, folded_by = adapted_orbitals(inputs.system, inputs.job.group, determinant), inputs.job.group
        sums = _sums(inputs, bare, [o.holes for o in determinant], report.progress)
        correlator, energy = solved_counter_term(bare, sums, folded_by)
        return CounterTerm(correlator.counter_term, solution.energy + energy)


def _sums(inputs: Inputs, bare: Correlator, orbitals: list[Array], progress: Progress) -> list[Array]:
    space = inputs.workspace.discretisation
    if not (inputs.job.is_local and isinstance(space, FittedDiscretisation)):
        return counter_term_sums(space.quadrature(bare.form), bare, orbitals, progress, space.saved)
    from tccli.hamiltonian.local.counter_term import sums_by_regions  # loads numba

    grids, cutoff = space.grids_for_a_determinant(), inputs.job.local_thresholds.cutoff
    return sums_by_regions(grids, bare, orbitals, cutoff, inputs.spread, space.saved.pieces, Shelf(space.spare_memory))
