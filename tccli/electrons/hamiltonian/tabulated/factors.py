"""The two-body part of −K − L, normal-ordered about the determinant, as a product of two factors on the grid:

    (pq|rs) = −∫ source_pq · response_rs + (pq ↔ rs)

    source_pq   = ( j_pq + λ [ρ_pq W + ½ρ W_pq − Σ_i (ρ_pi W_iq + W_pi ρ_iq)],   ρ_pq )
    response_pq = ( W_pq,   ½Q_pq − λ Σ_i W_pi·W_iq )

The terms in λ are L contracted once with the determinant. λ is 1, or 0 where there is no third electron.
"""

from dataclasses import dataclass

import numpy as np
from numpy import einsum

from tccli.base.arrays import Array
from tccli.electrons.hamiltonian.mean_field.occupied import SCALAR, VECTOR, Occupied, Traces
from tccli.electrons.quadrature.maps import Points
from tccli.system.orbitals import Orbitals


@dataclass(frozen=True)
class PairFields:
    """The pairs of every left orbital p of one spin with the first right orbitals q, on a block."""

    left: Array  # [p, 4, g] ∇ψ and ψ
    right: Array  # [q, 4, g] ∇φ and φ
    fields: Array  # [p, q, 4, g] W_pq and Q_pq
    occupied: int

    @classmethod
    def of(cls, orbitals: Orbitals, columns: int, points: Points, table: Array) -> "PairFields":
        left, right = orbitals.left.T, orbitals.right[:, :columns].T
        reach = orbitals.reach if columns == orbitals.occupied else len(table)
        half = right[:, :reach] @ table.reshape(len(table), len(table), -1)[:, :reach]
        fields = np.tensordot(left, half, 1).reshape(len(left), columns, *table.shape[2:])
        return cls(np.tensordot(left, points.basis, 1), np.tensordot(right, points.basis, 1), fields, orbitals.occupied)


def traces_of(spins: list[PairFields]) -> Traces:
    counts = [slice(spin.occupied) for spin in spins]
    return Traces.of([Occupied(s.left[o], s.right[o], s.fields[o, o]) for s, o in zip(spins, counts, strict=True)])


def factors(pairs: PairFields, traces: Traces, three_body: float, current: int = 1) -> tuple[Array, Array]:
    """source and response, each [p, q, 4, g]. `current` is −1 if the left and right orbitals were swapped."""
    o = slice(pairs.occupied)
    psi, phi, field = pairs.left[:, SCALAR], pairs.right[:, SCALAR], pairs.fields[:, :, VECTOR]
    # The vector part of the source is ψ_p·with_left_q + φ_q·with_right_p + ½λρ W_pq.
    with_left = 0.5 * current * pairs.right[:, VECTOR]
    with_left += three_body * (phi[:, None] * traces.fields[VECTOR] - einsum("ig,iqxg->qxg", phi[o], field[o]))
    with_right = -0.5 * current * pairs.left[:, VECTOR] - three_body * einsum("pixg,ig->pxg", field[:, o], psi[o])

    source = np.empty_like(pairs.fields)
    np.multiply(field, 0.5 * three_body * traces.density, out=source[:, :, VECTOR])
    source[:, :, VECTOR] += psi[:, None, None] * with_left
    source[:, :, VECTOR] += with_right[:, None] * phi[:, None]
    np.multiply(psi[:, None], phi, out=source[:, :, SCALAR])

    response = pairs.fields.copy()
    response[:, :, SCALAR] *= 0.5
    response[:, :, SCALAR] -= three_body * einsum("pixg,iqxg->pqg", field[:, o], field[o])
    return source, response


def factors_adjoint(
    pairs: PairFields, traces: Traces, three_body: float, by_source: Array, by_response: Array
) -> tuple[Array, Array]:
    """Derivatives by `pairs.fields` and by their trace W, given those by the factors. All q are occupied."""
    o = slice(pairs.occupied)
    psi, phi, field = pairs.left[:, SCALAR], pairs.right[:, SCALAR], pairs.fields[:, :, VECTOR]
    by_vector, by_scalar = three_body * by_source[:, :, VECTOR], three_body * by_response[:, :, SCALAR]
    by_with_left = einsum("pg,pqxg->qxg", psi, by_vector)
    by_with_right = einsum("qg,pqxg->pxg", phi, by_vector)

    by_fields = by_response.copy()
    by_fields[:, :, SCALAR] *= 0.5
    by_field = by_fields[:, :, VECTOR]
    by_field += 0.5 * traces.density * by_vector
    by_field -= by_with_right[:, None] * psi[o, None] + einsum("pqg,iqxg->pixg", by_scalar, field[o])
    by_field[o] -= phi[:, None, None] * by_with_left + einsum("pqg,pixg->iqxg", by_scalar, field)
    return by_fields, einsum("qg,qxg->xg", phi, by_with_left)
