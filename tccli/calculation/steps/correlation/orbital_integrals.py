"""H̄ over the correlated orbitals, which every step of correlation shares."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.steps.contract import Inputs, SharedWork
from tccli.calculation.steps.correlation.active_space import ActiveSpace
from tccli.calculation.steps.correlation.correlated_orbitals import ORBITAL_KEYS, correlated_orbitals, hamiltonian_over
from tccli.calculation.steps.determinant.scf import on_orbitals
from tccli.calculation.steps.result import Kinds
from tccli.deck.job import Job
from tccli.electrons.hamiltonian.two_body.normal_ordered import NormalOrdered, Wanted

if TYPE_CHECKING:
    from tccli.electrons.correlation.tensors.spaces import Spaces


class _OrbitalIntegrals(SharedWork["Spaces"]):
    keys = ORBITAL_KEYS

    def needs(self, job: Job) -> Kinds:
        return *on_orbitals(job.deck.correlation.orbitals), ActiveSpace

    def memory(self, costs: Costs) -> Iterator[Stage]:
        yield costs.integrals_memory()

    def operations(self, costs: Costs) -> float:
        return costs.integrals_operations()

    def build(self, inputs: Inputs) -> "Spaces":
        from tccli.electrons.correlation.tensors.spaces import Spaces  # loads scipy.sparse

        job, workspace = inputs.job, inputs.workspace
        wanted = Wanted(doubles_only=not job.method.coupled_cluster, frozen=job.deck.correlation.frozen_core)
        if active := inputs.earlier.get(ActiveSpace):
            hamiltonian = _over_the_active_space(inputs, active, wanted)
        else:
            hamiltonian = hamiltonian_over(inputs, correlated_orbitals(inputs)[0], wanted)
        spaces = Spaces(hamiltonian, wanted.frozen, inputs.route.memory_beside_integrals(workspace))
        workspace.release_tables()
        return spaces


def _over_the_active_space(inputs: Inputs, active: ActiveSpace, wanted: Wanted) -> NormalOrdered:
    route, fock, parities = inputs.route, list(active.fock), [o.parities for o in active.determinant]
    two_body = route.two_body(inputs.workspace, inputs.correlator, active.determinant, wanted)
    occupied = inputs.job.electrons_by_spin
    return NormalOrdered(active.energy, fock, parities, occupied, two_body, route.precision, is_semicanonical=True)


INTEGRALS = _OrbitalIntegrals()
