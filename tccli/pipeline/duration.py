"""Roughly how long a job takes: the operations that its steps declare, at the speed of a short trial."""

import time

import numpy as np

from tccli.deck.job import Job
from tccli.hamiltonian.coulomb.repulsion import stored_bytes
from tccli.hamiltonian.discretisation import COULOMB_SHARE
from tccli.parallel import block_threads, one_thread
from tccli.pipeline.plan import costly_parts
from tccli.steps.costs.estimate import Estimate, Memory
from tccli.steps.costs.grid import grid_operations

_START = 1e10  # operations that take as long as the imports and set-up
_EFFICIENCY = 0.75  # of the work as a whole, beside a square product
_SERIAL = 0.25  # the share that further threads do not shorten


def estimated_seconds(job: Job, memory: Memory) -> float:
    """For one pass: the steps of an optimiser and Monte Carlo are not counted."""
    stored = job.system is not None and stored_bytes(job.system, COULOMB_SHARE * memory.storage) > 0
    estimate = Estimate(job, memory.on_demand, stored)
    work = _START + grid_operations(job) + sum(part.operations(estimate) for part in costly_parts(job))
    return work / (_EFFICIENCY * _speed()) * (_SERIAL + (1 - _SERIAL) / block_threads())


def _speed() -> float:
    matrix, times = np.ones((400, 400)), []
    with one_thread():
        for _ in range(4):
            began = time.perf_counter()
            matrix @ matrix
            times.append(time.perf_counter() - began)
    return len(matrix) ** 3 / min(times)
