"""geomeTRIC's quasi-Newton steps and internal coordinates. Positions are [A, x] in bohr.

Wang and Song, J. Chem. Phys. 144, 214108 (2016).
"""

import logging
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from geometric.engine import Engine
from geometric.errors import Error
from geometric.internal import (
    Angle,
    DelocalizedInternalCoordinates,
    Dihedral,
    Distance,
    LinearAngle,
    OutOfPlane,
    PrimitiveInternalCoordinates,
)
from geometric.molecule import Molecule
from geometric.optimize import OPT_STATE, Optimizer
from geometric.params import OptParams
from pyscf.data.nist import BOHR

from tccli.base.arrays import Array

LEAST_CURVATURE = 1e-7  # Eh/bohr². geomeTRIC's own limit is near the force constant of He2
FIRST_TRUST, LONGEST_TRUST = 0.1, 0.3  # Å, as the root mean square of a step
_NOISY = 2e-5  # Eh: a smaller change is better known from the gradients than from the energies


Held = tuple[int, ...]  # the atoms of a distance, an angle or a dihedral angle that a search may not change
_BY_ATOMS = {2: Distance, 3: Angle, 4: Dihedral}


class NoStep(Exception):
    """Says why."""


@contextmanager
def _quietly() -> Iterator[None]:
    """Its log is written for its own command line. A program that uses it beside tc still gets that."""
    logger = logging.getLogger("geometric.nifty")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.disabled = was_disabled


def _molecule(symbols: Sequence[str], positions: Array) -> Any:
    molecule = Molecule()
    molecule.elem, molecule.xyzs = list(symbols), [BOHR * positions]
    molecule.build_topology()
    return molecule


@_quietly()
def model_hessian(symbols: Sequence[str], positions: Array) -> Array:
    """[Ax, By] from empirical force constants."""
    coordinates = PrimitiveInternalCoordinates(_molecule(symbols, positions), connect=True)
    wilson = coordinates.wilsonB(positions.ravel())
    return wilson.T @ coordinates.guess_hessian(positions.ravel()) @ wilson


@_quietly()
def without_strain(symbols: Sequence[str], positions: Array, gradient: Array, hessian: Array) -> Array:
    """The Hessian [Ax, By] as it is in internal coordinates. Off a stationary point, stretched bonds resist turning."""
    coordinates, flat = PrimitiveInternalCoordinates(_molecule(symbols, positions), connect=True), positions.ravel()
    strain = np.tensordot(coordinates.calcGrad(flat, gradient.ravel()), coordinates.second_derivatives(flat), 1)
    return hessian - strain.reshape(hessian.shape)


@_quietly()
def stiff_wilson(symbols: Sequence[str], positions: Array, piece: Array) -> Array:
    """[q, Ax] the derivatives of the bonds and angles within each piece[A]."""
    coordinates = PrimitiveInternalCoordinates(_molecule(symbols, positions), connect=False, connect_isolated=False)

    def is_stiff(coordinate: Any) -> bool:
        atoms = [getattr(coordinate, name) for name in "abcd" if hasattr(coordinate, name)]
        return isinstance(coordinate, Distance | Angle | LinearAngle | OutOfPlane) and len(set(piece[atoms])) == 1

    return coordinates.wilsonB(positions.ravel())[list(map(is_stiff, coordinates.Internals))]


@_quietly()
def curved_steps(symbols: Sequence[str], positions: Array, steps: Array) -> Array:
    """[k, A, x] from straight steps[k, Ax], which would stretch the bonds of a piece that they turn."""
    coordinates, flat = _step_coordinates(_molecule(symbols, positions)), positions.ravel()
    changes = steps @ coordinates.wilsonB(flat).T
    ends = np.array([coordinates.newCartesian(flat, change, verbose=False) for change in changes])
    return (ends - flat).reshape(-1, *positions.shape)


def without_held(held: Sequence[Held], positions: Array, gradient: Array) -> Array:
    """Less the forces that hold them."""
    if not held:
        return gradient
    wilson = np.array([_BY_ATOMS[len(atoms)](*atoms).derivative(positions).ravel() for atoms in held])
    return gradient - (np.linalg.pinv(wilson) @ wilson @ gradient.ravel()).reshape(gradient.shape)


def _step_coordinates(molecule: Any, held: Sequence[Held] = ()) -> Any:
    """A lone atom is a piece of its own. A bond to it would make the angles of its neighbour move as it does."""
    fixed = {"constraints": [_BY_ATOMS[len(atoms)](*atoms) for atoms in held], "cvals": [None] * len(held)}
    return DelocalizedInternalCoordinates(
        molecule, build=True, connect=False, addcart=False, connect_isolated=False, **(fixed if held else {})
    )


class _Answer(Engine):
    """Gives geomeTRIC what was found for it, and touches no file."""

    found: dict[str, Any] | None = None

    def calc(self, *_: Any, **__: Any) -> dict[str, Any] | None:
        return self.found

    def save_guess_files(self, _: str) -> None:
        pass

    load_guess_files = save_guess_files


@contextmanager
def _stepping() -> Iterator[None]:
    try:
        with _quietly():
            yield
    except (Error, RuntimeError, ValueError, np.linalg.LinAlgError) as error:
        raise NoStep(" ".join(str(error).split())[:200] or type(error).__name__) from None


class Optimiser:
    """It only proposes steps: the caller judges convergence."""

    @_stepping()
    def __init__(
        self,
        symbols: Sequence[str],
        positions: Array,
        trust: float = FIRST_TRUST,
        hessian: Array | None = None,
        longest: float = LONGEST_TRUST,
        uphill: bool = False,
        held: Sequence[Held] = (),
    ) -> None:
        """A `hessian` [Ax, By] takes the place of its model. If `uphill`, it climbs the lowest mode."""
        molecule = _molecule(symbols, positions)
        self._engine = _Answer(molecule)
        never_converged = {"convergence_gmax": 0.0, "convergence_grms": 0.0, "maxiter": 10**6}
        settings = OptParams(**never_converged, subfrctor=0, trust=trust, tmax=longest, transition=uphill)
        if hessian is not None:
            settings.hess_data, settings.frequency = hessian, False
        self._steps = Optimizer(
            positions.ravel(), molecule, _step_coordinates(molecule, held), self._engine, "", settings, print_info=False
        )

    @property
    def trust(self) -> float:
        return self._steps.trust

    @_stepping()
    def learn(self, energy: float, gradient: Array) -> None:
        """The energy and the gradient at the positions that it proposed last."""
        steps, first, flat = self._steps, self._engine.found is None, gradient.ravel()
        if not first and abs(energy - steps.E) < _NOISY:
            energy = steps.E + (flat + steps.gradx) @ (steps.X - steps.Xprev) / 2
        self._engine.found = {"energy": energy, "gradient": flat}
        steps.calcEnergyForce()
        (steps.prepareFirstStep if first else steps.evaluateStep)()

    @_stepping()
    def take_curvatures(self, directions: Array, curvatures: Array) -> None:
        """Along directions[k, Ax], in place of what it had guessed or learnt."""
        steps = self._steps
        soft = steps.IC.wilsonB(steps.X) @ directions.T
        dual = np.linalg.pinv(soft)
        rest = np.eye(len(soft)) - soft @ dual
        steps.H = rest.T @ steps.H @ rest + dual.T * curvatures @ dual
        steps.params.epsilon = LEAST_CURVATURE / 10

    @_stepping()
    def following(self) -> Array:
        for _ in range(10):  # it asks for no energy while it rebuilds its coordinates
            self._steps.step()
            if self._steps.state == OPT_STATE.NEEDS_EVALUATION and np.isfinite(self._steps.X).all():
                return self._steps.X.reshape(-1, 3).copy()
        raise NoStep("its internal coordinates broke down")
