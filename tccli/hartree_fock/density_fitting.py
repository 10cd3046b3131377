"""Coulomb and exchange matrices from fitted products, (mn|rs) ≈ (mn|P) (P|Q)⁻¹ (Q|rs)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from pyscf import gto

from tccli.arrays import Array
from tccli.hartree_fock.three_index import ThreeIndex, coulomb_and_exchange
from tccli.scratch import Shelf
from tccli.system.library import named_shells
from tccli.system.system import System

_FITTING_BASIS = "def2-universal-jkfit"  # the one that covers H to Xe
_DEPENDENT = 1e-10  # an eigenvalue of (P|Q) below which a combination is dropped


def fitting_functions(system: System) -> gto.Mole:
    basis = {symbol: named_shells(_FITTING_BASIS, symbol) for symbol in system.basis}
    return replace(system, basis=basis).mol


class DensityFitting:
    """(P|mn) is kept as it comes, in `memory` bytes or a scratch file. The metric meets only (P|mi), which is small."""

    def __init__(self, system: System, memory: float, tick: Callable[[], None]) -> None:
        fitting = fitting_functions(system)
        values, vectors = np.linalg.eigh(fitting.intor("int2c2e"))
        self._root = (vectors[:, values > _DEPENDENT] / np.sqrt(values[values > _DEPENDENT])).T
        self._integrals = ThreeIndex(system.mol, fitting, Shelf(memory), lambda *_: tick())

    def potentials(self, densities: Array) -> tuple[Array, Array]:
        return coulomb_and_exchange(self._integrals, densities, self._root)
