"""A functional's surface whose conformers, scans and Hessians go to the workers.

A task gets the evaluations so far, and gives them back with its own. The search then finds them there.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tccli.base.arrays import Array
from tccli.base.errors import Stopped
from tccli.electrons.kohn_sham.derivatives import HessianPart, hessian_part, nuclear_hessian
from tccli.electrons.kohn_sham.solution import Solution
from tccli.files.store.relaxed import Evaluation
from tccli.machine.executor.executor import Executor
from tccli.machine.executor.tasks import Place
from tccli.nuclei.functionals.costs import solver_megabytes
from tccli.nuclei.functionals.functional import Functional
from tccli.nuclei.functionals.kohn_sham import KohnSham, Work
from tccli.nuclei.surfaces.surface import NoEquilibrium
from tccli.system.system import System

T = TypeVar("T")


@dataclass(frozen=True)
class Helpers:
    executor: Executor
    max_memory: float | None
    has_advanced: Callable[[], bool]  # before which no deadline holds


@dataclass(frozen=True)
class _Errand:
    """What each task needs to make the surface."""

    system: System
    functional: Functional
    restricted: bool
    max_memory: float | None
    obeys_deadline: bool

    def surface(self, place: Place, evaluations: list[Evaluation]) -> KohnSham:
        def tick() -> None:
            if place.stop.due(self.obeys_deadline):
                raise Stopped

        megabytes = solver_megabytes(place, self.max_memory)
        return KohnSham(self.system, self.functional, self.restricted, megabytes, evaluations, tick=tick)


class _Orbitals(NamedTuple):
    positions: Array  # in their own frame
    coefficients: Array
    energies: Array
    occupations: Array


def _evaluated(work: Work, known: list[Evaluation], errand: _Errand, place: Place) -> list[Evaluation]:
    with suppress(NoEquilibrium):  # the search meets it again, and knows what to do
        work(errand.surface(place, known))
    return known


def _part(orbitals: _Orbitals, part: tuple[int, int], errand: _Errand, place: Place) -> HessianPart:
    solver = errand.surface(place, []).new_solver(orbitals.positions)
    _, solver.mo_coeff, solver.mo_energy, solver.mo_occ = orbitals
    solver.grids.build()
    return hessian_part(Solution(solver, part))


class OnWorkers(KohnSham):
    def __init__(self, helpers: Helpers, *arguments: Any) -> None:
        """The `arguments` are those of `KohnSham`."""
        super().__init__(*arguments)
        self._helpers = helpers

    def _gathered(self, label: str, tasks: list[Callable[[_Errand, Place], T]], ended: Callable[[T], None]) -> list[T]:
        own = self._helpers
        errand = _Errand(self._system, self._functional, self.is_restricted, own.max_memory, own.has_advanced())
        works = {f"{at + 1} of {len(tasks)} ({label})": partial(task, errand) for at, task in enumerate(tasks)}
        found = own.executor.gather(works, {}, lambda so_far: ended([*so_far.values()][-1]), own.has_advanced)
        return list(found.values())

    def ahead(self, works: Sequence[Work]) -> None:
        if len(works) > 1:
            known = list(self._evaluations)
            self._gathered("Structures", [partial(_evaluated, each, known) for each in works], self._take)

    def _take(self, found: list[Evaluation]) -> None:
        has_grown = False
        for each in found:
            if (place := self._place_of(np.array(each.positions))) is None:
                self._evaluations.append(each)
                has_grown = True
            elif _derivatives(each) > _derivatives(self._evaluations[place]):
                self._evaluations[place], has_grown = each, True
        if has_grown:
            self._keep()

    def _blocks(self, solver: Any) -> Array:
        assert self._helpers.executor.workers is not None
        count = min(self._helpers.executor.workers.count, len(Solution(solver).atoms))
        orbitals = _Orbitals(solver.mol.atom_coords(), np.asarray(solver.mo_coeff), solver.mo_energy, solver.mo_occ)
        tasks = [partial(_part, orbitals, (at, count)) for at in range(count)]
        return nuclear_hessian(solver, self._gathered("Hessian", [*tasks], lambda _: None))


def _derivatives(evaluation: Evaluation) -> set[str]:
    return {name for name in ("gradient", "hessian") if getattr(evaluation, name) is not None}
