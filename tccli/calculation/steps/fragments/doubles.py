"""The whole molecule's H̄ as far as MP2 needs it, for a job that goes by fragments."""

from typing import TYPE_CHECKING

from tccli.calculation.routes.fitted import fitted_space
from tccli.calculation.steps.contract import Inputs, SharedWork
from tccli.calculation.steps.correlation.correlated_orbitals import ORBITAL_KEYS, correlated_orbitals
from tccli.calculation.steps.determinant.scf import on_orbitals
from tccli.calculation.steps.result import Kinds
from tccli.deck.job import Job
from tccli.machine.scratch import Shelf

if TYPE_CHECKING:
    from tccli.electrons.hamiltonian.local.doubles import Doubles


class _Doubles(SharedWork["Doubles"]):
    keys = (*ORBITAL_KEYS, "local.cutoff")

    def needs(self, job: Job) -> Kinds:
        return on_orbitals("hf")

    def build(self, inputs: Inputs) -> "Doubles":
        from tccli.electrons.hamiltonian.local.doubles import DoublesBuilder  # loads numba

        space, workspace = fitted_space(inputs.workspace), inputs.workspace
        determinant, frozen = correlated_orbitals(inputs)[0], inputs.job.deck.correlation.frozen_core
        builder = DoublesBuilder(space.coulomb, space.group, determinant, frozen, Shelf(workspace.spare_memory))
        cutoff, grids = inputs.job.local_thresholds.cutoff, space.grids_for_correlation()
        doubles = builder.built(inputs.correlator, grids, cutoff, inputs.spread, workspace.saved.pieces)
        workspace.release_tables()
        return doubles


DOUBLES = _Doubles()
