"""Whether a calculation converged, and what its reader must be warned of."""

import math

from tccli.deck.job import Job
from tccli.pipeline.restart import planned_steps
from tccli.store.record import Record
from tccli.store.results import LEVELS, HartreeFockResult, Scf
from tccli.system.orbitals import spin_squared

_CONTAMINATION = 0.1  # of S(S + 1), or of 1 if that is less
_FAR = 1.0  # distance in coefficient space; from the default starts, the atoms and ions of the paper move less than 0.7


def failures(record: Record, job: Job) -> list[str]:
    found = [result.failure for result in record.results.in_order() if result.failure]
    levels = [q.key for step, _ in planned_steps(job) for q in step.gives.quantities if q.key in LEVELS]
    if job.deck.correlation.method != "none" and not math.isfinite(record.numbers.get(levels[-1], math.nan)):
        found.append(f"There is no {job.deck.correlation.method} energy.")
    return found


def cautions(record: Record, job: Job) -> list[str]:
    found = [*job.warnings, *(warning for result in record.results.in_order() for warning in result.warnings)]
    electrons, options = (
        record.system.electrons if record.system else sum(job.integrals.occupied if job.integrals else ()),
        job.deck.correlation,
    )
    if options.method != "none" and options.frozen_core and electrons - 2 * options.frozen_core < 2:
        found.append("With this core frozen, no pair of electrons is left: there is nothing to correlate.")
    if record.system and (reference := record.results.get(HartreeFockResult)):
        spin, pure = (
            spin_squared(reference.solution.determinant, record.system.overlap),
            (record.system.multiplicity**2 - 1) / 4,
        )
        if reference.usable and spin - pure > _CONTAMINATION * max(pure, 1):
            found.append(
                f"<S²> of Hartree–Fock is {spin:.2f} in place of {pure:.2f}. With such spin contamination one"
                " determinant is a poor start, and MP2 above all is unreliable."
            )
        if dropped := record.system.functions - reference.solution.determinant[0].count:
            found.append(f"The basis is nearly dependent: {dropped} of its combinations were dropped.")
    numbers, exact = record.numbers, record.exact_energy
    levels = [key for key in LEVELS if key in numbers]
    for name in dict.fromkeys([levels[0], levels[-1]]) if exact and record.results.usable(Scf) else ():
        if exact and (gap := exact - numbers[name]) > 1e-8:
            found.append(
                f"The {name} energy is {1e3 * gap:.2f} mEh below the exact one: the method is not variational."
            )
    if record.task == "som" and job.deck.optimiser.objective == "som" and record.start and record.correlator:
        found.append("U = 0 is a surface, so this root depends on its start; another start gives another energy.")
        if (moved := math.dist(record.start.values, record.correlator.values)) > _FAR:
            found.append(
                f"The coefficients ran far from their start (distance {moved:.1f}); check the energy with vmc."
            )
    return found
