"""Orbitals on a block of the grid, with the fields of their products with the occupied ones."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from tccli.base.arrays import Array, single
from tccli.electrons.hamiltonian.fitted.fields import Block
from tccli.electrons.hamiltonian.fitted.repulsion import FittedCoulomb
from tccli.system.orbitals import Orbitals

ByLabel = dict[int, Array]  # the fitting functions k of each irrep


@dataclass(frozen=True)
class OnBlock:
    """Of one spin."""

    values: Array  # [p, 4, g] ∇φ and φ
    fields: Array  # [i, p, c, g] W_ip, and Q_ip if it was asked for

    @property
    def occupied(self) -> int:
        return len(self.fields)


class _Fit(NamedTuple):
    """Of the products φ_i φ_p that have one label."""

    k: Array
    i: Array  # [pair]
    p: Array  # [pair]
    factors: Array  # B[pair, k]


@dataclass(frozen=True)
class FittedOrbitals:
    """Of one spin."""

    coefficients: Array  # [m, p]
    occupied: int
    fits: list[_Fit]

    @classmethod
    def of(cls, orbitals: Orbitals, coulomb: FittedCoulomb, functions: ByLabel) -> Self:
        coefficients, labels = single(orbitals.right), orbitals.parities
        whole, fits = coulomb.over(coefficients[:, : orbitals.occupied], coefficients), []
        for label, k in functions.items():
            i, p = np.nonzero(labels[: orbitals.occupied, None] ^ labels == label)
            fits.append(_Fit(k, i, p, whole[i, p].take(k, axis=1)))
        return cls(coefficients, orbitals.occupied, fits)

    @classmethod
    def without_symmetry(cls, coefficients: Array, factors: Array) -> Self:
        """From B[i, p, k]."""
        i, p = np.indices(factors.shape[:2]).reshape(2, -1)
        return cls(single(coefficients), len(factors), [_Fit(np.arange(factors.shape[2]), i, p, factors[i, p])])

    def on(self, block: Block, components: slice) -> OnBlock:
        given = block.fields[:, components]
        width = given.shape[1] * given.shape[2]
        fields = np.zeros((self.occupied, self.coefficients.shape[1], width), np.float32)
        for k, i, p, factors in self.fits:
            fields[i, p] = factors @ given[k].reshape(len(k), width)
        values = np.tensordot(self.coefficients.T, block.points.basis, 1)
        return OnBlock(values, fields.reshape(*fields.shape[:2], *given.shape[1:]))
