"""The determinant Φ and the correlator τ at electron positions[x, i, w], and their local energy.

    H̄Φ/Φ = HΦ/Φ − ½∇²τ − ∇τ·∇Φ/Φ − ½|∇τ|²

This shares no integral with the quadratures, so it checks them.
"""

from dataclasses import dataclass

import numpy as np
from numpy import einsum

from tccli.arrays import Array
from tccli.correlator.expansion import Expansion
from tccli.system.orbitals import Determinant
from tccli.system.system import System


class Slater:
    """The right determinant. The alpha electrons come first."""

    def __init__(self, system: System, determinant: Determinant) -> None:
        self.system = system
        alpha, beta = (o.right[:, : o.occupied] for o in (determinant[0], determinant[-1]))
        starts = system.mol.ao_loc_nr()
        self._shells = (0, int(np.searchsorted(starts, max(o.reach for o in determinant))))
        self._coefficients = [c[: starts[self._shells[1]]] for c in (alpha, beta)]
        ranges = (slice(0, alpha.shape[1]), slice(alpha.shape[1], system.electrons))
        self.spins = [(spin, electrons) for spin, electrons in enumerate(ranges) if electrons.stop > electrons.start]

    def orbitals(self, spin: int, points: Array, second_derivatives: bool = False) -> Array:
        """φ[..., j] at points[x, ...]. With derivatives, a first axis runs over 1, x, y, z and ∇²."""
        flat = np.ascontiguousarray(points.reshape(3, -1).T)
        name = "GTOval_sph_deriv2" if second_derivatives else "GTOval_sph"
        values = self.system.mol.eval_gto(name, flat, shls_slice=self._shells) @ self._coefficients[spin]
        if second_derivatives:
            values[4] += values[7] + values[9]
            return values[:5].reshape(5, *points.shape[1:], -1)
        return values.reshape(*points.shape[1:], -1)

    def local_values(self, positions: Array) -> tuple[Array, Array]:
        """HΦ/Φ as [w], and ∇Φ/Φ as [x, i, w]."""
        mol = self.system.mol
        drift, energy = np.empty(positions.shape), np.full(positions.shape[2], mol.energy_nuc(), dtype=float)
        for spin, electrons in self.spins:
            orbitals = self.orbitals(spin, positions[:, electrons], second_derivatives=True)
            ratios = einsum("ciwj,wji->ciw", orbitals[1:], np.linalg.inv(orbitals[0].swapaxes(0, 1)))
            drift[:, electrons] = ratios[:3]
            energy -= 0.5 * ratios[3].sum(axis=0)
        for charge, centre in zip(mol.atom_charges(), mol.atom_coords(), strict=True):
            energy -= charge * np.sum(1 / np.linalg.norm(positions - centre[:, None, None], axis=0), axis=0)
        first, second = np.triu_indices(positions.shape[1], 1)
        return energy + np.sum(1 / np.linalg.norm(positions[:, first] - positions[:, second], axis=0), axis=0), drift


@dataclass(frozen=True)
class LocalEnergy:
    """H̄Φ/Φ = constant + linear·c − ½|gradients·c|², for the coefficients c."""

    constant: Array  # [w]
    linear: Array  # [t, w]
    gradients: Array  # [t, x · i, w]

    def at(self, values: Array) -> Array:
        return self.constant + values @ self.linear - 0.5 * np.sum(np.tensordot(values, self.gradients, 1) ** 2, axis=0)


def local_energy(slater: Slater, expansion: Expansion, positions: Array) -> LocalEnergy:
    constant, drift = slater.local_values(positions)
    gradients, laplacians = _correlator_derivatives(expansion, positions)
    linear = -0.5 * laplacians - einsum("txiw,xiw->tw", gradients, drift)
    return LocalEnergy(constant, linear, gradients.reshape(len(gradients), 3 * positions.shape[1], len(constant)))


def _correlator_derivatives(expansion: Expansion, positions: Array) -> tuple[Array, Array]:
    """∇_i τ_t as [t, x, i, w] and Σ_i ∇²_i τ_t as [t, w], for each term with unit coefficient."""
    electrons, walkers = positions.shape[1:]
    value, slope, curvature = expansion.factors(positions)
    offsets = positions[:, :, None] - positions[:, None]
    others = 1 - np.eye(electrons)[:, :, None]
    distance = np.sqrt(einsum("xijw,xijw->ijw", offsets, offsets)) + (1 - others)
    inverse = 1 / (1 + distance)
    scaled, rate = distance * inverse, inverse * inverse

    gradients = np.zeros((len(expansion.weights), 3, electrons, walkers))
    laplacians = np.zeros((len(expansion.weights), walkers))
    power, first, second = others * np.ones_like(scaled), np.zeros_like(scaled), np.zeros_like(scaled)
    for o in range(expansion.power.max(initial=-1) + 1):  # s^o, and its two derivatives by s
        if (channels := np.flatnonzero(expansion.power == o)).size:
            along = first * rate / distance  # (ds^o/dr) / r
            laplacian = second * rate * rate + 2 * along * inverse
            for h in channels:
                partner = value[expansion.partner[h]]
                summed = einsum("ijw,jw->iw", power, partner)
                summed_slope = einsum("xijw,ijw->xiw", offsets, along * partner)
                summed_curvature = einsum("ijw,jw->iw", laplacian, partner)
                for t, k in zip(*np.nonzero(expansion.weights[:, h]), strict=True):
                    weight = expansion.weights[t, h, k]
                    gradients[t] += weight * (slope[k] * summed + value[k] * summed_slope)
                    laplacians[t] += weight * (
                        np.sum(curvature[k] * summed + value[k] * summed_curvature, axis=0)
                        + 2 * einsum("xiw,xiw->w", slope[k], summed_slope)
                    )
        power, first, second = power * scaled, (o + 1) * power, (o + 1) * first
    return gradients, laplacians
