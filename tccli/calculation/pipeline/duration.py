"""Roughly how long a job takes: the operations that its steps declare, at the speed of a short trial."""

from tccli.calculation.pipeline.plan import costly_parts
from tccli.calculation.pipeline.preflight import inner_jobs
from tccli.calculation.routes.choice import route_of
from tccli.calculation.routes.costs.stage import Memory
from tccli.calculation.routes.costs.units import product_seconds
from tccli.deck.job import Job
from tccli.machine.parallel import block_threads

_START = 1e10  # operations that take as long as the imports and set-up
_EFFICIENCY = 0.75  # of the work as a whole, beside a square product
_SERIAL = 0.25  # the share that further threads do not shorten


def estimated_seconds(job: Job, memory: Memory) -> float:
    """For one pass: the steps of an optimiser and Monte Carlo are not counted."""
    costs = route_of(job).costs(memory)
    own = seconds_for(costs.grid_operations() + sum(part.operations(costs) for part in costly_parts(job)))
    return own + sum(estimated_seconds(*inner) for inner in inner_jobs(job, memory).values())


def seconds_for(operations: float) -> float:
    return (_START + operations) * product_seconds() / _EFFICIENCY * (_SERIAL + (1 - _SERIAL) / block_threads())
