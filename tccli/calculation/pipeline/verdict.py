"""Whether a calculation converged, and what its reader must be warned of."""

import math
from collections.abc import Iterator

from tccli.calculation.pipeline.plan import planned_steps
from tccli.calculation.pipeline.record import Record
from tccli.calculation.steps.determinant.scf import Scf
from tccli.calculation.steps.result import Role
from tccli.deck.job import Job
from tccli.system.elements import multiplicity_name

_BELOW_EXACT = 1e-8  # Eh
_FAR = 1.0  # distance in coefficient space; from the default starts, the atoms and ions of the paper move less than 0.7


def failures(record: Record, job: Job) -> list[str]:
    found = [result.failure for result in record.in_order if result.failure]
    if job.method.correlated and not math.isfinite(record.numbers.get(job.method.level, math.nan)):
        found.append(f"There is no {job.method.name} energy.")
    return found


def cautions(record: Record, job: Job) -> list[str]:
    found = [warning for result in record.in_order for warning in result.warnings]
    for planned in planned_steps(job):
        if result := record.results.get(planned.step.gives):
            found += planned.step.cautions(job, result)
    return [*of_the_input(job), *found, *_against_the_exact_energy(record), *_against_the_start(record, job)]


def of_the_input(job: Job) -> list[str]:
    """The warnings that no calculation is needed for."""
    return [*_of_an_open_spin(job), *job.warnings]


def _of_an_open_spin(job: Job) -> Iterator[str]:
    """Of a single point whose method is the deck's own, so that no other state was tried."""
    for other in job.other_multiplicities or ():
        assert job.system is not None
        yield (
            f"The input leaves the spin open. It was taken as a {multiplicity_name(job.system.multiplicity)};"
            f" `multiplicity: {other}` gives the {multiplicity_name(other)}."
        )


def _against_the_exact_energy(record: Record) -> Iterator[str]:
    if record.exact_energy is None or not record.results.usable(Scf):
        return
    levels = record.numbers_in(Role.LEVEL)
    names = list(levels)
    for name in dict.fromkeys([names[0], names[-1]]):
        if (gap := record.exact_energy - levels[name]) > _BELOW_EXACT:
            yield f"The {name} energy is {1e3 * gap:.2f} mEh below the exact one: the method is not variational."


def _against_the_start(record: Record, job: Job) -> Iterator[str]:
    if record.task == "som" and job.deck.optimiser.objective == "som" and record.start and record.correlator:
        yield "U = 0 is a surface, so this root depends on its start; another start gives another energy."
        if (moved := math.dist(record.start.values, record.correlator.values)) > _FAR:
            yield f"The coefficients ran far from their start (distance {moved:.1f}); check the energy with vmc."
