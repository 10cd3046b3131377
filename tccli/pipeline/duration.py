"""Roughly how long a job takes: its large matrix products, at the speed that this machine shows in a short trial.

Counts are of multiply-adds in double precision. Work of other kinds is given as the count that takes equally long.
"""

import time
from dataclasses import replace

import numpy as np

from tccli.deck.job import Job
from tccli.hamiltonian.coulomb.repulsion import stored_bytes
from tccli.hamiltonian.discretisation import COULOMB_SHARE
from tccli.hartree_fock.density_fitting import fitting_functions
from tccli.parallel import block_threads, one_thread
from tccli.pipeline.memory import Memory
from tccli.pipeline.sizes import BeckeSizes, OrbitalSizes

_START = 1e10  # imports and set-up
_SINGLE = 0.55  # the cost of a product in single precision
_INTEGRAL, _KERNEL, _GATHER = 300, 600, 30  # one Coulomb integral, one pair of grid points, one element moved
_ITERATIONS = 13  # of each solver
_EFFICIENCY = 0.75  # of the work as a whole, beside a square product
_SERIAL = 0.25  # the share that further threads do not shorten


def estimated_seconds(job: Job, memory: Memory) -> float:
    """For one pass: the steps of an optimiser and Monte Carlo are not counted."""
    work = _START + _mean_field(job, memory) + _grid(job) + _correlation(job, memory)
    return work / (_EFFICIENCY * _speed()) * (_SERIAL + (1 - _SERIAL) / block_threads())


def _speed() -> float:
    matrix, times = np.ones((400, 400)), []
    with one_thread():
        for _ in range(4):
            began = time.perf_counter()
            matrix @ matrix
            times.append(time.perf_counter() - began)
    return len(matrix) ** 3 / min(times)


def _coulomb_pass(job: Job, memory: Memory) -> float:
    """Over the integrals with their fourfold symmetry."""
    assert job.system is not None
    stored = stored_bytes(job.system, COULOMB_SHARE * memory.storage)
    return job.system.functions**4 / 4 * (_GATHER if stored else _INTEGRAL)


def _mean_field(job: Job, memory: Memory) -> float:
    if job.system is None:
        return 0
    work = job.system.functions**4 / 8 * _INTEGRAL + _coulomb_pass(job, memory) * _ITERATIONS * (1 + job.needs_scf) / 2
    if job.reference_basis:
        n = replace(job.system, basis=job.reference_basis).functions
        work += fitting_functions(job.system).nao * n**2 * (2 * _INTEGRAL + 12 * job.system.electrons)
    return work


def _grid(job: Job) -> float:
    if job.system is None or job.correlator is None or job.deck.grid.method == "radial":
        return 0
    s, becke = (
        OrbitalSizes.of_system(job.system, job.restricted),
        BeckeSizes.of(job.system, job.correlator, job.deck.grid),
    )
    method, pairs = job.deck.correlation.method, becke.first * becke.near
    if not becke.factorised:
        each_point = (
            4 * becke.k * s.n**2 + _ITERATIONS * 20 * s.o * s.n**2 + (method != "none") * 8 * s.even**2 * s.n**4
        )
        return pairs * (_KERNEL + 4 * becke.k) + becke.first * each_point * s.spins
    sources = {"none": 0, "mp2": 2 * s.o * s.v}.get(method, s.n**2)
    opened = (_ITERATIONS * 2 * job.needs_scf + 1) * s.spins * s.o * s.n * (4 * becke.k * s.even + 15 * s.n)
    each_point = opened + becke.k * s.even * (4 * _SINGLE * s.spins * sources + 6 * becke.k)
    return 0.7 * pairs * (2.5 * _KERNEL + 4 * _SINGLE * becke.k + 2 * s.o**2) + becke.first * each_point


def _correlation(job: Job, memory: Memory) -> float:
    if (method := job.deck.correlation.method) == "none":
        return 0
    s, closed = OrbitalSizes.of(job), job.restricted
    k = (
        BeckeSizes.of(job.system, job.correlator, job.deck.grid).k
        if job.system and job.correlator and not job.system.is_atom
        else 0
    )
    solvers, squared = {"mp2": 0, "ccsd": 1, "ccsd(t)": 2}[method], s.even**2
    holes = s.o**2 * (0.5 if closed else 2)
    if memory.on_demand:
        blocks = 2 * (s.o * s.v) ** 2 + 2 * solvers * s.o * s.v**3
        work = 2 * _coulomb_pass(job, memory) + s.spins**2 * blocks * (2 * k * squared + 3 * s.n)
        ladder = _coulomb_pass(job, memory) / 2 + holes * (s.even * s.n**4 + 6 * squared * s.v**2 * k)
    else:
        work = s.spins * (s.spins + 1) / 2 * s.n**4 * (k * squared + 2 * s.n + 4 * _GATHER)
        ladder = s.v**4 * (holes * squared / 2 + s.even * _GATHER / 4)
    rest = squared * (s.o * s.v) ** 3 * (5 if closed else 22) + _GATHER * s.even * (s.o * s.v) ** 2 * (
        60 if closed else 150
    )
    work += _ITERATIONS * (solvers * ladder + (0, 1, 2.5)[solvers] * rest)
    triples = (s.o * s.v) ** 3 * (
        _SINGLE * squared * s.n * (2 if closed else 9) + s.even * _GATHER * (1 if closed else 3)
    )
    # Each excited state takes about as many products as two solvers, and a field solves everything again.
    states = sum(count * (4 if closed and kind == "triplets" else 2) for kind, count in job.excited_states.items())
    work += 2 * _ITERATIONS * (states + 2 * bool(states)) * (ladder + 1.5 * rest)
    fields = 2 * (3 - len(job.system.mirrors)) if job.system and "dipole" in job.deck.properties else 0
    return work + (triples + fields * (triples + 0.6 * _ITERATIONS * (2 * ladder + 2.5 * rest))) * (solvers == 2)
