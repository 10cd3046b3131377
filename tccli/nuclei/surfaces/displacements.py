"""Which geometries give a gradient or a Hessian, and how.

The directions are the normal modes of a model, and each step is as long as raises the model's energy by a set amount.
So the noise of the energies and the anharmonicity weigh alike in stiff and in soft modes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple, Self

import numpy as np
import scipy.linalg
from pyscf.data.elements import COMMON_ISOTOPE_MASSES

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.nuclei.surfaces.optimiser import model_hessian
from tccli.system.elements import atomic_number
from tccli.system.point_group import PointGroup

# The rise in Eh and the longest step in bohr, for smooth energies and for noisy ones. Its grids and
# its single precision scatter the universal correlator's energies by up to a microhartree.
_SMOOTH_FORCES, _NOISY_FORCES = (1e-5, 0.02), (1.2e-4, 0.06)
_SMOOTH_CURVATURE, _NOISY_CURVATURE = (1e-4, 0.06), (1e-3, 0.15)
_SOFTEST = 0.005  # Eh/bohr², added to the model in every direction
_MULTIPLES: tuple[int, ...] = (1, -1, 2, -2)  # of a step along one mode. Two sizes remove the quartic term


def internal_basis(positions: Array) -> Array:
    """[Ax, k] orthonormal displacements that neither shift nor turn the molecule."""
    centred = positions - positions.mean(axis=0)
    rigid = [np.tile(axis, len(positions)) for axis in np.eye(3)] + [
        np.cross(axis, centred).ravel() for axis in np.eye(3)
    ]
    return scipy.linalg.null_space(np.array(rigid), rcond=1e-7)


def symmetric_basis(positions: Array, group: PointGroup) -> Array:
    """[Ax, k] those that keep the symmetry."""
    basis = internal_basis(positions)
    symmetric = group.averaged(basis.T.reshape(-1, *positions.shape)).reshape(basis.T.shape) @ basis
    values, vectors = eigh(symmetric)
    return basis @ vectors[:, values > 0.5]


def _steps(
    symbols: Sequence[str], positions: Array, group: PointGroup, basis: Array, size: tuple[float, float]
) -> tuple[Array, Array]:
    """[k, A, x], and the model's second derivative along each whole step."""
    if not basis.shape[1]:
        return np.zeros((0, *positions.shape)), np.zeros(0)
    values, vectors = eigh(model_hessian(symbols, positions))
    model = group.averaged_square((vectors * np.sqrt(values.clip(0) + _SOFTEST)).T.reshape(-1, *positions.shape))
    masses = np.repeat([COMMON_ISOTOPE_MASSES[atomic_number(symbol)] for symbol in symbols], 3)
    modes = (
        basis @ scipy.linalg.eigh(basis.T @ model @ basis, np.linalg.inv(basis.T / masses @ basis), driver="gv")[1]
    ).T
    signs = np.sign(modes @ np.random.default_rng(0).normal(size=positions.size))  # the same for any library
    modes *= (signs / np.linalg.norm(modes, axis=1))[:, None]
    stiffness = np.sum(modes @ model * modes, axis=1)
    lengths = np.minimum(np.sqrt(2 * size[0] / stiffness), size[1])
    return (lengths[:, None] * modes).reshape(-1, *positions.shape), stiffness * lengths**2


@dataclass(frozen=True)
class ForceStencil:
    """The steps that keep the symmetry. Along the others the gradient is zero."""

    steps: Array  # [k, A, x]
    model: Array  # [k] second derivatives

    @classmethod
    def of(cls, symbols: Sequence[str], positions: Array, group: PointGroup, noisy: bool) -> Self:
        size = _NOISY_FORCES if noisy else _SMOOTH_FORCES
        return cls(*_steps(symbols, positions, group, symmetric_basis(positions, group), size))

    def gradient(self, forward: Array, backward: Array | None = None) -> Array:
        """[A, x] from the rises of the energy. One-sided differences lean on the model's curvature."""
        slopes = forward - self.model / 2 if backward is None else (forward - backward) / 2
        flat = self.steps.reshape(len(slopes), np.prod(self.steps.shape[1:]))
        return (np.linalg.pinv(flat) @ slopes).reshape(self.steps.shape[1:])


class _Measured(NamedTuple):
    members: tuple[int, ...]  # the modes whose steps add up to d
    square: Array  # d d, symmetrised
    places: list[int]  # of its multiples among the steps


class HessianStencil:
    """A step d measures <d d, H>. Since H is symmetric, only those are taken whose symmetrised d d is a new matrix."""

    def __init__(self, symbols: Sequence[str], positions: Array, group: PointGroup, noisy: bool) -> None:
        size = _NOISY_CURVATURE if noisy else _SMOOTH_CURVATURE
        modes = _steps(symbols, positions, group, internal_basis(positions), size)[0]
        self.steps: list[Array] = []
        self._measured, self._size, span = list[_Measured](), positions.size, np.zeros((0, positions.size**2))
        singles, pairs = (list(combinations(range(len(modes)), count)) for count in (1, 2))
        # Degenerate modes come in any mixture, and a pair that hardly couples would magnify the errors.
        for least, members in (*product([1e-3], singles), *product([0.5, 0.1, 1e-3], pairs)):
            step = modes[list(members)].sum(axis=0)
            square = group.averaged_square(step[None]).ravel()
            rest = square - (span @ square) @ span
            if np.linalg.norm(rest) > least * np.linalg.norm(modes[members[0]]) * np.linalg.norm(modes[members[-1]]):
                span = np.vstack([span, rest / np.linalg.norm(rest)])
                places = self._add(step, _MULTIPLES[: 4 // len(members)], group.relates(step, -step))
                self._measured.append(_Measured(members, square, places))

    def _add(self, step: Array, multiples: tuple[int, ...], reversible: bool) -> list[int]:
        places = []
        for multiple in multiples:
            if multiple > 0 or not reversible:  # else the step before serves
                self.steps.append(multiple * step)
            places.append(len(self.steps) - 1)
        return places

    def hessian(self, rises: Array) -> Array:
        """[Ax, By] from the rise of the energy at each of the `steps`."""
        quartic, seconds = np.zeros(self._size), []
        for members, _, places in self._measured:
            near = rises[places[:2]].sum()
            if len(members) == 1:  # the modes that were left out are degenerate with the one before them
                quartic[members[0] :] = (rises[places[2:]].sum() - 4 * near) / 12
            seconds.append(near - quartic[list(members)].sum())
        squares = np.reshape([each.square for each in self._measured], (len(seconds), self._size**2))
        return (np.linalg.pinv(squares) @ np.array(seconds)).reshape(self._size, self._size)
