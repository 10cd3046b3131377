"""What K and L add to the Fock matrix, from one block of points, in the notation of `occupied.py`.

It is the derivative of E_K + E_L by the density: each term with one occupied orbital opened to the basis functions
m (bra) and n (ket). Terms in λ come from L; λ is 1, or 0 where there is no third electron.

    F_mn = − ∫ ρ_mn [½Q + ½λ (W·W − Σ W_jk·W_kj)] + j_mn·W + W_mn·[j + λF] + ½ρ Q_mn         `_local`, `field_probe`
           + ∫ Σ j_mi·W_in + ½ρ_mi Q_in + λ [ρ_mi W − Σ ρ_mj W_ji]·W_in                      `_exchange`
           + ∫ Σ W_mi·j_in + ½Q_mi ρ_in + λ W_mi·[ρ_in W − Σ W_ij ρ_jn]                      `_exchange`, transposed
           + λ ∫ Σ ρ W_mi·W_in − Σ W_mi ρ_ij·W_jn                                            `_both_inside`
"""

from dataclasses import dataclass

import numpy as np
from numpy import einsum

from tccli.base.arrays import Array
from tccli.electrons.hamiltonian.mean_field.occupied import SCALAR, VECTOR, Occupied, Traces
from tccli.electrons.quadrature.maps import Points
from tccli.system.orbitals import Determinant, Orbitals


@dataclass(frozen=True)
class WholeTable:
    """The fields of the products of basis functions on a block."""

    table: Array  # [m, n, 4, g]

    def of_occupied(self, orbitals: Orbitals) -> tuple[Array, Array]:
        """[i, m, 4, g] for each occupied left orbital times each basis function, and for each right one."""
        count, reach = orbitals.occupied, orbitals.reach
        both = np.hstack([orbitals.left[:reach, :count], orbitals.right[:reach, :count]]).T.copy()
        fields = (both @ self.table[:reach].reshape(reach, -1)).reshape(2 * count, *self.table.shape[1:])
        return fields[:count], fields[count:]

    def contract(self, probe: Array) -> Array:
        """[m, n] = Σ table[m, n, 4, g] probe[4, g]"""
        return (self.table.reshape(-1, probe.size) @ probe.ravel()).reshape(self.table.shape[:2])


@dataclass(frozen=True)
class Opened:
    """One spin on a block, with the fields in which one orbital is opened to the basis."""

    occupied: Occupied
    of_left: Array  # [i, n, 4, g] W_in and Q_in
    of_right: Array  # [i, m, 4, g] W_mi and Q_mi

    @classmethod
    def of(cls, orbitals: Orbitals, points: Points, fields: WholeTable) -> "Opened":
        count, reach = orbitals.occupied, orbitals.reach
        left, right = (side[:reach, :count].T for side in (orbitals.left, orbitals.right))
        of_left, of_right = fields.of_occupied(orbitals)
        closed = right @ of_left.reshape(count, len(points.basis), points.basis[0].size)[:, :reach]
        psi, phi = (np.tensordot(side, points.basis[:reach], 1) for side in (left, right))
        return cls(Occupied(psi, phi, closed.reshape(count, count, *points.basis.shape[1:])), of_left, of_right)


def correlator_terms(
    determinant: Determinant, points: Points, fields: WholeTable, three_body: float
) -> tuple[Array, Array]:
    """(E_K, E_L), and F_K + F_L as [spin, m, n]."""
    spins = [Opened.of(orbitals, points, fields) for orbitals in determinant]
    traces = Traces.of([spin.occupied for spin in spins])
    through_fields = fields.contract(field_probe(traces, three_body) * points.weights)
    fock = np.array([opened_terms(spin, traces, points, three_body) - through_fields for spin in spins])
    return traces.energies(points.weights, three_body), fock


def field_probe(traces: Traces, three_body: float) -> Array:
    """[4, g] what multiplies W_mn and Q_mn in the first line."""
    return np.vstack([traces.current + three_body * traces.push, 0.5 * traces.density])


def opened_terms(spin: Opened, traces: Traces, points: Points, three_body: float) -> Array:
    """All of one spin's matrix but the terms with W_mn and Q_mn."""
    o, field = spin.occupied, traces.fields[VECTOR]
    ket_sum = einsum("ig,inxg->nxg", o.right[:, SCALAR], spin.of_left[:, :, VECTOR])  # Σ_i φ_i W_in
    bra_sum = einsum("ig,imxg->mxg", o.left[:, SCALAR], spin.of_right[:, :, VECTOR])  # Σ_i W_mi ψ_i
    matrix = -_local(points, 0.5 * traces.fields[SCALAR] + three_body * traces.pair_potential, field)
    matrix += _exchange(o.right, o.right_sum, spin.of_left, ket_sum, field, points, 1, three_body)
    matrix += _exchange(o.left, o.left_sum, spin.of_right, bra_sum, field, points, -1, three_body).T
    if three_body:
        matrix += _both_inside(spin, bra_sum, ket_sum, traces.density, points.weights)
    return matrix


def one_body_term(points: Points, slope: Array) -> Array:
    """−∫ j_mn·∇χ + ½ρ_mn |∇χ|², from slope[x, g] = ∇χ."""
    return -_local(points, 0.5 * np.sum(slope**2, axis=0), slope)


def _over_points(first: Array, second: Array) -> Array:
    """[m, n] = Σ first[m, ...] second[n, ...]"""
    return first.reshape(len(first), -1) @ second.reshape(len(second), -1).T


def _local(points: Points, scalar: Array, vector: Array) -> Array:
    """∫ ρ_mn scalar + j_mn·vector"""
    weighted = points.basis[:, SCALAR] * points.weights
    drift = _over_points(weighted, einsum("nxg,xg->ng", points.basis[:, VECTOR], vector))
    return _over_points(weighted * scalar, points.basis[:, SCALAR]) + 0.5 * (drift - drift.T)


def _exchange(
    orbitals: Array,
    orbital_sum: Array,
    opened: Array,
    opened_sum: Array,
    field: Array,
    points: Points,
    current: int,
    three_body: float,
) -> Array:
    """The second line, for the right orbitals. The left ones give the third line transposed, with j turned to −j."""
    value = orbitals[:, SCALAR, None]
    # What multiplies (W_in, Q_in) beside the basis function m itself. The half of j_mi with its gradient comes last.
    probe = np.concatenate([0.5 * current * orbitals[:, VECTOR], 0.5 * value], axis=1)
    probe[:, VECTOR] += three_body * (value * field - orbital_sum[:, VECTOR])
    weighted = points.basis * points.weights
    matrix = _over_points(weighted[:, SCALAR], einsum("icg,incg->ng", probe, opened))
    return matrix - 0.5 * current * _over_points(weighted[:, VECTOR], opened_sum)


def _both_inside(spin: Opened, bra_sum: Array, ket_sum: Array, density: Array, weights: Array) -> Array:
    matrix = -_over_points(bra_sum * weights, ket_sum)
    for bra, ket in zip(spin.of_right, spin.of_left, strict=True):
        matrix += _over_points(bra[:, VECTOR] * (weights * density), ket[:, VECTOR])
    return matrix
