"""The counter-term of each term of a form alone, for fitting the form. χ is linear in the coefficients.

The push F of `counter_term.py` is here taken from the pair density of the determinant,

    F_t(r1) = ∫ n(r1, r2) ∇₁u_t dr2        n = ρ(r1) ρ(r2) − Σ_spin γ(r1, r2)²
"""

import numpy as np

from tccli.base.arrays import Array, boxes
from tccli.electrons.correlator.contract import GRADIENT, VALUE, Form
from tccli.electrons.hamiltonian.mean_field.counter_term import normal_equations, solve_normal_equations
from tccli.electrons.quadrature.maps import Points
from tccli.electrons.quadrature.molecular_grid import electron_grid
from tccli.system.orbitals import Determinant, occupancy

_POINTS_AT_ONCE = 32


def term_counter_terms(form: Form, determinant: Determinant, level: int) -> Array:
    """x[t, a] on the Becke grids of this level."""
    mol, channels, weight = form.system.mol, form.channels, occupancy(determinant)
    first, second = (electron_grid(form.system, level, electron) for electron in (1, 2))
    points, others = Points.of(mol, first.coordinates, first.weights), second.coordinates.T
    occupied = [o.holes for o in determinant]
    here = [points.basis[:, 3].T @ coefficients for coefficients in occupied]
    there = [mol.eval_gto("GTOval_sph", second.coordinates) @ coefficients for coefficients in occupied]
    density, other_density = (weight * np.sum(np.hstack(values) ** 2, axis=1) for values in (here, there))
    factors, partners = form.factors(points.coordinates, True), form.factors(others, False)[VALUE] * second.weights

    push = np.empty((len(form.labels), 3, len(first.weights)))
    for box in boxes(first.coordinates, _POINTS_AT_ONCE):
        pair_density = np.outer(density[box], other_density)
        pair_density -= weight * sum((a[box] @ b.T) ** 2 for a, b in zip(here, there, strict=True))
        offsets = points.coordinates[:, box, None] - others[:, None]
        distances = np.linalg.norm(offsets, axis=0) + 1e-50
        function, slope = form.pair_functions(distances, 1) * pair_density
        summed = (function @ partners.T)[channels.function, :, channels.partner]  # [h, i]
        summed_gradient = ((slope / distances)[:, None] * offsets @ partners.T)[
            channels.function, ..., channels.partner
        ]
        by_product = np.einsum("xki,hi->hkxi", factors[GRADIENT][..., box], summed)
        by_product += np.einsum("ki,hxi->hkxi", factors[VALUE][:, box], summed_gradient)
        push[..., box] = np.tensordot(channels.weights, by_product, 2)
    return solve_normal_equations(*normal_equations(form, points, density, push)).T
