"""GFN2-xTB: Bannwarth, Ehlert and Grimme, J. Chem. Theory Comput. 15, 1652 (2019). Positions are [A, x] in bohr."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tccli.base.arrays import Array
from tccli.nuclei.surfaces.surface import NoEquilibrium
from tccli.system.system import System

_STEP = 0.01  # bohr


class TightBinding:
    """It raises `NoEquilibrium` where it has no energy."""

    def __init__(self, system: System, start: Array, tick: Callable[[], None]) -> None:
        try:
            from tblite.interface import Calculator
        except ImportError:  # it has no wheel for Linux on ARM
            raise NoEquilibrium("tblite is not installed") from None
        numbers = np.array([centre.atomic_number for centre in system.centres])
        self._calculator = Calculator(
            "GFN2-xTB", numbers, start, system.charge, system.multiplicity - 1, logger=lambda _: None
        )
        self._calculator.set("verbosity", 0)
        self._tick = tick
        self._state: Any = None

    def at(self, positions: Array) -> tuple[float, Array]:
        """The energy and its gradient."""
        self._tick()
        try:
            self._calculator.update(positions)
            self._state = self._calculator.singlepoint(self._state)
        except (RuntimeError, ValueError):
            self._state = None
            raise NoEquilibrium("GFN2-xTB did not converge") from None
        return float(self._state.get("energy")), self._state.get("gradient")

    def hessian(self, positions: Array) -> Array:
        """[Ax, By]"""
        steps = _STEP * np.eye(positions.size).reshape(-1, *positions.shape)
        rows = np.array([(self.at(positions + step)[1] - self.at(positions - step)[1]).ravel() for step in steps])
        return (rows + rows.T) / (4 * _STEP)
