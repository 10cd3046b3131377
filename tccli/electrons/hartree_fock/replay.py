"""Hartree–Fock after a kill. It starts again, but finds the Coulomb and exchange matrices that it had made.

So it takes the same path, through all its guesses, and none of its solvers needs a checkpoint.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
from pyscf import gto

from tccli.base.arrays import Array
from tccli.electrons.hartree_fock.parity_solver import Potentials
from tccli.electrons.hartree_fock.stability import Transform
from tccli.machine.pieces import PiecesOf

_ROUNDING = 1e-10  # in a density, which another number of threads may bring


class ReplayedRepulsion(NamedTuple):
    potentials: Potentials
    transform: Transform


@dataclass(frozen=True)
class Replay:
    pieces_of: PiecesOf
    counted: Callable[[int], None]  # hears how many Fock matrices are made so far

    def of(self, potentials: Potentials, mol: gto.Mole, route: str) -> Potentials:
        """`route` names the integrals that the `potentials` come from."""
        pieces, calls = self.pieces_of([np.array(route), mol._atm, mol._bas, mol._env]), count(1)

        def remembered(densities: Array, symmetric: bool, slack: float) -> tuple[Array, Array]:
            densities, call = np.asarray(densities), next(calls)

            def fits(saved: list[Array]) -> bool:
                return saved[0].shape == densities.shape and bool(np.abs(saved[0] - densities).max() < _ROUNDING)

            def made() -> list[Array]:
                return [densities, *potentials(densities, symmetric, slack)]

            _, coulomb, exchange = pieces.get(str(call), made, fits)
            self.counted(call)
            return coulomb, exchange

        return remembered
