"""The cheap surface that leads a scan: GFN2-xTB, tilted so that its minimum is the functional's.

Positions are [A, x] in bohr.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.machine.parallel import one_thread
from tccli.nuclei.motions.coordinates import Motion, Pseudorotation, Radius
from tccli.nuclei.surfaces.constitution import bonds_beside
from tccli.nuclei.surfaces.internals import axes_of, dihedrals, distances, is_straight
from tccli.nuclei.surfaces.surface import NoEquilibrium
from tccli.nuclei.surfaces.tight_binding import TightBinding
from tccli.system.bonds import bonds_of
from tccli.system.system import System

# Springs in Eh/rad² or Eh/bohr². One holds the motion that is scanned. The other lets the rest give way, but not
# slip into another well, so that a scan comes round to its start.
FIRM, LOOSE = 2.0, 0.005
_DAMPING = 1e-3  # of the squared derivatives of the internal coordinates, which are nearly dependent
_LEAST_CURVATURE, _OF_A_STRAIGHT_ANGLE = 0.002, 0.015  # Eh/bohr²
_FORCE, _MOST_FORCE, _MOST_STEPS = 2e-4, 2e-3, 100  # Eh/bohr

Targets = Mapping[Motion, float]


class Led(NamedTuple):
    positions: Array
    energy: float  # without the springs
    strain: float  # in the springs


class Guide:
    def __init__(
        self, system: System, base: Array, hessian: Array, motions: Sequence[Motion], tick: Callable[[], None]
    ) -> None:
        self._system, self._base, self._motions = system, base, motions
        self._radii = [Radius(base, each.atoms, 0) for each in motions if isinstance(each, Pseudorotation)]
        self._bonds = bonds_of(system.centres, base)
        self._pairs = np.argwhere(np.triu(self._bonds | self._bonds @ self._bonds, 1))
        axes = list(axes_of(self._bonds, base))
        self._quadruples = np.concatenate([axis.quadruples for axis in axes])
        moving = [set(motion.atoms) for motion in motions]
        self._is_fixed = np.array(
            [not any({b, c} <= own for own in moving) for _, b, c, _ in self._quadruples.tolist()]
        )
        self._angles = dihedrals(base, self._quadruples)[0]
        self._untilted = TightBinding(system, base, tick).at
        curvatures, vectors = eigh(hessian)
        inverse = _damped_inverse(self._wilson(base))
        self._force_constants = inverse.T @ (vectors * np.abs(curvatures)) @ vectors.T @ inverse
        self._slopes = -self._untilted(base)[1].ravel() @ _damped_inverse(self._tilts(base)[1])
        self._zero = 0.0
        self._zero = self._tilted(base)[0]

    def _tilts(self, positions: Array) -> tuple[Array, Array]:
        """Functions that are linear near the base, and that no wide motion takes far. With their derivatives[q, Ax]."""
        lengths, of_lengths = distances(positions, self._pairs)
        angles, of_angles = dihedrals(positions, self._quadruples[self._is_fixed])
        angles, periods = angles - self._angles[self._is_fixed], np.ones(len(angles))
        turning = [motion for motion in self._motions if motion.periods]
        angles = np.append(angles, [motion.offset(positions, 0.0) for motion in turning])
        periods = np.append(periods, [motion.periods for motion in turning])
        of_angles = np.array([*of_angles, *(motion.wilson(positions) for motion in turning)]).reshape(
            -1, positions.size
        )
        rows = np.vstack([of_lengths.reshape(-1, positions.size), np.cos(periods * angles)[:, None] * of_angles])
        return np.append(lengths, np.sin(periods * angles) / periods), rows

    def _tilted(self, positions: Array) -> tuple[float, Array]:
        (energy, gradient), (values, rows) = self._untilted(positions), self._tilts(positions)
        return energy + self._slopes @ values - self._zero, gradient.ravel() + self._slopes @ rows

    def _wilson(self, positions: Array) -> Array:
        rows = [distances(positions, self._pairs)[1], dihedrals(positions, self._quadruples)[1]]
        return np.concatenate(rows).reshape(-1, positions.size)

    def springs(self, positions: Array, targets: Targets, scanned: Motion | None) -> tuple[float, Array, Array]:
        """Their energy, gradient[Ax] and Hessian. A motion with no target is held where it was."""
        held = {motion: FIRM if motion is scanned else LOOSE for motion in self._motions}
        held |= dict.fromkeys(self._radii, FIRM)  # GFN2-xTB flattens rings
        offsets = np.array([motion.offset(positions, targets.get(motion, 0.0)) for motion in held])
        rows, stiffness = np.array([motion.wilson(positions).ravel() for motion in held]), np.array([*held.values()])
        return stiffness @ offsets**2 / 2, stiffness * offsets @ rows, rows.T * stiffness @ rows

    def curvature(self, positions: Array) -> Array:
        """[Ax, By] the functional's force constants, taken to these positions."""
        wilson, by_atoms = self._wilson(positions), _LEAST_CURVATURE * np.eye(len(positions))
        for middle, neighbours in enumerate(self._bonds):
            for first, last in combinations(np.flatnonzero(neighbours).tolist(), 2):
                if is_straight(self._base, first, middle, last):  # no distance feels its bend
                    atoms = [first, middle, last]
                    by_atoms[np.ix_(atoms, atoms)] += _OF_A_STRAIGHT_ANGLE * np.outer([1, -2, 1], [1, -2, 1])
        return wilson.T @ self._force_constants @ wilson + np.kron(by_atoms, np.eye(3))

    def relaxed(self, start: Array, targets: Targets, scanned: Motion | None = None) -> Led:
        """Raises `NoEquilibrium`."""

        def held(flat: Array) -> tuple[float, Array]:
            energy, gradient = self._tilted(flat.reshape(-1, 3))
            strain, pull, _ = self.springs(flat.reshape(-1, 3), targets, scanned)
            return energy + strain, gradient + pull

        for motion, target in targets.items():
            start = motion.towards(start, target)
        with one_thread():
            inverse = np.linalg.inv(self.curvature(start) + self.springs(start, targets, scanned)[2])
            options = {"gtol": _FORCE, "maxiter": _MOST_STEPS, "hess_inv0": (inverse + inverse.T) / 2}
            found = minimize(held, start.ravel(), jac=True, method="BFGS", options=options)
        positions = found.x.reshape(-1, 3)
        if (bonds_beside(self._system.centres, self._bonds, positions) != self._bonds).any():
            raise NoEquilibrium("a bond broke or formed on the way")
        if not np.abs(found.jac).max() < _MOST_FORCE:
            raise NoEquilibrium("GFN2-xTB found no structure on the way")
        strain = self.springs(positions, targets, scanned)[0]
        return Led(positions, found.fun - strain, strain)


def _damped_inverse(rows: Array) -> Array:
    return np.linalg.solve(rows.T @ rows + _DAMPING * np.eye(rows.shape[1]), rows.T)
