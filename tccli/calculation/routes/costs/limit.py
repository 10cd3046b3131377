"""What a job holds whatever its step, and the refusal of one that does not fit. Sizes are in bytes."""

from tccli.base.errors import InputError
from tccli.deck.job import Job
from tccli.machine.resources import MB, WHOLE_MACHINE, Share, addressable_memory

LIBRARIES = 150 * MB  # Python with NumPy, SciPy, PySCF and h5py loaded, as measured
NUMBA = 170 * MB  # with the first compilation, as measured
_LAST_RESORT = "More memory would serve, and so would a smaller basis, at a cost in accuracy."


def held_throughout(job: Job) -> float:
    if job.integrals:
        return LIBRARIES + sum(tensor.nbytes for tensor in job.integrals.two_body.values())
    if job.correlator and job.deck.grid.method == "becke":
        return LIBRARIES + NUMBA
    return LIBRARIES


def require_memory(needed: float, limit: float, share: Share = WHOLE_MACHINE, hint: str = "") -> None:
    if needed <= limit:
        return
    cause = f"this job needs about {needed / MB:.0f} MB, and {limit / MB:.0f} MB is allowed"
    if share.workers > 1:
        cause += f" for each of {share.workers} workers"
    if share.node:
        cause += f" on {share.node}"
    if share.workers > 1:
        hint = f"Use fewer workers on a machine, since they divide its memory. {hint}".strip()
    if needed > addressable_memory():
        cause += " (`ulimit -v` or `-d` also counts the libraries' address space)"
    raise InputError(cause, f"{hint} {_LAST_RESORT}".strip(), key="max_memory")
