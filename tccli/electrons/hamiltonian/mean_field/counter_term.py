"""The one-body term χ = Σ x_a b_a that keeps the correlator from moving the density.

It makes <Σ_i |∇_i τ|²> least on the Hartree–Fock determinant, which is linear least squares:

    Σ_b (∫ ρ ∇b_a·∇b_b) x_b = −∫ ∇b_a·F        F = ρW − Σ ρ_ij W_ji

Only products of occupied orbitals meet the pair kernel.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlator.contract import Correlator, Form
from tccli.electrons.hamiltonian.mean_field.occupied import Occupied, Traces
from tccli.electrons.quadrature.maps import Points, Progress, Quadrature
from tccli.electrons.quadrature.sums import SavedSums, summed
from tccli.system.abelian import AbelianGroup

_RIDGE = 1e-6  # on a unit diagonal: the functions of neighbouring atoms are nearly dependent
# A function on a distant bare nucleus meets the density only with its tail, and would get a huge coefficient.
_LEAST_DIAGONAL = 1e-6  # that of B³⁺ is 3e-6


def counter_term_sums(
    quadrature: Quadrature, correlator: Correlator, orbitals: list[Array], progress: Progress, saved: SavedSums
) -> list[Array]:
    """E_K and E_L, and the two sides of the equations, from the occupied orbitals [spin][m, i]."""
    form = correlator.form
    fields: Callable[[int], list[Array]] = quadrature.kernel(correlator).orbital_fields(orbitals)

    def on_block(block: int) -> list[Array]:
        points = quadrature.blocks[block]
        values = [np.tensordot(coefficients.T, points.basis, 1) for coefficients in orbitals]
        traces = Traces.of([Occupied(v, v, f) for v, f in zip(values, fields(block), strict=True)])
        energies = traces.energies(points.weights, form.three_body)
        return [energies, *normal_equations(form, points, traces.density, traces.push)]

    inputs = [*orbitals, np.array(correlator.values), *(points.coordinates for points in quadrature.blocks)]
    return summed(on_block, len(quadrature.blocks), progress, saved, inputs)


def solved_counter_term(
    correlator: Correlator, sums: list[Array], folded_by: AbelianGroup | None
) -> tuple[Correlator, float]:
    """The correlator with its χ, and what it adds to the energy of the determinant.

    A group that has folded the grid may exchange χ's functions, and the sums are then completed by their images.
    """
    energies, matrix, right_side = sums
    if folded_by:
        actions = [correlator.form.one_body_action(operation) for operation in folded_by.operations]
        matrix = np.mean([action.on_matrix(matrix) for action in actions], axis=0)
        right_side = np.mean([action.on_rows(right_side) for action in actions], axis=0)
    x = solve_normal_equations(matrix, right_side)
    gain = x @ right_side - 0.5 * x @ matrix @ x  # −∫ ∇χ·F + ½ρ |∇χ|²
    return replace(correlator, counter_term=tuple(x.tolist())), float(energies.sum() + gain)


def normal_equations(form: Form, points: Points, density: Array, push: Array) -> tuple[Array, Array]:
    """A block's share of the matrix, and of the right side [a, ...] for push[..., x, g]."""
    near, gradients = form.one_body_gradients(points.coordinates)
    count, weights = form.one_body_count, np.tile(points.weights * density, 3)
    rows = np.hstack(list(gradients)) * np.sqrt(np.abs(weights))  # a product with its own transpose takes half the time
    negative = rows[:, weights < 0]  # as in some of Lebedev's grids
    matrix, right_side = np.zeros((count, count)), np.zeros((count, *push.shape[:-2]))
    matrix[np.ix_(near, near)] = rows @ rows.T - 2 * (negative @ negative.T)
    right_side[near] = -np.tensordot(gradients, push * points.weights, ([0, 2], [-2, -1]))
    return matrix, right_side


def solve_normal_equations(matrix: Array, right_side: Array) -> Array:
    scale = 1 / np.sqrt(np.maximum(matrix.diagonal(), _LEAST_DIAGONAL))
    scaled = matrix * np.outer(scale, scale) + _RIDGE * np.eye(len(matrix))
    return (scale * np.linalg.solve(scaled, (scale * right_side.T).T).T).T
