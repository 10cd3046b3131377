"""A density functional's energy as a function of the nuclei, with analytic gradients and Hessians."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.kohn_sham.derivatives import nuclear_gradient, nuclear_hessian
from tccli.electrons.kohn_sham.solvers import (
    LOWER,
    converged_from,
    kohn_sham_solver,
    lowest_solution,
)
from tccli.files.store.relaxed import Evaluation
from tccli.nuclei.functionals.dispersion import Dispersion
from tccli.nuclei.functionals.functional import Functional
from tccli.nuclei.surfaces.displacements import internal_basis
from tccli.nuclei.surfaces.surface import NoEquilibrium
from tccli.system.abelian import centre_kinds
from tccli.system.frame import rotation_between, turned_basis
from tccli.system.principal_frame import principal_orientation
from tccli.system.system import System

_SAME_PLACE = 1e-7  # bohr
_NEARBY = 1.0  # bohr that an atom may have moved, for the last density to be a guess


@dataclass(frozen=True)
class Solved:
    """A site of this surface."""

    positions: Array
    energy: float
    place: int  # among the evaluations


class _Last(NamedTuple):
    positions: Array
    solver: Any  # PySCF's, in the nuclei's own frame
    turn: Array  # from that frame


class KohnSham:
    """What is among the `evaluations` is not calculated again, and `keep` is called when they have grown."""

    def __init__(
        self,
        system: System,
        functional: Functional,
        restricted: bool,
        megabytes: float,
        evaluations: list[Evaluation],
        keep: Callable[[], None] = lambda: None,
        tick: Callable[[], None] = lambda: None,
    ) -> None:
        self._system, self._functional, self.is_restricted, self._megabytes = system, functional, restricted, megabytes
        self._evaluations, self._keep, self._tick = evaluations, keep, tick
        self._dispersion = Dispersion(system.symbols, functional.xc, functional.dispersion)
        self._last: _Last | None = None

    def ahead(self, works: Sequence["Work"]) -> None:
        """Hears of work that is soon to be asked for, and that any workers could do side by side."""

    def _place_of(self, positions: Array) -> int | None:
        for place, known in enumerate(self._evaluations):
            is_here = np.abs(np.array(known.positions) - positions).max() < _SAME_PLACE
            if is_here and known.multiplicity == self._system.multiplicity:
                return place
        return None

    def at(self, positions: Array, before: Solved | None) -> Solved:
        if (place := self._place_of(positions)) is not None:
            return Solved(np.array(self._evaluations[place].positions), self._evaluations[place].energy, place)
        if before is None:
            self._last = None
        energy = self._energy(self._solved(positions))
        self._evaluations.append(Evaluation(positions.tolist(), self._system.multiplicity, energy))
        return Solved(positions, energy, len(self._evaluations) - 1)

    def _energy(self, solved: _Last) -> float:
        return float(solved.solver.e_tot) + self._dispersion.at(solved.positions)[0]

    def in_lowest_state(self, site: Solved) -> Solved:
        """For an open shell, the state that was the lowest at the start may be so no longer."""
        known = self._evaluations[site.place]
        if not known.is_searched:
            solved = self._solved(site.positions)
            self._last = solved._replace(solver=lowest_solution(solved.solver))
            if (energy := self._energy(self._last)) < known.energy - LOWER:
                known.energy, known.gradient, known.hessian = energy, None, None
            known.is_searched = True
            self._keep()
        return replace(site, energy=known.energy)

    def gradient(self, site: Solved) -> Array:
        """[A, x] in Eh/bohr, without the net force and torque that the grid adds."""
        known = self._evaluations[site.place]
        if known.gradient is None:
            _, solver, turn = self._solved(site.positions)
            raw = nuclear_gradient(solver) @ turn.T + self._dispersion.at(site.positions)[1]
            basis = internal_basis(site.positions)
            known.gradient = (basis @ (raw.ravel() @ basis)).reshape(raw.shape).tolist()
            self._keep()
        return np.array(known.gradient)

    def hessian(self, site: Solved) -> Array:
        """[Ax, By] in Eh/bohr²"""
        known = self._evaluations[site.place]
        if known.hessian is None:
            _, solver, turn = self._solved(site.positions)
            turned = np.einsum("ABij,xi,yj->AxBy", self._blocks(solver), turn, turn).reshape(site.positions.size, -1)
            turned += self._dispersion.hessian(site.positions)
            known.hessian = ((turned + turned.T) / 2).tolist()
            self._keep()
        return np.array(known.hessian)

    def _blocks(self, solver: Any) -> Array:
        return nuclear_hessian(solver)

    def _solved(self, positions: Array) -> _Last:
        moved = np.abs(self._last.positions - positions).max() if self._last else np.inf
        if self._last and moved < _SAME_PLACE:
            return self._last
        # The grids lie along the nuclei's own axes, so they share the symmetry and the frame of the input has no say.
        charges = np.array([centre.atomic_number for centre in self._system.centres], float)
        own = principal_orientation(centre_kinds(self._system.geometry), charges, positions)
        turn = rotation_between(own, positions)
        guess = _density_in(self._last, turn, self._system) if self._last and moved < _NEARBY else None
        self._last = None
        solver = converged_from(self.new_solver(own), guess)
        if guess is None and not self.is_restricted:
            solver = lowest_solution(solver)
        if not solver.converged:
            raise NoEquilibrium(f"The SCF of {self._functional} did not converge. Check the charge and multiplicity.")
        self._last = _Last(positions, solver, turn)
        return self._last

    def new_solver(self, positions: Array) -> Any:
        """At positions in the nuclei's own frame."""
        system = replace(self._system, geometry=self._system.geometry.moved_to(positions))
        xc, level = self._functional.xc, self._functional.grid_level
        return kohn_sham_solver(system, xc, level, self.is_restricted, self._megabytes, self._tick)


Work = Callable[[KohnSham], object]  # it is pickled, so it is a module's function or a `partial` of one


def with_gradient(positions: Array, surface: KohnSham) -> None:
    surface.gradient(surface.at(positions, None))


def with_hessian(positions: Array, surface: KohnSham) -> None:
    surface.hessian(surface.at(positions, None))


def _density_in(last: _Last, turn: Array, system: System) -> Array:
    matrix = turned_basis(system, turn.T @ last.turn)
    return matrix @ last.solver.make_rdm1() @ matrix.T
