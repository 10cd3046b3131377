"""A density functional's energy as a function of the nuclei, with analytic gradients and Hessians."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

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
from tccli.system.frame import rotation_between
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
        # The grids lie along the start's own axes, so the frame of the input has no say.
        charges = np.array([centre.atomic_number for centre in system.centres], float)
        own = principal_orientation(centre_kinds(system.geometry), charges, system.coordinates)
        self._turn = rotation_between(own, system.coordinates)
        self._dispersion = Dispersion(system.symbols, functional.xc, functional.dispersion)
        self._last: tuple[Array, Any] | None = None  # positions, and PySCF's solver there

    def at(self, positions: Array, before: Solved | None) -> Solved:
        for place, known in enumerate(self._evaluations):
            is_here = np.abs(np.array(known.positions) - positions).max() < _SAME_PLACE
            if is_here and known.multiplicity == self._system.multiplicity:
                return Solved(np.array(known.positions), known.energy, place)
        if before is None:
            self._last = None
        energy = self._energy(self._solver(positions), positions)
        self._evaluations.append(Evaluation(positions.tolist(), self._system.multiplicity, energy))
        return Solved(positions, energy, len(self._evaluations) - 1)

    def _energy(self, solver: Any, positions: Array) -> float:
        return float(solver.e_tot) + self._dispersion.at(positions)[0]

    def in_lowest_state(self, site: Solved) -> Solved:
        """For an open shell, the state that was the lowest at the start may be so no longer."""
        known = self._evaluations[site.place]
        if not known.is_searched:
            self._last = site.positions, lowest_solution(self._solver(site.positions))
            if (energy := self._energy(self._last[1], site.positions)) < known.energy - LOWER:
                known.energy, known.gradient, known.hessian = energy, None, None
            known.is_searched = True
            self._keep()
        return replace(site, energy=known.energy)

    def gradient(self, site: Solved) -> Array:
        """[A, x] in Eh/bohr, without the net force and torque that the grid adds."""
        known = self._evaluations[site.place]
        if known.gradient is None:
            raw = nuclear_gradient(self._solver(site.positions)) @ self._turn.T
            raw += self._dispersion.at(site.positions)[1]
            basis = internal_basis(site.positions)
            known.gradient = (basis @ (raw.ravel() @ basis)).reshape(raw.shape).tolist()
            self._keep()
        return np.array(known.gradient)

    def hessian(self, site: Solved) -> Array:
        """[Ax, By] in Eh/bohr²"""
        known = self._evaluations[site.place]
        if known.hessian is None:
            blocks = nuclear_hessian(self._solver(site.positions))
            turned = np.einsum("ABij,xi,yj->AxBy", blocks, self._turn, self._turn).reshape(site.positions.size, -1)
            turned += self._dispersion.hessian(site.positions)
            known.hessian = ((turned + turned.T) / 2).tolist()
            self._keep()
        return np.array(known.hessian)

    def _solver(self, positions: Array) -> Any:
        guess = None
        if self._last:
            moved = np.abs(self._last[0] - positions).max()
            if moved < _SAME_PLACE:
                return self._last[1]
            guess = self._last[1].make_rdm1() if moved < _NEARBY else None
        self._last = None
        solver = converged_from(self._new_solver(positions), guess)
        if guess is None and not self.is_restricted:
            solver = lowest_solution(solver)
        if not solver.converged:
            raise NoEquilibrium(f"The SCF of {self._functional} did not converge. Check the charge and multiplicity.")
        self._last = positions, solver
        return solver

    def _new_solver(self, positions: Array) -> Any:
        system = replace(self._system, geometry=self._system.geometry.moved_to(positions @ self._turn))
        xc, level = self._functional.xc, self._functional.grid_level
        return kohn_sham_solver(system, xc, level, self.is_restricted, self._megabytes, self._tick)
