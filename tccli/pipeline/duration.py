"""Roughly how long a job takes: the operations that its steps declare, at the speed of a short trial."""

from tccli.deck.job import Job
from tccli.deck.recipes import FASTER_RECIPE
from tccli.hamiltonian.coulomb.repulsion import stored_bytes
from tccli.hamiltonian.discretisation import COULOMB_SHARE
from tccli.parallel import block_threads
from tccli.pipeline.plan import costly_parts, could_be_faster
from tccli.steps.costs.estimate import Estimate, Memory
from tccli.steps.costs.grid import grid_operations
from tccli.steps.costs.units import product_seconds

_START = 1e10  # operations that take as long as the imports and set-up
_EFFICIENCY = 0.75  # of the work as a whole, beside a square product
_SMALL, _LONG = 60, 120.0  # basis functions below which no job is worth a trial, and seconds
_SERIAL = 0.25  # the share that further threads do not shorten


def recipe_advice(job: Job, memory: Memory) -> tuple[str, ...]:
    """For a job that would take long, and need not."""
    if (
        could_be_faster(job)
        and job.system
        and job.system.functions >= _SMALL
        and estimated_seconds(job, memory) > _LONG
    ):
        return (f"This will take long with the default recipe. {FASTER_RECIPE}",)
    return ()


def estimated_seconds(job: Job, memory: Memory) -> float:
    """For one pass: the steps of an optimiser and Monte Carlo are not counted."""
    stored = job.system is not None and stored_bytes(job.system, COULOMB_SHARE * memory.storage) > 0
    estimate = Estimate(job, memory.on_demand, stored)
    work = _START + grid_operations(job) + sum(part.operations(estimate) for part in costly_parts(job))
    return work * product_seconds() / _EFFICIENCY * (_SERIAL + (1 - _SERIAL) / block_threads())
