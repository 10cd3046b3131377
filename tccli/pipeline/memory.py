"""How much memory a job needs, and how much it may spend on what could go to a scratch file.

Sizes are in bytes. A job holds some arrays throughout, and its steps declare the stages that each hold more.
"""

import math
from dataclasses import replace

from tccli.correlator.contract import Correlator
from tccli.deck.job import Job
from tccli.deck.recipes import FASTER_RECIPE
from tccli.hamiltonian.coulomb.repulsion import stored_bytes
from tccli.hamiltonian.discretisation import COULOMB_SHARE
from tccli.hamiltonian.two_body.strips import STRIP_BYTES
from tccli.options import GridOptions
from tccli.pipeline.plan import costly_parts, could_be_faster
from tccli.resources import ALONE, MB, Share
from tccli.scratch import scratch_room
from tccli.steps.costs.correlation import slab_memory
from tccli.steps.costs.estimate import Estimate, Memory
from tccli.steps.costs.grid import WantedPairs, grid_memory, has_factors
from tccli.steps.costs.limit import LIBRARIES, NUMBA, held_throughout, require_memory
from tccli.steps.costs.sizes import NUMBER, OrbitalSizes
from tccli.system.system import System

_STORAGE_SHARE = 0.8  # of what the limit leaves; the rest allows for the allocator and for error in the estimates
_MOST_AT_ONCE = 1000 * MB  # of all n⁴ integrals. Up to here, building them once is faster than blocks on demand
_FREELY_STORED = 200 * MB  # with fitted integrals
_SCRATCH_MARGIN = 2  # times the room that is needed, since other jobs may share the folder

# What an export holds beside the integrals.
_STRIP_COPIES = 4  # a strip as a block and as a tensor, with its Coulomb part
_ONE_BODY_BLOCKS = 7  # with two occupied orbitals, which give the one-body part
_TRANSFORMING = 1.5  # arrays of n⁴ numbers, if all integrals are built at once


def plan_memory(job: Job, share: Share = ALONE, limit: float | None = None) -> Memory:
    """Within a worker's `share`, unless the `limit` is known already."""
    if job.is_local:
        return _plan_fragments(job, share, limit or ALONE.allowed(job.deck.max_memory))
    limit = limit or share.allowed(job.deck.max_memory)
    plan = _plan(Estimate(job, on_demand=job.is_fitted), limit)
    if not job.is_fitted and job.system and job.method.correlated and has_factors(job.correlator, job.deck.grid):
        in_blocks = _plan(Estimate(job, on_demand=True), limit)
        needs_few_blocks = not job.method.coupled_cluster and not job.system.is_atom
        is_faster = needs_few_blocks or OrbitalSizes.of(job).all_integrals > _MOST_AT_ONCE
        if is_faster or (plan.least > limit and in_blocks.least < plan.least):
            plan = in_blocks
    require_memory(plan.least, limit, share, FASTER_RECIPE if could_be_faster(job) else "")
    return plan


def _plan_fragments(job: Job, share: Share, limit: float) -> Memory:
    """The leading process has the whole of its machine, since the workers wait while it works."""
    estimate = Estimate(job, on_demand=True)
    tasks = [stage.needed for part in costly_parts(job) for stage in part.memory(estimate) if stage.is_a_task]
    require_memory(held_throughout(job) + max(tasks), share.allowed(job.deck.max_memory), share)
    plan = _plan(estimate, limit)
    require_memory(plan.least, limit)
    return plan


def _plan(estimate: Estimate, limit: float) -> Memory:
    held, systems = held_throughout(estimate.job), [] if estimate.job.is_fitted else estimate.systems
    could_store = any(stored_bytes(system, COULOMB_SHARE * limit) for system in systems)
    estimate = replace(estimate, stored_coulomb=could_store)
    stages = [stage for part in costly_parts(estimate.job) for stage in part.memory(estimate)]
    least = held + max(stage.needed for stage in stages)
    storage = _STORAGE_SHARE * max(limit - least, 0)
    if estimate.job.is_local or (estimate.job.is_fitted and estimate.job.deck.max_memory is None):
        storage = min(storage, _frugal_storage(max(stage.storable for stage in stages)))
    coulomb = sum(stored_bytes(system, COULOMB_SHARE * storage / len(systems)) for system in systems)
    most = max(stage.needed + min(stage.storable, storage - coulomb) for stage in stages)
    return Memory(least, storage, held + coulomb + most, limit, estimate.on_demand)


def _frugal_storage(storable: float) -> float:
    """These matrices are read once in each iteration, in order, so a scratch file serves nearly as well as memory."""
    return _FREELY_STORED if scratch_room() > _SCRATCH_MARGIN * (storable - _FREELY_STORED) else math.inf


def export_memory(
    system: System, correlator: Correlator | None, grid: GridOptions, restricted: bool, limit: float
) -> tuple[float, bool]:
    """What an FCIDUMP needs, and whether its integrals are built a strip at a time."""
    sizes = OrbitalSizes.of_system(system, restricted)
    strips = _STRIP_COPIES * min(STRIP_BYTES, NUMBER * sizes.spins * sizes.n**4)
    one_body = _ONE_BODY_BLOCKS * NUMBER * (sizes.o * sizes.n) ** 2
    on_grid = grid_memory(system, correlator, grid, restricted, WantedPairs.ALL, moment=False).working
    common = LIBRARIES + NUMBA + strips + one_body + on_grid
    at_once = common + sizes.all_integrals + _TRANSFORMING * NUMBER * sizes.n**4
    on_demand = has_factors(correlator, grid) and (sizes.all_integrals > _MOST_AT_ONCE or at_once > limit)
    needed = common + slab_memory(sizes) if on_demand else at_once
    require_memory(needed, limit)
    return needed, on_demand
