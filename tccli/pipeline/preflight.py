"""From a deck to a job that is checked and planned, before any heavy work."""

from collections.abc import Sequence

from tccli.deck.fast_route import refusal
from tccli.deck.job import Job, resolve
from tccli.deck.source import DeckSource
from tccli.pipeline.memory import plan_memory
from tccli.pipeline.plan import planned_steps
from tccli.resources import ALONE, Share
from tccli.scratch import check_pyscf_folder
from tccli.steps.costs.estimate import Memory
from tccli.steps.order import STEPS


def resolve_job(source: DeckSource, task: str) -> Job:
    with source.locating():
        deck = source.deck()
        for step in STEPS:
            deck = step.with_defaults(deck)
        job = resolve(deck, task, source)
        for planned in planned_steps(job):
            if planned.step.needs_exact_route and (job.is_fitted or job.is_embedded):
                raise refusal(job.deck, planned.step.optional_key or "", planned.step.title)
            planned.step.check(job)
    return job


def prepare(source: DeckSource, task: str, shares: Sequence[Share] = (ALONE,)) -> tuple[Job, Memory]:
    """The job may go to any worker, so it must fit the smallest of their `shares`."""
    job = resolve_job(source, task)
    check_pyscf_folder()
    with source.locating():
        memory = plan_memory(job, min(shares, key=lambda share: share.allowed(job.deck.max_memory)))
        for planned in planned_steps(job):
            planned.step.check_basis(job)
    return job, memory
