"""GFN2-xTB takes a force field's shapes nearer to the functional's, and helps to rank them. Positions are in bohr."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from pyscf.data.nist import BOHR
from scipy.optimize import minimize

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.files.formats.smiles.conformers import Shape
from tccli.files.formats.smiles.isomers import Isomer
from tccli.machine.parallel import one_thread
from tccli.nuclei.surfaces.displacements import internal_basis
from tccli.nuclei.surfaces.internals import axes_of, dihedrals, wrapped
from tccli.nuclei.surfaces.optimiser import model_hessian
from tccli.nuclei.surfaces.surface import NEARLY, NoEquilibrium
from tccli.nuclei.surfaces.tight_binding import TightBinding
from tccli.system.bonds import bonds_of
from tccli.system.point_group import PointGroup
from tccli.system.system import System

_FORCE, _MOST_STEPS = 1e-4, 150  # Eh/bohr
_LEAST_CURVATURE = 0.002  # Eh/bohr²
_SAME_WELL = np.radians(20)  # by which a dihedral angle may change
_MOST_RANKED = 30  # shapes of an isomer
# So that a restart finds its steps again, whatever the rounding of its threads.
_DECIMALS, _DECIMALS_OF_AN_ENERGY = 5, 6


class Start(NamedTuple):
    positions: Array
    hessian: Array | None = None


class Minimum(NamedTuple):
    positions: Array
    gradient: Array  # [Ax] that is left
    hessian: Array


@dataclass(frozen=True)
class Starts:
    system: System
    tick: Callable[[], None]

    def _relaxed(self, start: Array) -> tuple[TightBinding, float, Array]:
        surface = TightBinding(self.system, start, self.tick)

        def at(flat: Array) -> tuple[float, Array]:
            energy, gradient = surface.at(flat.reshape(start.shape))
            return energy, gradient.ravel()

        with one_thread():
            inverse = np.linalg.inv(model_hessian(self.system.symbols, start) + _LEAST_CURVATURE * np.eye(start.size))
            options = {"gtol": _FORCE, "maxiter": _MOST_STEPS, "hess_inv0": (inverse + inverse.T) / 2}
            found = minimize(at, start.ravel(), jac=True, method="BFGS", options=options)
        return surface, found.fun, found.x.reshape(start.shape)

    def _is_the_same_shape(self, start: Array, end: Array) -> bool:
        """GFN2-xTB lacks some wells of the functional, and flattens rings."""
        symbols, bonds = self.system.symbols, bonds_of(self.system.centres, start)
        if (bonds != bonds_of(self.system.centres, end)).any():
            return False
        for axis in axes_of(bonds, start):
            before, after = (dihedrals(each, axis.quadruples)[0] for each in (start, end))
            if np.abs(wrapped(after - before)).max() > _SAME_WELL:
                return False
        return len(PointGroup.of(symbols, end, NEARLY)) <= len(PointGroup.of(symbols, start, NEARLY))

    def minimum(self, given: Array) -> Minimum | None:
        """Its own in that well, if it has one."""
        with suppress(NoEquilibrium):
            surface, _, end = self._relaxed(given)
            if self._is_the_same_shape(given, end):
                return Minimum(end, surface.at(end)[1].ravel(), surface.hessian(end))
        return None

    def near(self, given: Array) -> Start:
        """It is the given one, where GFN2-xTB is no help."""
        if len(given) == 1 or not (found := self.minimum(given)):
            return Start(given)
        basis = internal_basis(found.positions)
        curvatures, vectors = eigh(basis.T @ found.hessian @ basis)
        modes, curvatures = basis @ vectors, np.abs(curvatures).clip(_LEAST_CURVATURE)
        step = modes @ (found.gradient @ modes / curvatures)  # so that all seeds get one start
        end = found.positions - step.reshape(given.shape)
        return Start(end.round(_DECIMALS), (modes * curvatures @ modes.T).round(_DECIMALS))

    def _energy(self, shape: Shape) -> float | None:
        with suppress(NoEquilibrium):
            _, energy, end = self._relaxed(given := shape.positions / BOHR)
            if self._is_the_same_shape(given, end):
                return float(energy)
        return None

    def ranked(self, isomer: Isomer) -> Isomer:
        """The lowest shapes that both methods have get the mean of their energies, whose errors are unlike."""
        shapes, shift = list(isomer.conformers), None
        for at, shape in enumerate(isomer.conformers[:_MOST_RANKED]):
            if shape.is_ranked and (energy := self._energy(shape)) is not None:
                shift = shape.energy - energy if shift is None else shift
                shapes[at] = shape._replace(energy=(shape.energy + energy + shift) / 2)
        return replace(isomer, conformers=sorted(shapes, key=lambda each: round(each.energy, _DECIMALS_OF_AN_ENERGY)))
