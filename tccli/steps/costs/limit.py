"""What a job holds whatever its step, and the refusal of one that does not fit. Sizes are in bytes."""

from tccli.deck.job import Job
from tccli.errors import InputError
from tccli.resources import ALONE, MB, Share, addressable_memory

LIBRARIES = 150 * MB  # Python with NumPy, SciPy, PySCF and h5py loaded, as measured
NUMBA = 170 * MB  # with the first compilation, as measured


def held_throughout(job: Job) -> float:
    if job.integrals:
        return LIBRARIES + sum(tensor.nbytes for tensor in job.integrals.two_body.values())
    if job.correlator and job.deck.grid.method == "becke":
        return LIBRARIES + NUMBA
    return LIBRARIES


def require_memory(needed: float, limit: float, share: Share = ALONE, hint: str = "") -> None:
    if needed <= limit:
        return
    cause = f"this job needs about {needed / MB:.0f} MB, and {limit / MB:.0f} MB is allowed"
    if share.workers > 1:
        cause += f" for each of {share.workers} workers"
    if share.node:
        cause += f" on {share.node}"
    if needed > addressable_memory():
        cause += " (`ulimit -v` or `-d` also counts the libraries' address space)"
    raise InputError(cause, f"Allow more memory, or use a smaller basis or grid. {hint}".strip(), key="max_memory")
