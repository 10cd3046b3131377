"""Coulomb and exchange matrices from fitted products, (mn|rs) ≈ (mn|P) (P|Q)⁻¹ (Q|rs)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from pyscf import gto

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.electrons.hartree_fock.three_index import ThreeIndex, coulomb_and_exchange, shell_groups
from tccli.machine.scratch import Shelf
from tccli.system.library import Shells, named_shells
from tccli.system.system import System

_FITTING_BASIS = "def2-universal-jkfit"  # the one that covers H to Xe
_LAST_WITH_A_CORE, _ITS_MISSING_CORE = 36, 28  # past this atomic number, it is made for so many fewer electrons
_TIGHTEST = (30.0, 1.0, 1.0, 0.1, 0.1)  # by l, and times Z²: the exponents that the products of a whole core need
_RATIO = 2.0  # between neighbouring exponents
_DEPENDENT = 1e-10  # an eigenvalue of (P|Q) below which a combination is dropped


def fitting_basis(system: System) -> dict[str, Shells]:
    basis = {symbol: named_shells(_FITTING_BASIS, symbol) for symbol in system.basis}
    for centre in system.nuclei.centres:
        if centre.atomic_number > _LAST_WITH_A_CORE and centre.replaced_electrons < _ITS_MISSING_CORE:
            basis[centre.element] = _with_a_core(named_shells(_FITTING_BASIS, centre.element), centre.atomic_number)
    return basis


def fitting_functions(system: System) -> gto.Mole:
    return replace(system, basis=fitting_basis(system)).mol


def _with_a_core(shells: Shells, z: int) -> Shells:
    """Uncontracted, and carried on inwards as an even-tempered series."""
    widened = list(gto.uncontract(shells))
    for l, share in enumerate(_TIGHTEST):
        exponent = max(row[0] for k, *rows in shells if k == l for row in rows)
        while exponent < share * z**2:
            exponent *= _RATIO
            widened.append([l, [exponent, 1.0]])
    return sorted(widened, key=lambda shell: shell[0])


def metric_root(fitting: gto.Mole, dependent: float = _DEPENDENT) -> Array:
    """R with Rᵀ R = (P|Q)⁻¹"""
    values, vectors = eigh(fitting.intor("int2c2e"))
    return (vectors[:, values > dependent] / np.sqrt(values[values > dependent])).T


class DensityFitting:
    """Its factors are kept in `memory` bytes or a scratch file."""

    def __init__(self, system: System, memory: float, tick: Callable[[], None]) -> None:
        fitting, groups = fitting_functions(system), shell_groups(system.mol)
        orthonormalised = partial(np.matmul, metric_root(fitting))
        self._factors = ThreeIndex.by_distance(groups, fitting, Shelf(memory), lambda *_: tick(), orthonormalised)

    def potentials(self, densities: Array, slack: float = 0.0) -> tuple[Array, Array]:
        """Of symmetric densities[..., m, n]."""
        return coulomb_and_exchange(self._factors, densities, slack)

    def factors(self, holes: Array, particles: Array) -> Array:
        """B[i, a, k] with (ia|jb) = Σ_k B[i, a, k] B[j, b, k], from orbitals[m, p] and in their precision."""
        return np.concatenate(list(self._factors.transformed(holes, particles)), axis=2)
