"""Grimme's D3 correction, which depends on the nuclei alone. Positions are [A, x] in bohr.

Grimme, Antony, Ehrlich and Krieg, J. Chem. Phys. 132, 154104 (2010); Grimme, Ehrlich and Goerigk, J. Comput. Chem. 32,
1456 (2011).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyscf import gto

from tccli.base.arrays import Array

_STEP = 1e-4  # bohr
_ANY_SHELL = [[0, [1.0, 1.0]]]


class Dispersion(NamedTuple):
    symbols: Sequence[str]
    xc: str
    damping: str | None  # None for no correction

    def at(self, positions: Array) -> tuple[float, Array]:
        """The energy and its gradient."""
        if self.damping is None:
            return 0.0, np.zeros_like(positions)
        from pyscf.dispersion.dftd3 import DFTD3Dispersion

        atoms = list(zip(self.symbols, positions.tolist(), strict=True))
        nuclei = gto.Mole().build(
            False, False, atom=atoms, unit="bohr", basis={"default": _ANY_SHELL}, spin=None, verbose=0
        )
        found = DFTD3Dispersion(nuclei, xc=self.xc, version=self.damping).get_dispersion(grad=True)
        return float(found["energy"]), found["gradient"]

    def hessian(self, positions: Array) -> Array:
        """[Ax, By]"""
        steps = _STEP * np.eye(positions.size).reshape(-1, *positions.shape)
        changes = [self.at(positions + step)[1] - self.at(positions - step)[1] for step in steps]
        return np.reshape(changes, (positions.size, -1)) / (2 * _STEP)
