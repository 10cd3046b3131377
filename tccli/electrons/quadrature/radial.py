"""The maps for one nucleus.

There u depends on r1, r2 and the angle γ between them. A kernel g acts on the part of a function with angular
momentum L through one radial matrix, g_L(r1, r2) = 2π ∫ g P_L(cos γ) d cos γ. With u₁ = ∂u/∂r1, u₁₂ = ∂u/∂r12 and
t = r̂1·r̂12, the three kernels are

    W, radial: u₁ + u₁₂ t        W, tangential: u / r1        Q: u₁² + u₁₂² + 2 u₁ u₁₂ t
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
from numpy.polynomial import legendre
from pyscf import gto

from tccli.base.arrays import Array
from tccli.electrons.correlator.contract import VALUE, Correlator
from tccli.electrons.quadrature.angular import coupled_momenta, coupling, octant
from tccli.electrons.quadrature.maps import Points
from tccli.system.system import System

# By level: the step of electron 1's radial rule, and the spare angular degree for orbitals that mix in higher l.
_STEPS = (0.30, 0.23, 0.18, 0.14, 0.10, 0.07)
_HEAVY_STEP, _KRYPTON = 0.55, 36  # times the step, past krypton or with a pseudopotential: d shells are thin and dense
_SPARE_DEGREE = (0, 0, 0, 4, 8, 12)
# Electron 2's rule halves the step, so the kink of g_L at r1 = r2 falls on one of its nodes.
_REFINEMENT = 2
_DISTANCE_NODES = 20
_BLOCK_BYTES = 2.6e7


@dataclass(frozen=True)
class _Shells:
    """All the basis functions with one l."""

    l: int
    functions: Array  # [a · (2l + 1)] their places in the basis
    values: Array  # [a, r2] radial functions


def radial_rule(mol: gto.Mole, level: int) -> tuple[Array, Array]:
    """Electron 2's radii and weights: the trapezoid rule in t, with r ∝ exp(t − e^(−t))."""
    exponents = np.concatenate([mol.bas_exp(shell) for shell in range(mol.nbas)])
    atomic_number = mol.atom_charge(0) + mol.atom_nelec_core(0)
    scale, is_heavy = 0.25 / atomic_number, atomic_number > _KRYPTON or mol.has_ecp()
    start = -1.9
    end = np.log(np.sqrt(15 / exponents.min()) / scale)
    count = int(np.ceil((end - start) / (_STEPS[level] * (_HEAVY_STEP if is_heavy else 1))))
    t, step = np.linspace(start, end, _REFINEMENT * count + 1, retstep=True)
    radii = scale * np.exp(t - np.exp(-t))
    return radii, step * radii**3 * (1 + np.exp(-t))


def angular_rings(degree: int, level: int) -> int:
    return (degree + _SPARE_DEGREE[level]) // 4 + 1


def directions_per_block(functions: int, radii: int) -> int:
    return max(1, int(_BLOCK_BYTES / (32 * functions**2 * radii)))


class RadialQuadrature:
    """`degree` is the highest angular degree of the integrands, were every orbital of one l.

    It serves the correlators that vanish beyond `cutoff`.
    """

    def __init__(self, system: System, level: int, degree: int, cutoff: float) -> None:
        mol = system.mol
        self.size = mol.nao
        self.r2, self.weights2 = radial_rule(mol, level)
        self.r1, weights1 = self.r2[::_REFINEMENT], _REFINEMENT * self.weights2[::_REFINEMENT]
        self.shells = _shells_by_momentum(mol, self.r2)
        self.rings = angular_rings(degree, level)
        self._place_distance_nodes(2 * self.shells[-1].l, _DISTANCE_NODES + 2 * level, cutoff)

        directions, solid_angles = octant(self.rings)
        per_block = directions_per_block(self.size, len(self.r1))
        rest = (slice(at, at + per_block) for at in range(self.rings, len(solid_angles), per_block))
        self.directions = [slice(1), slice(1, self.rings), *rest]
        self.shares: tuple[float, ...] = (solid_angles[0] / (4 * np.pi), 1 / self.rings)
        self.blocks = []
        for chosen in self.directions:
            points = (directions[:, chosen, None] * self.r1).reshape(3, -1).T
            self.blocks.append(Points.of(mol, points, np.outer(solid_angles[chosen], weights1).ravel()))

    def _place_distance_nodes(self, highest: int, count: int, cutoff: float) -> None:
        """Gauss–Legendre in log(1 + r12) from |r1 − r2| to r1 + r2, where the kernels are smooth. Axes [r1, r2, k]."""
        nodes, weights = legendre.leggauss(count)
        r1, r2 = self.r1[:, None, None], self.r2[None, :, None]
        nearest = np.abs(r1 - r2)
        span = np.log1p(np.minimum(2 * np.minimum(r1, r2), np.maximum(cutoff - nearest, 0)) / (1 + nearest))
        beyond = (1 + nearest) * np.expm1(span * (nodes + 1) / 2)
        self.distance = distance = nearest + beyond
        versine = beyond * (nearest + distance) / (2 * r1 * r2)  # 1 − cos γ, with no cancellation
        self.alignment = (r1 - r2 + r2 * versine) / distance
        # The kink leaves an error in h⁴. Richardson's (16 T_h − T_2h)/15 removes it.
        extrapolated = self.weights2 * np.where(np.arange(len(self.r2)) % 2, 16, 14) / 15
        measure = np.pi * weights * span * distance * (1 + distance) / (r1 * r2) * extrapolated[:, None]
        self.projector = legendre.legvander(1 - versine, highest)  # [r1, r2, k, L] 2π P_L d cos γ r2² dr2
        self.projector *= measure[..., None]

    def shell_pairs(self) -> Iterator[tuple[_Shells, _Shells]]:
        return combinations_with_replacement(self.shells, 2)

    def kernel(self, correlator: Correlator) -> "RadialKernel":
        return RadialKernel(self, correlator)


def _shells_by_momentum(mol: gto.Mole, radii: Array) -> list[_Shells]:
    starts = mol.ao_loc_nr()
    groups = []
    for l in sorted({mol.bas_angular(shell) for shell in range(mol.nbas)}):
        functions: list[int] = []
        values = []
        for shell in range(mol.nbas):
            if mol.bas_angular(shell) == l:
                exponents = mol.bas_exp(shell)
                primitives = gto.gto_norm(l, exponents)[:, None] * radii**l * np.exp(-np.outer(exponents, radii**2))
                values.append(mol.bas_ctr_coeff(shell).T @ primitives)
                functions.extend(range(starts[shell], starts[shell + 1]))
        groups.append(_Shells(l, np.array(functions), np.vstack(values)))
    return groups


class RadialKernel:
    def __init__(self, grid: RadialQuadrature, correlator: Correlator) -> None:
        self._grid, self._correlator = grid, correlator
        # The factors are spherical, so the z axis shows all of them.
        at_first, at_second = (correlator.form.factors(np.outer([0, 0, 1], r), True) for r in (grid.r1, grid.r2))
        self._value, self._slope, self._partner = at_first[VALUE], at_first[3], at_second[VALUE]  # [k, r]
        self._pairs = correlator.form.pair_functions(grid.distance, 1)  # [2, o, r1, r2, k]
        u, u1, u12 = self._derivatives()
        radial = u1 + u12 * grid.alignment
        kernels = np.stack([radial, u / grid.r1[:, None, None], radial**2 + u12**2 * (1 - grid.alignment**2)], axis=2)
        matrices = np.ascontiguousarray((kernels @ grid.projector).transpose(3, 1, 2, 0))  # [L, r2, 3, r1]
        # For each pair of l: [a, b, L · 3, r1], the radial matrices applied to R_a R_b.
        self._radial = []
        for first, second in grid.shell_pairs():
            products = first.values[:, None] * second.values
            applied = [np.tensordot(products, matrices[L], 1) for L in coupled_momenta(first.l, second.l)]
            self._radial.append(np.concatenate(applied, axis=2))

    def _derivatives(self) -> tuple[Array, Array, Array]:
        """u, u₁ and u₁₂ on [r1, r2, k]."""
        with_partner = self._correlator.by_function @ self._partner
        value, slope = self._value.T @ with_partner, self._slope.T @ with_partner
        terms = ((value, self._pairs[0]), (slope, self._pairs[0]), (value, self._pairs[1]))
        u, u1, u12 = (np.einsum("oab,oabk->abk", *term) for term in terms)
        return u, u1, u12

    def _angular(self, block: int, first: _Shells, second: _Shells) -> Array:
        """[m1, m2, 4 · d, L · 3]"""
        factors = coupling(first.l, second.l, self._grid.rings)[:, :, :, self._grid.directions[block]]
        return factors.reshape(*factors.shape[:2], -1, 3 * factors.shape[4])

    def _view(self, table: Array, first: _Shells, second: _Shells) -> Array:
        """[a, m1, b, m2, 4 · d, r1] part of a table. An atom's basis is sorted by l."""
        part = table[first.functions[0] : first.functions[-1] + 1, second.functions[0] : second.functions[-1] + 1]
        return part.reshape(
            len(first.values), 2 * first.l + 1, len(second.values), 2 * second.l + 1, -1, len(self._grid.r1)
        )

    def orbital_fields(self, orbitals: list[Array]) -> Callable[[int], list[Array]]:
        def on_block(block: int) -> list[Array]:
            table = self.table(block, self.compact(block))
            return [np.tensordot(c, np.tensordot(c, table, (0, 1)), (0, 1)) for c in orbitals]

        return on_block

    def compact(self, block: int) -> Array:
        return np.empty(0)

    def table(self, block: int, compact: Array) -> Array:
        grid = self._grid
        table = np.empty((grid.size, grid.size, 4, len(grid.blocks[block].weights)))
        for (first, second), radial in zip(grid.shell_pairs(), self._radial, strict=True):
            part = self._view(table, first, second)
            np.matmul(self._angular(block, first, second)[None, :, None], radial[:, None, :, None], out=part)
            if first is not second:
                self._view(table, second, first)[...] = part.transpose(2, 3, 0, 1, 4, 5)
        return table

    def transposed(self, block: int, adjoint: Array) -> Array:
        """The derivative by the radial tables, end to end."""
        by_radial = []
        for first, second in self._grid.shell_pairs():
            part = self._view(adjoint, first, second)
            if first is not second:
                part = part + self._view(adjoint, second, first).transpose(2, 3, 0, 1, 4, 5)
            by_radial.append(
                (self._angular(block, first, second).swapaxes(2, 3)[None, :, None] @ part).sum(axis=(1, 3))
            )
        return np.concatenate([part.ravel() for part in by_radial])

    def gradient(self, transposed: Array) -> Array:
        """The steps of the constructor, each transposed, in reverse order."""
        grid = self._grid
        parts = np.split(transposed, np.cumsum([radial.size for radial in self._radial])[:-1])
        matrices = np.zeros((grid.projector.shape[3], len(grid.r2), 3, len(grid.r1)))
        for (first, second), part in zip(grid.shell_pairs(), parts, strict=True):
            products = first.values[:, None] * second.values
            by_momentum = part.reshape(*products.shape[:2], -1, 3, len(grid.r1))
            for index, L in enumerate(coupled_momenta(first.l, second.l)):
                matrices[L] += np.tensordot(products, by_momentum[:, :, index], ([0, 1], [0, 1]))
        kernels = grid.projector @ np.ascontiguousarray(matrices.transpose(3, 1, 0, 2))
        by_radial, by_tangential, by_square = np.moveaxis(kernels, 3, 0)

        _, u1, u12 = self._derivatives()
        by_u = by_tangential / grid.r1[:, None, None]
        by_u1 = by_radial + 2 * by_square * (u1 + u12 * grid.alignment)
        by_u12 = by_radial * grid.alignment + 2 * by_square * (u12 + u1 * grid.alignment)

        function, slope = self._pairs
        by_value = np.vecdot(by_u, function) + np.vecdot(by_u12, slope)
        by_function = (self._value @ by_value + self._slope @ np.vecdot(by_u1, function)) @ self._partner.T
        channels = self._correlator.form.channels
        return np.tensordot(channels.weights, by_function[channels.function, :, channels.partner], 2)
