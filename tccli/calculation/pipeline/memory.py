"""How much memory a job needs, and how much it may spend on what could go to a scratch file."""

from tccli.calculation.pipeline.plan import costly_parts
from tccli.calculation.routes.choice import route_of
from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.stage import Memory, Stage
from tccli.deck.job import Job
from tccli.machine.resources import WHOLE_MACHINE, Share


def plan_memory(job: Job, share: Share = WHOLE_MACHINE, limit: float | None = None) -> Memory:
    """Within a worker's `share`, unless the `limit` is known already. It refuses a job that does not fit."""

    def stages_of(costs: Costs) -> list[Stage]:
        return [stage for part in costly_parts(job) for stage in part.memory(costs)]

    return route_of(job).plan_memory(stages_of, share, limit)
