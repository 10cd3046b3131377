"""Which steps a job takes, and what each depends on."""

from dataclasses import dataclass
from typing import Any

from tccli.deck.fast_route import is_served
from tccli.deck.job import Job
from tccli.steps.contract import Declared, Step, Uses
from tccli.steps.order import STEPS
from tccli.steps.result import Kinds


@dataclass(frozen=True)
class Planned:
    """A step, with the keys and the needs of its shared work added to its own."""

    step: Step[Any]
    uses: Uses
    keys: tuple[str, ...]
    needs: Kinds  # those that the job has


def planned_steps(job: Job) -> list[Planned]:
    chosen: list[tuple[Step[Any], Kinds]] = []
    for step in reversed(STEPS):
        is_needed = any(step.gives in needs for _, needs in chosen)
        if step.wanted(job) and (is_needed or not step.only_if_needed):
            chosen.insert(0, (step, tuple(kind for part in (step, *step.uses(job)) for kind in part.needs(job))))
    given = {step.gives for step, _ in chosen}
    return [
        Planned(
            step,
            step.uses(job),
            tuple(key for part in (step, *step.uses(job)) for key in part.keys),
            tuple(kind for kind in needs if kind in given),
        )
        for step, needs in chosen
    ]


def costly_parts(job: Job) -> list[Declared]:
    """The steps, and each piece of shared work once."""
    return list(dict.fromkeys(part for planned in planned_steps(job) for part in (*planned.uses, planned.step)))


def could_be_faster(job: Job) -> bool:
    """Whether it is coupled cluster with the default recipe, and `valence` would serve."""
    if job.deck.recipe or job.is_fitted or not (job.transferable and job.method.coupled_cluster):
        return False
    needs_exact_route = any(planned.step.needs_exact_route for planned in planned_steps(job))
    return is_served(job.deck, job.task, job.correlator) and not needs_exact_route
