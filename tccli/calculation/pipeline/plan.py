"""Which steps a job takes, and what each depends on."""

from dataclasses import dataclass
from typing import Any

from tccli.calculation.routes.choice import route_of
from tccli.calculation.steps.contract import Declared, Step, Uses
from tccli.calculation.steps.order import STEPS
from tccli.calculation.steps.result import Kinds
from tccli.deck.job import Job


@dataclass(frozen=True)
class Planned:
    """A step, with the keys and the needs of its shared work added to its own."""

    step: Step[Any]
    uses: Uses
    keys: tuple[str, ...]
    needs: Kinds  # those that the job has


def planned_steps(job: Job) -> list[Planned]:
    chosen: list[tuple[Step[Any], Kinds]] = []
    route = type(route_of(job))
    for step in reversed(STEPS):
        is_needed = any(step.gives in needs for _, needs in chosen)
        if route in step.routes and step.wanted(job) and (is_needed or not step.only_if_needed):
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
