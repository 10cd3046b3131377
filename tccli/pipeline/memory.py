"""How much memory a job needs, and how much it may spend on storing what it could compute again."""

from dataclasses import dataclass

from tccli.deck.job import Job, allowed_memory
from tccli.errors import InputError
from tccli.hamiltonian.model import angular_degree
from tccli.parallel import block_threads
from tccli.quadrature.pair_densities import largest_rank
from tccli.quadrature.radial import angular_rings, directions_per_block, radial_rule
from tccli.resources import MB
from tccli.system.auxiliary import union_system
from tccli.system.system import System

_LIBRARIES = 150 * MB
_NUMBA = 170 * MB  # with the first compilation


@dataclass(frozen=True)
class Memory:
    """Bytes."""

    least: float
    storage: float  # what the limit leaves for tables and Coulomb integrals
    expected: float
    limit: float


def plan_memory(job: Job, share: int = 1) -> Memory:
    """`share` is the number of jobs that run side by side."""
    limit = allowed_memory(job.deck) / share
    least, useful = float(_LIBRARIES), 0.0
    if job.system:
        size, occupied = job.system.functions, job.system.electrons_by_spin[0]
        for system in [job.system] + ([union_system(job.system, job.auxiliary)] if job.auxiliary else []):
            working, tables = _quadrature(job, system)
            least, useful = least + working, useful + tables + system.functions**4 * (2.5 if system.is_atom else 1)
        least += _NUMBA * (job.deck.grid.method == "becke" and bool(job.correlator.coefficients))
        excitations = occupied * max(system.functions - occupied, 0)
        peaks = [7 * 8 * excitations**2 * (1 if job.restricted else 3) + 4 * occupied * system.functions**3]
        if job.deck.vmc or (job.task == "som" and job.deck.optimiser.objective == "variance"):
            peaks.append(150 * MB + 5 * 8 * (len(job.correlator.coefficients) + 2) ** 4 // 4)
    else:
        assert job.integrals is not None
        size, occupied = job.integrals.size, job.integrals.occupied[0]
        least += sum(block.nbytes for block in job.integrals.two_body.values())
        peaks = [0]
    if job.deck.correlation.method != "none":
        peaks.append(integrals_bytes(size, job.restricted) + _amplitudes_bytes(size, occupied, job.restricted))
    least += max(peaks)
    require(least, limit, share)
    storage = 0.8 * (limit - least)
    return Memory(least, storage, least + min(storage, useful), limit)


def require(needed: float, limit: float, share: int = 1) -> None:
    if needed > limit:
        each = f" for each of {share} workers" if share > 1 else ""
        cause = f"this job needs about {needed / MB:.0f} MB, and {limit / MB:.0f} MB is allowed{each}"
        raise InputError(cause, "Allow more memory, or use a smaller basis or grid.", key="max_memory")


def integrals_bytes(size: int, restricted: bool) -> int:
    """The integrals over orbitals, their grid sums and one transformation under way."""
    return 8 * size**4 * (3 if restricted else 7)


def _amplitudes_bytes(size: int, occupied: int, restricted: bool) -> int:
    virtual = max(size - occupied, 0)
    return 8 * (3 if restricted else 6) * (45 * occupied**2 * virtual**2 + 7 * occupied * virtual**3)


def _quadrature(job: Job, system: System) -> tuple[float, float]:
    """Working memory, and the size of all the tables."""
    if not job.correlator.coefficients:
        return 0, 0
    size, level = system.functions, job.deck.grid.level
    if job.deck.grid.method == "radial":
        radii = len(radial_rule(system.mol, level)[0]) // 2 + 1
        rings = angular_rings(angular_degree(system, False), level)
        points = radii * rings**2
        block, fixed = (
            32 * size**2 * radii * min(rings**2, max(rings - 1, directions_per_block(size, radii))),
            16 * radii**2 * 30 * 30,
        )
    else:
        from tccli.quadrature.molecular_grid import most_points, points_per_block

        points = int(most_points(system, level, 1) * 0.6 ** len(system.mirrors))
        second, rank = most_points(system, level, 2), largest_rank(size, level)
        block = 32 * size**2 * points_per_block(size)
        fixed = 8 * rank * (2 * second + size**2) + 32 * points * size + 2500 * second * block_threads()
    copies = (9 if job.deck.correlation.method != "none" else 4) * (1 if job.restricted else 1.6)
    return fixed + copies * block * (block_threads() + 1) / 2, 32 * size**2 * points
