"""The memory of work on one determinant."""

from tccli.calculation.routes.costs.sizes import NUMBER
from tccli.deck.job import Job
from tccli.electrons.correlator.contract import Correlator
from tccli.machine.resources import MB
from tccli.system.auxiliary import union_system
from tccli.system.system import System

_WALKERS = 150 * MB  # the sampler bounds the pairs of electrons in all walkers, and this is what those take
_DOUBLES_COPIES = 7  # Coulomb's part, the whole and U's weights for two sides, and a temporary


def doubles_memory(system: System, restricted: bool) -> float:
    """For U, or for the orbital Hessian: copies of (ai|bj), and the half-transformed integrals."""
    n, o = system.functions, system.electrons_by_spin[0]
    spin_pairs = 1 if restricted else 3
    return NUMBER * (_DOUBLES_COPIES * spin_pairs * (o * max(n - o, 0)) ** 2 + o * n**3 / 2)


def sampling_memory(correlator: Correlator | None) -> float:
    """With the variance fit's five matrices over the products of two coefficients."""
    terms = len(correlator.form.labels) if correlator else 0
    return _WALKERS + 5 * NUMBER * (terms + 2) ** 4 // 4


def moment_system(job: Job) -> System:
    """The job's own, or its union with an auxiliary basis."""
    assert job.system is not None
    return union_system(job.system, job.auxiliary) if job.auxiliary else job.system
