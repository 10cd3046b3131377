"""One density fit for the Coulomb integrals and the correlator's, in the molecule's point group."""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from tccli.calculation.routes.contract import Route, StagesOf
from tccli.calculation.routes.costs.limit import require_memory
from tccli.calculation.routes.costs.stage import Memory, Stage
from tccli.calculation.routes.workspace import Workspace
from tccli.deck.demands import Unserved, needing_tables
from tccli.deck.recipes import LOCAL, refusal
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hamiltonian.fitted.discretisation import FittedDiscretisation
from tccli.electrons.hamiltonian.two_body.normal_ordered import NormalOrdered, TwoBody, Wanted
from tccli.electrons.quadrature.maps import Progress
from tccli.electrons.quadrature.sums import SavedSums
from tccli.machine.resources import MB, Share
from tccli.machine.scratch import scratch_room
from tccli.system.abelian import AbelianGroup
from tccli.system.orbitals import Determinant

if TYPE_CHECKING:
    from tccli.calculation.routes.costs.fitted import FittedCosts

_REACH_OF_SINGLE_PRECISION = 5e-6  # a residual well above its rounding error
_FREELY_STORED = 200 * MB
_SCRATCH_MARGIN = 2  # times the room that is needed, since other jobs may share the folder


class Fitted(Route):
    discretisation = FittedDiscretisation

    # Its refusals

    def check(self) -> None:
        job = self.job
        if job.task == "som":
            raise refusal(job.deck, Unserved("recipe", "`tc som`", "use `tc run`"))
        if job.correlator and not job.correlator.form.has_fast_kernel:
            raise refusal(job.deck, Unserved("parameters", "this correlator", "use `parameters: universal`"))
        for unserved in needing_tables(job.deck):
            raise refusal(job.deck, unserved)

    @property
    def smaller(self) -> str:
        job = self.job
        if not job.method.coupled_cluster or job.demands.spectrum or job.deck.properties:
            return ""
        return f"`--recipe {LOCAL}` needs far less, and can be shared among workers."

    # Its costs

    def costs(self, memory: Memory | None = None) -> "FittedCosts":
        from tccli.calculation.routes.costs.fitted import FittedCosts  # loads PySCF's grids

        return FittedCosts(self.job, self.group, self.precision is not float)

    def plan_memory(self, stages_of: StagesOf, share: Share, limit: float | None) -> Memory:
        costs, given = self.costs(), self.job.deck.max_memory
        stages = stages_of(costs)
        plan = self._plan(costs, stages, limit or share.allowed(given), math.inf if given else frugal_storage(stages))
        require_memory(plan.least, plan.limit, share, self.smaller)
        return plan

    # Its integrals

    @cached_property
    def group(self) -> AbelianGroup:
        """It is that of the nuclei until the state's is known."""
        return self.job.state_group or AbelianGroup.of(self.system.geometry)

    @property
    def precision(self) -> type:
        return np.float32 if self.job.deck.correlation.tolerance >= _REACH_OF_SINGLE_PRECISION else float

    def set_up(self, workspace: Workspace, memory: Memory, progress: Progress, saved: SavedSums) -> None:
        super().set_up(workspace, memory, progress, saved)
        fitted_space(workspace).group = self.group

    def normal_ordered(
        self, workspace: Workspace, correlator: Correlator | None, determinant: Determinant, wanted: Wanted
    ) -> NormalOrdered:
        hamiltonian = fitted_space(workspace).fitted_hamiltonian(correlator)
        return hamiltonian.normal_ordered(determinant, wanted, self.precision)

    def two_body(
        self, workspace: Workspace, correlator: Correlator | None, determinant: Determinant, wanted: Wanted
    ) -> TwoBody:
        return fitted_space(workspace).fitted_hamiltonian(correlator).two_body(determinant, wanted, self.precision)

    def determinant_energy(self, with_the_integrals: float, with_the_counter_term: float) -> float:
        """The counter-term has finer grids, and needs no fit."""
        return with_the_counter_term


def fitted_space(workspace: Workspace) -> FittedDiscretisation:
    space = workspace.discretisation
    assert isinstance(space, FittedDiscretisation)
    return space


def frugal_storage(stages: list[Stage]) -> float:
    """These matrices are read once in each iteration, in order, so a scratch file serves nearly as well as memory."""
    storable = max(stage.storable for stage in stages)
    return _FREELY_STORED if scratch_room() > _SCRATCH_MARGIN * (storable - _FREELY_STORED) else math.inf
