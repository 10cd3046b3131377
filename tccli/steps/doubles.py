"""The whole molecule's H̄ as far as MP2 needs it, for a job that goes by fragments."""

from typing import TYPE_CHECKING

from tccli.deck.job import Job
from tccli.routes.fitted import fitted_space
from tccli.scratch import Shelf
from tccli.steps.contract import Inputs, SharedWork
from tccli.steps.correlated_orbitals import ORBITAL_KEYS, correlated_orbitals
from tccli.steps.result import Kinds
from tccli.steps.scf import on_orbitals

if TYPE_CHECKING:
    from tccli.hamiltonian.local.doubles import Doubles


class _Doubles(SharedWork["Doubles"]):
    keys = (*ORBITAL_KEYS, "local.cutoff")

    def needs(self, job: Job) -> Kinds:
        return on_orbitals("hf")

    def build(self, inputs: Inputs) -> "Doubles":
        from tccli.hamiltonian.local.doubles import DoublesBuilder  # loads numba

        space, workspace = fitted_space(inputs.workspace), inputs.workspace
        builder = DoublesBuilder(
            space.coulomb, space.group, correlated_orbitals(inputs)[0], Shelf(workspace.spare_memory)
        )
        cutoff, grids = inputs.job.local_thresholds.cutoff, space.grids_for_correlation()
        doubles = builder.built(inputs.correlator, grids, cutoff, inputs.spread, workspace.saved.pieces)
        workspace.release_tables()
        return doubles


DOUBLES = _Doubles()
