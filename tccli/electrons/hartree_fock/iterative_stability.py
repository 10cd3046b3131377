"""The curvature of `stability.py` for a large molecule, from products of H with vectors. Each costs two Fock matrices.

H is built only among the frontier orbitals. Its lowest eigenvectors there start Davidson's method, and a random part
keeps that from staying within one symmetry.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator, minres

from tccli.base.arrays import Array, added
from tccli.base.linalg import eigh
from tccli.electrons.hartree_fock.parity_solver import Potentials
from tccli.electrons.hartree_fock.stability import FLAT, Hessian, Transform, rotation_parities
from tccli.electrons.hartree_fock.three_index import SINGLE_PRECISION_SLACK
from tccli.system.orbitals import Determinant, Orbitals, occupancy

FRONTIER = 12, 160  # the highest occupied orbitals, and the lowest virtual ones
_RANDOM_PART = 0.3
_LEAST_GAP = 0.05  # Eh, in a preconditioner
_SETTLED, _CONVERGED = 0.15, 1e-4  # a residual, over the eigenvalue or in Eh, that leaves no doubt of its sign
_MOST_PRODUCTS = 60
_NEWTON_ERROR = 1e-3  # of a step's length


class _Lowest(NamedTuple):
    curvature: float
    rotation: Array
    is_settled: bool


class IterativeHessian:
    def __init__(self, determinant: Determinant, potentials: Potentials, transform: Transform) -> None:
        self._determinant, self._potentials, self._parities = determinant, potentials, rotation_parities(determinant)
        self._gaps = np.concatenate(
            [np.subtract.outer(*np.split(o.energies, [o.occupied])[::-1]).ravel() for o in determinant]
        )
        orbitals, masks = zip(*map(_frontier, determinant), strict=True)
        self._frontier, self._in_frontier = Hessian.of(orbitals, transform), np.concatenate(masks)
        self.excitations = np.full(len(self._gaps), np.inf)  # the others are too costly to matter
        self.excitations[self._in_frontier] = self._frontier.excitations

    def _times(self, rotation: Array) -> Array:
        ends = np.cumsum([o.occupied * (o.count - o.occupied) for o in self._determinant])
        halves = [np.hsplit(o.right, [o.occupied]) for o in self._determinant]
        changes = np.array(
            [
                virtual @ x.reshape(virtual.shape[1], occupied.shape[1]) @ occupied.T
                for (occupied, virtual), x in zip(halves, np.split(rotation, ends[:-1]), strict=True)
            ]
        )
        coulomb, exchange = self._potentials(changes + changes.swapaxes(1, 2), True, SINGLE_PRECISION_SLACK)
        fields = occupancy(self._determinant) * coulomb.sum(axis=0) - exchange
        responses = [
            (virtual.T @ field @ occupied).ravel() for (occupied, virtual), field in zip(halves, fields, strict=True)
        ]
        return self._gaps * rotation + np.concatenate(responses)

    def _start(self, parity: int) -> Array:
        own, start = self._frontier.parities == parity, np.zeros(len(self._gaps))
        if own.any():
            lowest = scipy.linalg.eigh(self._frontier.matrix[np.ix_(own, own)], subset_by_index=(0, 0))[1][:, 0]
            start[np.flatnonzero(self._in_frontier)[own]] = lowest
        noise = (
            np.random.default_rng(0).normal(size=len(start))
            * (self._parities == parity)
            / self._gaps.clip(_LEAST_GAP) ** 2
        )
        return start + _RANDOM_PART * noise / np.linalg.norm(noise)

    @cached_property
    def _lowest(self) -> dict[int, _Lowest]:
        """Of each parity. They do not couple, so one product serves them all."""
        new = {parity: self._start(parity) for parity in np.unique(self._parities).tolist()}
        bases, images = ({parity: np.empty((0, len(self._gaps))) for parity in new} for _ in range(2))
        lowest = {}
        for _ in range(_MOST_PRODUCTS):
            for parity, vector in new.items():
                bases[parity] = np.vstack([bases[parity], _orthonormal_to(bases[parity], vector)])
            product = self._times(added(bases[parity][-1] for parity in new))
            for parity in list(new):
                images[parity] = np.vstack([images[parity], product * (self._parities == parity)])
                values, vectors = eigh(bases[parity] @ images[parity].T)
                value, rotation = values[0], vectors[:, 0] @ bases[parity]
                residual = vectors[:, 0] @ images[parity] - value * rotation
                new[parity] = residual / (self._gaps - value).clip(_LEAST_GAP)
                is_settled = bool(np.linalg.norm(residual) < max(_SETTLED * abs(value), _CONVERGED))
                lowest[parity] = _Lowest(value, rotation, is_settled)
                if is_settled:
                    del new[parity]
            if not new:
                break
        return lowest

    @property
    def is_settled(self) -> bool:
        """If not, there may be a way downhill that `downhill` does not know."""
        return all(each.is_settled for each in self._lowest.values())

    def downhill(self, keep_planes: bool) -> tuple[Array, int] | None:
        """As `Hessian` has it."""
        own = [(each.curvature, parity) for parity, each in self._lowest.items() if (parity == 0) == keep_planes]
        value, parity = min(own, default=(0.0, 0))
        return (self._lowest[parity].rotation, parity) if value < -FLAT else None

    def newton_step(self, gradient: Array) -> Array:
        """−H⁻¹F among the even rotations."""
        even, size, shape = self._parities == 0, np.linalg.norm(gradient), (len(gradient),) * 2
        hessian = LinearOperator(shape, lambda x: even * self._times(even * x), dtype=float)
        preconditioner = LinearOperator(shape, lambda x: x / self._gaps.clip(_LEAST_GAP), dtype=float)
        return (
            -size
            * minres(hessian, even * gradient / size, M=preconditioner, rtol=_NEWTON_ERROR, maxiter=_MOST_PRODUCTS)[0]
        )


def _orthonormal_to(basis: Array, vector: Array) -> Array:
    for _ in range(2):  # the second pass removes the rounding of the first
        vector = vector - basis @ vector @ basis
    return vector / np.linalg.norm(vector)


def _frontier(o: Orbitals) -> tuple[Orbitals, Array]:
    """Those orbitals, and which of the rotations [a, i] lie among them."""
    first, end = max(o.occupied - FRONTIER[0], 0), o.occupied + FRONTIER[1]
    mask, at = np.zeros((o.count - o.occupied, o.occupied), bool), slice(first, end)
    mask[: FRONTIER[1], first:] = True
    return Orbitals(o.right[:, at], o.right[:, at], o.occupied - first, o.parities[at], o.energies[at]), mask.ravel()
