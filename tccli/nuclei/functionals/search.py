"""All that a density functional does for one species, as one task for any worker.

A restart runs the same search again. The energies and derivatives come from the file, so it is soon where it stopped.
"""

from contextlib import suppress
from functools import cached_property

import numpy as np
from pyscf.data.nist import BOHR

from tccli.base.arrays import Array
from tccli.base.errors import Stopped
from tccli.electrons.states.determinant import Kind, kind_of_determinant
from tccli.electrons.states.sketch import Sketch
from tccli.files.store.equilibrium import End
from tccli.files.store.relaxed import Evaluation, Relaxed
from tccli.machine.executor.executor import Executor
from tccli.machine.executor.tasks import Place, Unfinished
from tccli.machine.executor.workers import Workers
from tccli.nuclei.functionals.conformers import Conformers
from tccli.nuclei.functionals.costs import solver_megabytes
from tccli.nuclei.functionals.kohn_sham import KohnSham, Solved
from tccli.nuclei.functionals.minima import Walker, Way
from tccli.nuclei.functionals.nearly_linear import is_nearly_linear, straightened, with_wide_bends
from tccli.nuclei.functionals.on_workers import Helpers, OnWorkers
from tccli.nuclei.functionals.request import StructureRequest
from tccli.nuclei.gas.vibrations import NOISE
from tccli.nuclei.surfaces.constitution import formulas, skeleton
from tccli.nuclei.surfaces.quasi_newton import Downhill, IntoValley
from tccli.nuclei.surfaces.surface import NoEquilibrium
from tccli.nuclei.surfaces.walk import Limits
from tccli.system.bonds import bonds_of, is_linear

_LOOSE = Limits(force=6e-4, steps=60, gain=2e-5)  # for the ends of a saddle point


def relax(request: StructureRequest, known: list[Evaluation], place: Place, workers: Workers | None = None) -> Relaxed:
    """Its own tasks go to any `workers`."""
    search = _Search(request, known, place, workers)
    try:
        return search.result()
    except Stopped:
        raise Unfinished(search.so_far("stopped")) from None
    except NoEquilibrium as problem:
        return search.so_far("unconverged", str(problem))
    except (ArithmeticError, RuntimeError, ValueError, OSError, MemoryError) as error:  # from PySCF
        return search.so_far("unconverged", f"{request.functional} failed ({type(error).__name__}: {error}).")


class _Search:
    def __init__(
        self, request: StructureRequest, known: list[Evaluation], place: Place, workers: Workers | None
    ) -> None:
        self._request, self._evaluations, self._place, self._workers = request, known, place, workers
        self._has_advanced, self._centres = False, request.system.centres
        self._walker: Walker | None = None  # a stop may come before the surface is made

    @cached_property
    def _surface(self) -> KohnSham:
        request, megabytes = self._request, solver_megabytes(self._place, self._request.max_memory)
        of_the_method = request.system, request.functional, self._is_restricted, megabytes
        if self._workers is None:
            return KohnSham(*of_the_method, self._evaluations, self._keep, self._tick)
        helpers = Helpers(Executor(self._place.stop, self._workers), request.max_memory, lambda: self._has_advanced)
        return OnWorkers(helpers, *of_the_method, self._evaluations, self._keep, self._tick)

    @cached_property
    def _is_restricted(self) -> bool:
        if not (self._request.restricted and self._request.may_break_bonds):
            return self._request.restricted
        return kind_of_determinant(Sketch(self._request.system, self._tick), self._tick) is not Kind.BROKEN

    def _keep(self) -> None:
        self._has_advanced = True
        if self._place.checkpoint:
            self._place.checkpoint(self.so_far("running"))

    def _tick(self) -> None:
        if self._place.stop.due(self._has_advanced):
            raise Stopped

    def so_far(self, status: str, *warnings: str) -> Relaxed:
        visits = self._walker.way.visits if self._walker else []
        return Relaxed(status=status, evaluations=self._evaluations, visits=visits, warnings=list(warnings))

    def result(self) -> Relaxed:
        walker = self._walker = Walker(self._request, self._surface)
        described, conformers = self._request.described, Conformers(walker, self._tick)
        conformers.find()
        site, way = conformers.site, walker.way_to(conformers.site)
        ends = self._ends(walker, site) if self._request.goal == "saddle" else []
        if self._request.goal == "saddle" and sum(end.settled and end.energy < 0 for end in ends) < 2:
            conformers.warnings.append(
                "A way down from the saddle point reached no minimum, so what it joins is unsure."
            )
        return Relaxed(
            status="converged",
            visits=way.visits,
            positions=site.positions.tolist(),
            hessian=self._surface.hessian(site).tolist(),
            conformers=conformers.counted,
            motions=conformers.motions,
            ends=ends,
            smiles=described.isomer_at(BOHR * site.positions)[1] if described else None,
            straight=None if ends else self._straight(walker, site),
            notes=[*conformers.notes, *way.notes],
            warnings=conformers.warnings,
        )

    def _straight(self, walker: Walker, bent: Solved) -> Relaxed | None:
        """The linear structure beside one that is nearly so, for the recipe to judge."""
        if not is_nearly_linear(self._centres, bent.positions):
            return None
        way = Way()
        try:
            site = walker.walk(Downhill, self._surface.at(straightened(bent.positions), bent), way)
        except NoEquilibrium:
            return None
        if not is_linear(site.positions):
            return None

        def energy(positions: Array) -> float:
            return self._surface.at(positions, site).energy - site.energy

        hessian = with_wide_bends(site.positions, walker.masses, self._surface.hessian(site), energy)
        return Relaxed(
            status="converged", visits=way.visits, positions=site.positions.tolist(), hessian=hessian.tolist()
        )

    def _ends(self, walker: Walker, saddle: Solved) -> list[End]:
        frequencies, modes = walker.modes(saddle)
        if (count := np.count_nonzero(frequencies < -NOISE)) != 1:
            raise NoEquilibrium(
                f"The search ended with {count} imaginary frequencies, and a transition state has one. Start from a"
                " better guess, or try another geometry.method."
            )
        ends = []
        for sign in (1, -1):
            way, site = Way(), None
            with suppress(NoEquilibrium):
                site = walker.walk(IntoValley, walker.nudged(saddle, sign * modes[0]), way, _LOOSE)
            if last := site or way.last:
                bonds = bonds_of(self._centres, last.positions)
                ends.append(
                    End(
                        positions=(BOHR * last.positions).tolist(),
                        energy=last.energy - saddle.energy,
                        species=formulas(self._centres, bonds),
                        bonds=skeleton(self._centres, bonds),
                        settled=site is not None,
                    )
                )
        return sorted(ends, key=lambda end: end.energy)
