"""Exact integrals: those of an FCIDUMP, or PySCF's with whole tables of the correlator's fields.

The tables cost n⁴ a grid point. They serve the paper's method, and as an independent check of the fitted integrals.
"""

from dataclasses import replace

from tccli.base.errors import InputError
from tccli.calculation.routes.contract import Route, StagesOf
from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.exact import BlockCosts, ExactCosts, GivenCosts
from tccli.calculation.routes.costs.limit import require_memory
from tccli.calculation.routes.costs.stage import Memory
from tccli.calculation.routes.workspace import Workspace
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hamiltonian.coulomb.repulsion import stored_bytes
from tccli.electrons.hamiltonian.discretisation import COULOMB_SHARE
from tccli.electrons.hamiltonian.given.integrals import Integrals
from tccli.electrons.hamiltonian.two_body.normal_ordered import NormalOrdered, Wanted
from tccli.machine.resources import MB, Share
from tccli.system.orbitals import Determinant

_MOST_AT_ONCE = 1000 * MB  # of all n⁴ integrals. Up to here, building them once is faster than blocks on demand
_HALF_TRANSFORMED_SHARE = 0.3  # of the spare memory. CCSD's matrices are read more often, and get the rest


class FromFcidump(Route):
    def check(self) -> None:
        if self.job.deck.correlation.embedding == "mp2":
            raise InputError("an FCIDUMP's core gets no MP2", "Remove this key.", key="correlation.embedding")

    def costs(self, memory: Memory) -> Costs:
        return GivenCosts(self.job)

    def plan_memory(self, stages_of: StagesOf, share: Share, limit: float | None) -> Memory:
        costs = GivenCosts(self.job)
        plan = self._plan(costs, stages_of(costs), limit or share.allowed(self.job.deck.max_memory))
        require_memory(plan.least, plan.limit, share)
        return plan

    def hamiltonian(self, workspace: Workspace, correlator: Correlator | None) -> Integrals:
        assert self.job.integrals is not None
        return self.job.integrals


class Exact(Route):
    def check(self) -> None:
        """It serves every deck that has nuclei."""

    @property
    def smaller(self) -> str:
        return "Fitted integrals need far less, if the deck can do without exact ones." if self.job.transferable else ""

    def costs(self, memory: Memory) -> Costs:
        return self._costs(BlockCosts if memory.in_blocks else ExactCosts, memory.storage)

    def _costs(self, kind: type[ExactCosts], storage: float) -> Costs:
        return kind(self.job, stored_bytes(self.system, COULOMB_SHARE * storage) > 0)

    def plan_memory(self, stages_of: StagesOf, share: Share, limit: float | None) -> Memory:
        job, limit = self.job, limit or share.allowed(self.job.deck.max_memory)
        at_once, in_blocks = self._costs(ExactCosts, limit), self._costs(BlockCosts, limit)
        plan = self._plan(at_once, stages_of(at_once), limit)
        if job.method.correlated and job.correlator is None:
            other = replace(self._plan(in_blocks, stages_of(in_blocks), limit), in_blocks=True)
            needs_few_blocks = not job.method.coupled_cluster and not self.system.is_atom
            is_faster = needs_few_blocks or at_once.whole.all_integrals > _MOST_AT_ONCE
            if is_faster or (plan.least > limit and other.least < plan.least):
                plan = other
        require_memory(plan.least, limit, share, self.smaller)
        return plan

    def normal_ordered(
        self, workspace: Workspace, correlator: Correlator | None, determinant: Determinant, wanted: Wanted
    ) -> NormalOrdered:
        hamiltonian = workspace.discretisation.hamiltonian(correlator)
        if workspace.memory.in_blocks:
            return hamiltonian.in_blocks(determinant, _HALF_TRANSFORMED_SHARE * workspace.spare_memory)
        return hamiltonian.normal_ordered(determinant)

    def memory_beside_integrals(self, workspace: Workspace) -> float:
        return workspace.spare_memory * (1 - _HALF_TRANSFORMED_SHARE if workspace.memory.in_blocks else 1)
