"""The two-body part of −K − L, normal-ordered about the determinant, as a product of two factors on the grid:

    (pq|rs) = −∫ source_pq · response_rs + (pq ↔ rs)

    source_pq   = ( j_pq + λ [ρ_pq W + ½ρ W_pq − Σ_i (ρ_pi W_iq + W_pi ρ_iq)],   ρ_pq )
    response_pq = ( W_pq,   ½Q_pq − λ Σ_i W_pi·W_iq )

The terms in λ are L contracted once with the determinant. λ is 1, or 0 where there is no third electron.
"""

from dataclasses import dataclass

import numpy as np
from numpy import einsum

from tccli.arrays import Array
from tccli.quadrature.maps import Points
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


@dataclass(frozen=True)
class Totals:
    density: Array  # [g] ρ
    field: Array  # [x, g] W

    @classmethod
    def of(cls, spins: list[PairFields]) -> "Totals":
        weight = 2 // len(spins)
        density = [einsum("ig,ig->g", s.left[: s.occupied, 3], s.right[: s.occupied, 3]) for s in spins]
        field = [einsum("iixg->xg", s.fields[: s.occupied, : s.occupied, :3]) for s in spins]
        return cls(weight * np.sum(density, axis=0), weight * np.sum(field, axis=0))


def factors(pairs: PairFields, totals: Totals, three_body: float, current: int = 1) -> tuple[Array, Array]:
    """source and response, each [p, q, 4, g]. `current` is −1 if the left and right orbitals were swapped."""
    o = slice(pairs.occupied)
    psi, phi, field = pairs.left[:, 3], pairs.right[:, 3], pairs.fields[:, :, :3]
    # The vector part of the source is ψ_p·with_left_q + φ_q·with_right_p + ½λρ W_pq.
    with_left = 0.5 * current * pairs.right[:, :3]
    with_left += three_body * (phi[:, None] * totals.field - einsum("ig,iqxg->qxg", phi[o], field[o]))
    with_right = -0.5 * current * pairs.left[:, :3] - three_body * einsum("pixg,ig->pxg", field[:, o], psi[o])

    source = np.empty_like(pairs.fields)
    np.multiply(field, 0.5 * three_body * totals.density, out=source[:, :, :3])
    source[:, :, :3] += psi[:, None, None] * with_left
    source[:, :, :3] += with_right[:, None] * phi[:, None]
    np.multiply(psi[:, None], phi, out=source[:, :, 3])

    response = pairs.fields.copy()
    response[:, :, 3] *= 0.5
    response[:, :, 3] -= three_body * einsum("pixg,iqxg->pqg", field[:, o], field[o])
    return source, response


def factors_adjoint(
    pairs: PairFields, totals: Totals, three_body: float, by_source: Array, by_response: Array
) -> tuple[Array, Array]:
    """Derivatives by `pairs.fields` and by `totals.field`, given those by the factors. All q are occupied."""
    o = slice(pairs.occupied)
    psi, phi, field = pairs.left[:, 3], pairs.right[:, 3], pairs.fields[:, :, :3]
    by_vector, by_scalar = three_body * by_source[:, :, :3], three_body * by_response[:, :, 3]
    by_with_left = einsum("pg,pqxg->qxg", psi, by_vector)
    by_with_right = einsum("qg,pqxg->pxg", phi, by_vector)

    by_fields = by_response.copy()
    by_fields[:, :, 3] *= 0.5
    by_field = by_fields[:, :, :3]
    by_field += 0.5 * totals.density * by_vector
    by_field -= by_with_right[:, None] * psi[o, None] + einsum("pqg,iqxg->pixg", by_scalar, field[o])
    by_field[o] -= phi[:, None, None] * by_with_left + einsum("pqg,pixg->iqxg", by_scalar, field)
    return by_fields, einsum("qg,qxg->xg", phi, by_with_left)


class PairSpace:
    """PairFields of orbitals sorted by parity. Only pairs of one parity couple, so their matrices are block diagonal."""

    def __init__(self, left: Array, right: Array) -> None:
        parities = (left[:, None] ^ right).ravel()
        self.size = len(parities)
        self.members = [np.flatnonzero(parities == parity) for parity in range(8)]

    def split(self, factor: Array) -> list[Array]:
        """A factor[p, q, 4, g] as one matrix [pair, 4 · g] for each parity."""
        rows = factor.reshape(self.size, factor.shape[2] * factor.shape[3])
        return [rows[members] for members in self.members]

    def zeros(self, other: "PairSpace") -> list[Array]:
        return [np.zeros((len(a), len(b))) for a, b in zip(self.members, other.members, strict=True)]

    def places(self, other: "PairSpace") -> list[tuple[Array, ...]]:
        """Where each parity's matrix lies in a full matrix over both spaces."""
        return [np.ix_(a, b) for a, b in zip(self.members, other.members, strict=True)]


SplitFactors = tuple[list[list[Array]], list[list[Array]]]  # weighted sources and responses, [spin][parity]


class TwoBodySum:
    """Adds up (pq|rs) over blocks of points, for each pair of spins."""

    def __init__(self, spaces: list[PairSpace], spin_pairs: list[tuple[int, int]]) -> None:
        self._spaces = spaces
        self._sums = {(s, t): spaces[s].zeros(spaces[t]) for s, t in spin_pairs}

    def split(self, weights: Array, spin_factors: list[tuple[Array, Array]]) -> SplitFactors:
        sources = [space.split(f[0] * weights) for space, f in zip(self._spaces, spin_factors, strict=True)]
        responses = [space.split(f[1]) for space, f in zip(self._spaces, spin_factors, strict=True)]
        return sources, responses

    def add(self, split: SplitFactors) -> None:
        sources, responses = split
        for (s, t), by_parity in self._sums.items():
            for parity, matrix in enumerate(by_parity):
                matrix += sources[s][parity] @ responses[t][parity].T
                if s != t:
                    matrix += responses[s][parity] @ sources[t][parity].T

    def take(self, s: int, t: int) -> list[Array]:
        """[parity] what K and L add to (pq|rs). The sums are given up."""
        return [-(matrix + matrix.T) if s == t else -matrix for matrix in self._sums.pop((s, t))]

    def apply(self, s: int, t: int, repulsion: Array) -> Array:
        """Turn the matrix of Coulomb integrals into that of H̄, in place."""
        for where, matrix in zip(self._spaces[s].places(self._spaces[t]), self.take(s, t), strict=True):
            repulsion[where] += matrix
        return repulsion
