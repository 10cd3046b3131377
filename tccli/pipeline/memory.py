"""How much memory a job needs, and how much it may spend on what could go to a scratch file."""

from tccli.deck.job import Job
from tccli.pipeline.plan import costly_parts
from tccli.resources import WHOLE_MACHINE, Share
from tccli.routes.choice import route_of
from tccli.routes.costs.contract import Costs
from tccli.routes.costs.stage import Memory, Stage


def plan_memory(job: Job, share: Share = WHOLE_MACHINE, limit: float | None = None) -> Memory:
    """Within a worker's `share`, unless the `limit` is known already. It refuses a job that does not fit."""

    def stages_of(costs: Costs) -> list[Stage]:
        return [stage for part in costly_parts(job) for stage in part.memory(costs)]

    return route_of(job).plan_memory(stages_of, share, limit)
