"""From a deck to a job that is checked and planned, before any heavy work."""

from collections.abc import Sequence
from dataclasses import replace

from tccli.calculation.pipeline.memory import plan_memory
from tccli.calculation.pipeline.plan import planned_steps
from tccli.calculation.routes.choice import route_of
from tccli.calculation.routes.costs.stage import Memory
from tccli.calculation.steps.order import STEPS
from tccli.deck.demands import AUTO, Demands
from tccli.deck.job import Job, resolve
from tccli.deck.recipes import VALENCE
from tccli.deck.size import is_large
from tccli.deck.source import DeckSource
from tccli.machine.executor.executor import Executor
from tccli.machine.resources import WHOLE_MACHINE, Share
from tccli.machine.scratch import check_pyscf_folder


def resolve_job(source: DeckSource, task: str) -> Job:
    with source.locating():
        job = _resolved(source, task)
        if source.settled is None and (demands := demands_of(job)) != job.demands:
            job = _resolved(source.with_demands(demands), task)
        route_of(job).check()
        for planned in planned_steps(job):
            planned.step.check(job)
    return job


def _resolved(source: DeckSource, task: str) -> Job:
    deck = source.deck()
    for step in STEPS:
        deck = step.with_defaults(deck)
    return resolve(deck, task, source)


def demands_of(job: Job, keeps_symmetry: bool = True) -> Demands:
    """With that of its size. Finite differences do not keep a molecule's symmetry."""
    if job.system is None or job.deck.recipe.name != VALENCE or job.demands.named != AUTO:
        return job.demands
    return job.demands._replace(is_large=job.demands.is_large or is_large(job.system, keeps_symmetry))


def prepare(source: DeckSource, task: str, shares: Sequence[Share] = (WHOLE_MACHINE,)) -> tuple[Job, Memory]:
    """The job may go to any worker, so it must fit the smallest of their `shares`."""
    job = resolve_job(source, task)
    with source.locating():
        return job, checked_memory(job, shares)


def checked_memory(job: Job, shares: Sequence[Share]) -> Memory:
    check_pyscf_folder()
    memory = plan_memory(job, min(shares, key=lambda share: share.allowed(job.deck.max_memory)))
    for planned in planned_steps(job):
        planned.step.check_basis(job)
    for _, inner in inner_jobs(job, memory).values():  # each runs while the job holds little
        memory = replace(memory, least=max(memory.least, inner.least), expected=max(memory.expected, inner.expected))
    return memory


def inner_jobs(job: Job, memory: Memory) -> dict[str, tuple[Job, Memory]]:
    """The calculations that the job's steps run, by name."""
    asked = {name: keys for planned in planned_steps(job) for name, keys in planned.step.calculations(job).items()}
    share = Share(limit=memory.limit, addressable=memory.limit)
    return {
        name: prepare(DeckSource().changed(job.settings).changed(keys), "run", [share]) for name, keys in asked.items()
    }


def prepare_alone(source: DeckSource, task: str, executor: Executor) -> tuple[Job, Memory]:
    """For a job that this process leads, and whose tasks are all that the workers get."""
    job = resolve_job(source, task)
    with source.locating():
        return job, checked_memory(job, executor.shares if route_of(job).has_tasks else (WHOLE_MACHINE,))


def settled_for_a_search(source: DeckSource) -> DeckSource:
    """With the one recipe that all its geometries get."""
    if source.settled:
        return source
    is_on_total = source.entries.get("geometry", {}).get("method", "total") == "total"
    return source.with_demands(demands_of(resolve_job(source, "run"), keeps_symmetry=not is_on_total))
