"""The kind of determinant, where the deck has left it to the run."""

from collections.abc import Callable
from dataclasses import replace

import msgspec

from tccli.calculation.pipeline.plan import planned_steps
from tccli.deck.job import Job
from tccli.electrons.states.determinant import Kind, kind_of_determinant
from tccli.electrons.states.sketch import Sketch

_BROKEN = (
    "A bond has come apart, so the determinant is unrestricted. The energy is right for the separate fragments, and"
    " can be up to 8 kcal/mol too high on the way there."
)


def with_reference(job: Job, reference: str) -> Job:
    scf = msgspec.structs.replace(job.deck.scf, reference=reference)
    return replace(job, deck=msgspec.structs.replace(job.deck, scf=scf))


def with_determinant(job: Job, tick: Callable[[], None]) -> Job | None:
    """None if no determinant describes the state."""
    is_open_shell = job.is_reference_open and not job.restricted
    if job.system is None or not (is_open_shell or job.deck.scf.reference == "auto"):
        return job
    kind = kind_of_determinant(sketch := Sketch(job.system, tick), tick)
    if kind is Kind.NONE:
        return None
    if is_open_shell:  # a nearby geometry's density is the better guess
        return replace(job, guess=sketch.densities_in(job.system)) if kind is Kind.BROKEN and job.guess is None else job
    if kind is Kind.USUAL:
        is_guess_unrestricted = job.guess is not None and job.guess.shape != job.system.overlap.shape
        return replace(with_reference(job, "rhf"), guess=None if is_guess_unrestricted else job.guess)
    job = replace(with_reference(job, "uhf"), guess=sketch.densities_in(job.system), warnings=(*job.warnings, _BROKEN))
    for planned in planned_steps(job):
        planned.step.check(job)
    return job
