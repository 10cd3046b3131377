"""The correlator that serves all molecules: finite range, and factors that follow a fixed model ρ₀ of the density.

    u = −(L/8) t + Σ c_klo S_kl h_o        t = max(1 − r12/L, 0)⁴        h_o = (t^o − 2 t^(o/2)) / o

    S_kl = f_k(r1) f_l(r2) + f_l(r1) f_k(r2), or one such product for k = l
    f_0 = 1,    f_k = x/(1 + x),    x = (ρ₀/ρ_k)^steepness

The first term gives the cusp, and no h_o has a slope at r12 = 0. The settings are `range` (L), `densities` (the ρ_k)
and `steepness`. Any `core_densities` give further factors, from the part of ρ₀ that belongs to 1s cores, which tell
carbon's core from fluorine's valence shell.
The one-body functions are Gaussians on each nucleus.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlator.contract import Form, Product, with_derivatives
from tccli.system.abelian import Action
from tccli.system.elements import atomic_number, ground_configuration
from tccli.system.geometry import Centre
from tccli.system.shells import reaching_shells, with_shells
from tccli.system.system import System

CUSP = "cusp"
POWERS = (1, 2, 4, 8, 16)  # of t: each is twice the one before

_EFFECTIVE_N = {4: 3.7, 5: 4.0}  # Slater, Phys. Rev. 36, 57 (1930)
_KRYPTON = 36


def term_label(k: int, l: int, o: int) -> str:
    return f"{k}:{l}:{o}"


def model_groups(z: int) -> list[tuple[int, float]]:
    """Electrons and decay rate b of each of Slater's groups, (ns np) or (nd), in the neutral atom number z."""
    counts, seen = Counter[tuple[int, int]](), Counter[int]()
    for l, electrons in ground_configuration(z, z):
        seen[l] += 1
        counts[seen[l] + l, 2 if l == 2 else 0] += electrons
    groups = []
    for (n, l), count in sorted(counts.items()):
        inner = ((m, held) for (m, k), held in counts.items() if (m, k) < (n, l))
        screening = sum(held * (0.85 if l == 0 and m == n - 1 else 1) for m, held in inner)
        screening += (0.3 if n == 1 else 0.35) * (count - 1)
        n_star = _EFFECTIVE_N.get(n, n)
        groups.append((count, 6 * (z - screening) / (n_star * (2 * n_star + 1))))
    return groups


def model_shells(z: int) -> list[tuple[int, float]]:
    """The same up to argon. Past it, all the outer electrons are one shell."""
    counts = [min(z, 2), min(max(z - 2, 0), 8), max(z - 10, 0)]
    shells = []
    for n, count in enumerate(counts, 1):
        if count:
            inner = counts[: n - 1]
            screening = (0.3 if n == 1 else 0.35) * (count - 1) + 0.85 * sum(inner[-1:]) + sum(inner[:-1])
            shells.append((count, 6 * (z - screening) / (n * (2 * n + 1))))
    return shells


class Universal(Form):
    name = "universal"
    pinned = (CUSP,)
    transferable = True
    has_squared_powers = True

    @property
    def cutoff(self) -> float:
        return self.settings["range"]

    def _shells(self, centre: Centre) -> list[tuple[int, float]]:
        """With those that a pseudopotential replaces."""
        z = centre.atomic_number
        has_one_outer_shell = self.settings.get("model", 1) == 1 and z <= _KRYPTON and not centre.pseudopotential
        return model_shells(z) if has_one_outer_shell else model_groups(z)

    def _model_densities(self, points: Array, derivatives: bool) -> Array:
        """ρ₀ and its part from 1s cores. Each shell gives N b³/8π exp(−b s), with s = √(r² + (0.3/Z)²)."""
        densities = np.zeros((2, 5 if derivatives else 1, *points.shape[1:]))
        densities[:, 0] = 1e-100  # keeps the logarithm finite far away
        for centre, position in self.system.nuclei.atoms:
            z, offsets = centre.atomic_number, (points.T - position).T
            square = np.einsum("x...,x...->...", offsets, offsets)
            s = np.sqrt(square + (0.3 / z) ** 2)
            for n, (count, b) in enumerate(self._shells(centre), 1):
                shell = count * b**3 / (8 * np.pi) * np.exp(-b * s)
                own = densities if n == 1 and z > 2 else densities[:1]  # a 1s core adds to both
                own[:, 0] += shell
                if derivatives:
                    own[:, 1:4] -= b * shell / s * offsets
                    own[:, 4] += shell * b / s * ((b + 1 / s) * square / s - 3)
        return densities

    def factors(self, points: Array, derivatives: bool) -> Array:
        whole, core = self._model_densities(points, derivatives)
        one = np.zeros((len(whole), 1, *points.shape[1:]))
        one[0] = 1
        steps = (
            self._steps(whole, self.settings["densities"]),
            self._steps(core, self.settings.get("core_densities", [])),
        )
        return np.concatenate([one, *steps], axis=1)

    def _steps(self, density: Array, levels: list[float]) -> Array:
        """Logistic functions of the density's logarithm, which pass ½ at these levels."""
        steepness = self.settings["steepness"]
        x = np.multiply.outer(np.array(levels) ** -steepness, density[0] ** steepness)
        f = x / (1 + x)
        if len(density) == 1:
            return f[None]
        slope = steepness * f * (1 - f)
        curvature = steepness * slope * (1 - 2 * f)
        log_gradient = density[1:4] / density[0]
        square = np.sum(log_gradient**2, axis=0)
        laplacian = curvature * square + slope * (density[4] / density[0] - square)
        return with_derivatives(f, log_gradient[:, None] * slope, laplacian)

    def pair_functions(self, distances: Array, order: int) -> Array:
        rest = np.maximum(1 - distances / self.cutoff, 1e-4)
        result = np.empty((order + 1, len(POWERS), *distances.shape), distances.dtype)
        below, log_slope = rest * rest * (distances < self.cutoff), -4 / (self.cutoff * rest)
        for place, power in enumerate(POWERS):
            if distances.dtype == np.float32:
                below = np.maximum(below, 1e-8)  # subnormal numbers are slow
            below = np.multiply(below, below, out=result[0, place])
            if order >= 1:
                np.multiply(below, power * log_slope, out=result[1, place])
            if order >= 2:
                result[2, place] = result[1, place] * (1 - 4 * power) / (self.cutoff * rest)
        return result

    def products(self) -> Iterator[Product]:
        for t, label in enumerate(self.labels):
            if label == CUSP:
                yield Product(t, 0, 0, 0, -self.cutoff / 8)
                continue
            k, l, o = map(int, label.split(":"))
            for first, second in sorted({(k, l), (l, k)}):
                yield Product(t, first, second, POWERS.index(o), 1 / o)
                yield Product(t, first, second, POWERS.index(o // 2), -2 / o)

    @cached_property
    def _gaussians(self) -> System:
        """s, p and d functions with exponents 0.03 (l + 1) 2.5^k, up to 2Z²."""
        basis = {}
        for symbol in self.system.elements:
            ladders = [(l, 0.03 * (l + 1) * 2.5**k) for l in range(3) for k in range(20)]
            basis[symbol] = [
                [l, [exponent, 1.0]] for l, exponent in ladders if exponent <= 2 * atomic_number(symbol) ** 2
            ]
        broken = tuple(axis for axis in range(3) if self.system.coordinates[:, axis].any())  # a ghost can break a plane
        return replace(self.system.on_nuclei_alone(basis), given_up=broken)

    def one_body(self, points: Array, derivatives: bool) -> Array:
        flat, gaussians = np.ascontiguousarray(points.reshape(3, -1).T), self._gaussians
        values = gaussians.mol.eval_gto("GTOval_sph_deriv2" if derivatives else "GTOval_sph", flat)
        values = values.reshape(-1, len(flat), gaussians.mol.nao).swapaxes(1, 2)
        if derivatives:
            values[4] += values[7] + values[9]
        even = values[:5, gaussians.parities == 0]
        return even.reshape(*even.shape[:2], *points.shape[1:])

    def one_body_gradients(self, points: Array) -> tuple[Array, Array]:
        mol, is_even = self._gaussians.mol, self._gaussians.parities == 0
        reaches = reaching_shells(mol, points.T)
        is_near = np.repeat(reaches, np.diff(mol.ao_loc))
        values = with_shells(mol, np.flatnonzero(reaches)).eval_gto("GTOval_sph_deriv1", np.ascontiguousarray(points.T))
        return np.flatnonzero(is_near[is_even]), values[1:].swapaxes(1, 2)[:, is_even[is_near]]

    def one_body_action(self, operation: int) -> Action:
        return Action.on_basis(self._gaussians.mol, operation).among(self._gaussians.parities == 0)

    @property
    def one_body_owners(self) -> Array:
        return self._gaussians.owners[self._gaussians.parities == 0]

    def as_mapping(self, values: Iterable[float]) -> dict[str, Any]:
        return {"set": self.name} | {key: self.settings[key] for key in ("version", "from") if key in self.settings}
