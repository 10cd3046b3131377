"""Fitted integrals on patches of the grid, for a molecule whose coupled cluster goes by fragments."""

from typing import TYPE_CHECKING, cast

from tccli.base.arrays import Array
from tccli.base.errors import InputError
from tccli.calculation.routes.contract import StagesOf
from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.limit import held_throughout, require_memory
from tccli.calculation.routes.costs.stage import Memory
from tccli.calculation.routes.fitted import Fitted, fitted_space, frugal_storage
from tccli.calculation.routes.workspace import Workspace
from tccli.deck.recipes import LOCAL, VALENCE
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hamiltonian.fitted.discretisation import LocalDiscretisation
from tccli.machine.resources import WHOLE_MACHINE, Share
from tccli.machine.scratch import Shelf
from tccli.machine.spread import Spread

if TYPE_CHECKING:
    from tccli.calculation.routes.costs.local import LocalCosts


class Local(Fitted):
    discretisation = LocalDiscretisation
    has_tasks = True

    def check(self) -> None:
        deck = self.job.deck
        if deck.integrals != "fitted" or deck.correlation.embedding != "mp2":
            if deck.recipe.name != LOCAL:
                raise InputError("this section belongs to another recipe", f"Use `recipe: {LOCAL}`.", key="local")
            key = "integrals" if deck.integrals != "fitted" else "correlation.embedding"
            cause = "fragments need fitted integrals and MP2 for what they drop"
            raise InputError(cause, f"Remove this key, or use `recipe: {VALENCE}`.", key=key)
        super().check()
        for name in deck.properties:
            raise InputError(f"fragments give no {name}", f"Remove it, or use `recipe: {VALENCE}`.", key="properties")

    @property
    def smaller(self) -> str:
        return "`local: loose` needs less."

    def costs(self, memory: Memory | None = None) -> "LocalCosts":
        from tccli.calculation.routes.costs.local import LocalCosts  # loads PySCF's grids

        return LocalCosts(self.job, self.group, self.precision is not float)

    def plan_memory(self, stages_of: StagesOf, share: Share, limit: float | None) -> Memory:
        """The leading process has the whole of its machine, since the workers wait while it works."""
        costs, given = self.costs(), self.job.deck.max_memory
        stages = stages_of(costs)
        largest_task = max(stage.needed for stage in stages if stage.is_a_task)
        require_memory(held_throughout(self.job) + largest_task, share.allowed(given), share, self.smaller)
        plan = self._plan(costs, stages, limit or WHOLE_MACHINE.allowed(given), frugal_storage(stages))
        require_memory(plan.least, plan.limit)
        return plan

    def share(self, workspace: Workspace, spread: Spread) -> None:
        fitted_space(workspace).coulomb.share(spread)

    def counter_term_sums(
        self, workspace: Workspace, spread: Spread, bare: Correlator, holes: list[Array]
    ) -> list[Array]:
        from tccli.electrons.hamiltonian.local.counter_term import sums_by_regions  # loads numba

        space, cutoff = fitted_space(workspace), self.job.local_thresholds.cutoff
        grids, shelf = space.grids_for_a_determinant(), Shelf(space.spare_memory)
        return sums_by_regions(grids, bare, holes, cutoff, spread, space.saved.pieces, shelf)


def local_costs(costs: Costs) -> "LocalCosts":
    """For the steps that only this route takes."""
    return cast("LocalCosts", costs)
