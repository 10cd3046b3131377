"""The determinant Φ and the correlator τ at electron positions[x, i, w], and their local energy.

    H̄Φ/Φ = HΦ/Φ − ½∇²τ − ∇τ·∇Φ/Φ − ½|∇τ|²

This shares no integral with the quadratures, so it checks them.
"""

from dataclasses import dataclass

import numpy as np
from numpy import einsum

from tccli.base.arrays import Array
from tccli.electrons.correlator.contract import GRADIENT, LAPLACIAN, VALUE, Correlator, Form
from tccli.system.orbitals import Determinant
from tccli.system.system import System


class Slater:
    """The right determinant. The alpha electrons come first."""

    def __init__(self, system: System, determinant: Determinant) -> None:
        self.system = system
        alpha, beta = (o.holes for o in (determinant[0], determinant[-1]))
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


def local_energy(slater: Slater, form: Form, positions: Array, counter_terms: Array | None = None) -> LocalEnergy:
    """With counter_terms[t, a], each term carries that one-body term of its own."""
    gradients, laplacians = _term_derivatives(form, positions)
    if counter_terms is not None:
        one_body = np.tensordot(counter_terms, form.one_body(positions, True), (1, 1))
        gradients += one_body[:, GRADIENT]
        laplacians += one_body[:, LAPLACIAN].sum(axis=1)
    constant, drift = slater.local_values(positions)
    linear = -0.5 * laplacians - einsum("txiw,xiw->tw", gradients, drift)
    return LocalEnergy(constant, linear, gradients.reshape(len(gradients), -1, len(constant)))


def total_local_energy(slater: Slater, correlator: Correlator | None, positions: Array) -> Array:
    """H̄Φ/Φ as [w]."""
    energy, drift = slater.local_values(positions)
    if correlator is None:
        return energy
    gradient, laplacian = (np.tensordot(correlator.values, d, 1) for d in _term_derivatives(correlator.form, positions))
    one_body = correlator.one_body(positions, True)
    gradient, laplacian = gradient + one_body[GRADIENT], laplacian + one_body[LAPLACIAN].sum(axis=0)
    return energy - 0.5 * laplacian - einsum("xiw,xiw->w", gradient, drift + 0.5 * gradient)


def _term_derivatives(form: Form, positions: Array) -> tuple[Array, Array]:
    """∇_i τ_t as [t, x, i, w] and Σ_i ∇²_i τ_t as [t, w], for each term with unit coefficient."""
    electrons, walkers = positions.shape[1:]
    f, channels = form.factors(positions, True), form.channels
    offsets = positions[:, :, None] - positions[:, None]
    others = 1 - np.eye(electrons)[:, :, None]
    distance = np.sqrt(einsum("xijw,xijw->ijw", offsets, offsets)) + (1 - others)
    function, along, laplacian = form.pair_functions(distance, 2) * others
    along /= distance  # ∇g = along · (r_i − r_j)
    laplacian += 2 * along

    gradients, laplacians = np.zeros((len(form.labels), 3, electrons, walkers)), np.zeros((len(form.labels), walkers))
    for h, (l, o) in enumerate(zip(channels.partner, channels.function, strict=True)):
        # Σ_j f_l(r_j) g_o(r_ij), with its gradient and Laplacian by r_i.
        summed = einsum("ijw,jw->iw", function[o], f[VALUE, l])
        summed_gradient = einsum("xijw,ijw->xiw", offsets, along[o] * f[VALUE, l])
        summed_laplacian = einsum("ijw,jw->iw", laplacian[o], f[VALUE, l])
        for t, k in zip(*np.nonzero(channels.weights[:, h]), strict=True):
            weight = channels.weights[t, h, k]
            gradients[t] += weight * (f[GRADIENT, k] * summed + f[VALUE, k] * summed_gradient)
            laplacians[t] += weight * (
                np.sum(f[LAPLACIAN, k] * summed + f[VALUE, k] * summed_laplacian, axis=0)
                + 2 * einsum("xiw,xiw->w", f[GRADIENT, k], summed_gradient)
            )
    return gradients, laplacians
