"""Products of basis functions, interpolated from their values at a few points x_k:

    χ_m(r) χ_n(r) ≈ Σ_k χ_m(x_k) χ_n(x_k) ξ_k(r)

Each parity of a product has its own points. With P(r, r') = Σ_p f_p(r) f_p(r') over weighted orbitals f, the products'
Gram matrix is G = P², so none of them is ever formed. A pivoted Cholesky factorisation of G picks the points, and
ξ = G(x, x)⁻¹ G(x, r) is the least-squares fit. This is interpolative separable density fitting.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from tccli.arrays import Array
from tccli.hartree_fock.guess import atomic_density
from tccli.linalg import eigh
from tccli.parallel import one_thread
from tccli.quadrature.maps import Progress
from tccli.quadrature.molecular_grid import Grid
from tccli.system.system import System

POINTS_PER_FUNCTION = (5, 6, 9, 12, 15, 18)  # by level, over all parities
_OCCUPIED_WEIGHT = 10.0  # products with an occupied orbital carry most of the energy
_CANDIDATES = 200  # points tried in one round
_SPAN = 0.03  # a round accepts pivots down to this share of its first
_EXHAUSTED = 1e-13  # share of a point's own Gram element below which its residual is rounding error
_NEGLIGIBLE = 1e-8  # of the largest basis function at a point


@dataclass(frozen=True)
class PointSet:
    """The points for the products of one parity."""

    parity: int
    basis: Array  # [m, k] the basis functions there
    orbitals: Array  # [k, p] the weighted orbitals there
    factor: Array  # [k, k] lower Cholesky factor of G(x, x)
    shell_edges: Array  # along m

    @cached_property
    def patches(self) -> list[tuple[Array, Array | slice]]:
        """Groups of basis functions, each with the points that it reaches. The far-reaching ones share all points."""
        reached = np.abs(self.basis) > _NEGLIGIBLE * np.abs(self.basis).max(axis=0)
        patches: list[tuple[Array, Array | slice]] = []
        wide = np.ones(len(reached), bool)
        for shell in map(np.arange, self.shell_edges[:-1], self.shell_edges[1:]):
            if len(points := np.flatnonzero(reached[shell].any(axis=0))) < reached.shape[1] / 2:
                patches.append((shell, points))
                wide[shell] = False
        return [*patches, (np.flatnonzero(wide), slice(None))]


@dataclass(frozen=True)
class Interpolation:
    weighted: Array  # [m, p] coefficients of the orbitals f
    parities: Array  # [p]
    sets: list[PointSet]

    @property
    def places(self) -> list[slice]:
        """Where each set lies along the axis k that joins them all."""
        edges = np.cumsum([0, *(len(points.factor) for points in self.sets)])
        return list(map(slice, edges[:-1], edges[1:]))

    def functions(self, basis: Array) -> Array:
        """ξ[g, k], from the basis functions[g, m]."""
        orbitals = basis @ self.weighted
        grams = (_gram(s.orbitals, orbitals, self.parities, s.parity) for s in self.sets)
        parts = [
            scipy.linalg.cho_solve((s.factor, True), g, check_finite=False)
            for s, g in zip(self.sets, grams, strict=True)
        ]
        return np.ascontiguousarray(np.vstack(parts).T)


def interpolation_points(functions: int, level: int) -> int:
    return POINTS_PER_FUNCTION[level] * functions + 100  # a small basis has more products for each function


def interpolate(system: System, grid: Grid, level: int, progress: Progress) -> Interpolation:
    with one_thread():  # the same rounding, and so the same points, for any number of threads
        weighted, parities = _weighted_orbitals(system)
        basis = np.ascontiguousarray(system.mol.eval_gto("GTOval_sph", grid.coordinates))
        orbitals = basis @ weighted
        # Points that symmetry makes equal must not tie.
        importance = np.abs(grid.weights) ** 1.5 * (1 + 1e-3 * np.random.default_rng(0).random(len(basis)))
        wanted = interpolation_points(len(parities), level)
        classes = np.unique(parities[:, None] ^ parities)
        searches = [
            _MinimumSearch(orbitals, parities, parity, importance, wanted // len(classes)) for parity in classes
        ]
        while (found := sum(len(search.pivots) for search in searches)) < wanted:
            progress("Interpolation points", found, wanted)
            if not max(searches, key=lambda search: search.scores.max()).advance():
                break
    sets = [
        PointSet(s.parity, basis[s.pivots].T, orbitals[s.pivots], np.tril(s.columns[:, s.pivots].T), system.mol.ao_loc)
        for s in searches
    ]
    return Interpolation(weighted, parities, [points for points in sets if len(points.factor)])


def _weighted_orbitals(system: System) -> tuple[Array, Array]:
    """Orthonormal orbitals, scaled up where the free atoms occupy them. No SCF enters, so they serve any state."""
    orthonormal, parities = system.orthonormal_basis
    dual = system.overlap @ orthonormal
    occupation = dual.T @ atomic_density(system) @ dual
    weighted = np.empty_like(orthonormal)
    for parity in np.unique(parities):
        members = np.flatnonzero(parities == parity)
        values, vectors = eigh(occupation[np.ix_(members, members)])
        weighted[:, members] = orthonormal[:, members] @ vectors * np.sqrt(1 + _OCCUPIED_WEIGHT * values.clip(0, 2))
    return weighted, parities


def _gram(first: Array, second: Array, parities: Array, parity: int) -> Array:
    """G[k, g] of the products with this parity, from orbitals at the points k and at the points g."""
    total = np.zeros((len(first), len(second)))
    for one in np.unique(parities):
        if one <= (other := one ^ parity):
            part = first[:, parities == one] @ second[:, parities == one].T
            total += (
                part**2 if one == other else 2 * part * (first[:, parities == other] @ second[:, parities == other].T)
            )
    return total


class _MinimumSearch:
    """A pivoted Cholesky factorisation that takes many pivots at once, so that its work is in matrix products."""

    def __init__(self, orbitals: Array, parities: Array, parity: int, importance: Array, expected: int) -> None:
        self._orbitals, self._parities, self.parity, self._importance = orbitals, parities, int(parity), importance
        norms = {one: np.sum(orbitals[:, parities == one] ** 2, axis=1) for one in np.unique(parities)}
        self.scores = importance * sum(norm * norms.get(one ^ parity, 0.0) for one, norm in norms.items())
        self._floor = _EXHAUSTED * self.scores + 1e-14 * self.scores.max()
        self.pivots: list[int] = []
        self._room = np.empty((expected + _CANDIDATES, len(orbitals)))
        self.columns = self._room[:0]  # [k, g] of the factor

    def _residual(self, rows: Array, columns: Array | slice) -> Array:
        gram = _gram(self._orbitals[rows], self._orbitals[columns], self._parities, self.parity)
        return gram - self.columns[:, rows].T @ self.columns[:, columns]

    def advance(self) -> bool:
        """Whether any point was left to take."""
        if not (best := self.scores.max()) > 0:
            return False
        candidates = np.argsort(-self.scores, kind="stable")[: min(_CANDIDATES, np.count_nonzero(self.scores))]
        scale = np.sqrt(self._importance[candidates])
        scaled = self._residual(candidates, candidates) * np.outer(scale, scale)
        factor, order, rank, _ = scipy.linalg.lapack.dpstrf(scaled, tol=_SPAN * best, lower=True)
        taken = order[:rank] - 1
        factor = np.tril(factor[:rank, :rank]) / scale[taken, None]
        new = scipy.linalg.solve_triangular(factor, self._residual(candidates[taken], slice(None)), lower=True)
        self.pivots += candidates[taken].tolist()
        if len(self.pivots) > len(self._room):
            self._room = np.pad(self._room, [(0, _CANDIDATES + len(self._room) // 4), (0, 0)])
        self.columns = self._room[: len(self.pivots)]
        self.columns[len(self.pivots) - rank :] = new
        self.scores -= self._importance * np.sum(new**2, axis=0)
        self.scores[self.scores < self._floor] = 0.0
        if not rank:  # rounding made it look better than it is
            self.scores[candidates[0]] = 0
        return True
