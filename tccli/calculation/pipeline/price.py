"""What a whole command would cost, for a dry run."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from tccli.calculation.pipeline.duration import estimated_seconds, seconds_for
from tccli.calculation.pipeline.strings import request_for_a_string
from tccli.calculation.routes.costs.stage import Memory
from tccli.deck.job import Job
from tccli.deck.source import DeckSource
from tccli.machine.resources import MB
from tccli.nuclei.functionals.costs import search_memory, search_operations
from tccli.nuclei.functionals.request import StructureRequest


class Priced(NamedTuple):
    kind: str
    seconds: float
    memory: Memory


def priced_energy(job: Job, memory: Memory, count: int = 1) -> Priced:
    return Priced("energies", count * estimated_seconds(job, memory), memory)


def priced_structure(request: StructureRequest, beside: Memory) -> Priced:
    """`beside` is the plan of the energy that follows."""
    memory = replace(beside, expected=max(search_memory(request, beside.limit), beside.expected))
    return Priced("structures", seconds_for(search_operations(request)), memory)


def priced_single_point(source: DeckSource, job: Job, memory: Memory) -> list[Priced]:
    structure = [priced_structure(request_for_a_string(source, job), memory)] if job.needs_structure else []
    return [priced_energy(job, memory), *structure]


@dataclass(frozen=True)
class Price:
    items: list[Priced]
    job: Job  # the largest, with the notes and the warnings that are to be shown
    settings: dict[str, Any]  # its resolved deck
    points: list[dict[str, Any]] | None = None  # the settings and the recipe of each, if there are several

    @property
    def seconds(self) -> dict[str, float]:
        """By kind."""
        kinds = dict.fromkeys(item.kind for item in self.items)
        return {kind: sum(item.seconds for item in self.items if item.kind == kind) for kind in kinds}

    @property
    def megabytes(self) -> dict[str, int]:
        names = ("expected", "least", "limit")
        return {name: round(max(getattr(item.memory, name) for item in self.items) / MB) for name in names}
