"""What K and L add to the energy of a determinant, from one block of points.

With ρ_pq = ψ_p φ_q, j_pq = ½(ψ_p ∇φ_q − φ_q ∇ψ_p) and W_pq = W[ρ_pq], and with ρ, j, W and Q for their traces over
the occupied spin orbitals,

    E_K = −∫ j·W + ½ρQ − Σ (j_ij·W_ji + ½ρ_ij Q_ji)
    E_L = −∫ ½ρ (W·W − Σ W_jk·W_kj) − Σ ρ_ij W_ji·W + Σ ρ_ij W_jk·W_ki
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy import einsum

from tccli.base.arrays import Array

# Along an axis of four: a gradient and its function, or W and Q.
VECTOR, SCALAR = slice(3), 3


@dataclass(frozen=True)
class Occupied:
    """The occupied orbitals of one spin, on a block."""

    left: Array  # [i, 4, g] ∇ψ and ψ
    right: Array  # [i, 4, g] ∇φ and φ
    fields: Array  # [i, j, 4, g] W_ij and Q_ij

    @cached_property
    def right_sum(self) -> Array:
        """[i, 4, g] Σ_j φ_j W_ji, and the same of Q"""
        return einsum("jg,jicg->icg", self.right[:, SCALAR], self.fields)

    @cached_property
    def left_sum(self) -> Array:
        """[i, 4, g] Σ_j W_ij ψ_j, and the same of Q"""
        return einsum("ijcg,jg->icg", self.fields, self.left[:, SCALAR])


@dataclass(frozen=True)
class Traces:
    """Sums over the occupied orbitals of both spins."""

    density: Array  # [g] ρ
    current: Array  # [x, g] j
    fields: Array  # [4, g] W and Q
    exchanged: Array  # [4, g] Σ ρ_ij W_ji, and the same of Q
    exchanged_current: Array  # [g] Σ j_ij·W_ji
    crossed: Array  # [g] Σ W_jk·W_kj
    chained: Array  # [g] Σ ρ_ij W_jk·W_ki

    @classmethod
    def of(cls, spins: list[Occupied]) -> "Traces":
        def of_spin(s: Occupied) -> tuple[Array, ...]:
            psi, phi, field = s.left[:, SCALAR], s.right[:, SCALAR], s.fields[:, :, VECTOR]
            psi_gradient, phi_gradient = s.left[:, VECTOR], s.right[:, VECTOR]
            left_sum, right_sum = s.left_sum[:, VECTOR], s.right_sum[:, VECTOR]
            return (
                einsum("ig,ig->g", psi, phi),
                (einsum("ig,ixg->xg", psi, phi_gradient) - einsum("ig,ixg->xg", phi, psi_gradient)) / 2,
                einsum("iicg->cg", s.fields),
                einsum("ig,icg->cg", psi, s.right_sum),
                (einsum("ixg,ixg->g", phi_gradient, left_sum) - einsum("ixg,ixg->g", psi_gradient, right_sum)) / 2,
                einsum("jkxg,kjxg->g", field, field),
                einsum("kxg,kxg->g", right_sum, left_sum),
            )

        return cls(*(2 // len(spins) * np.sum(parts, axis=0) for parts in zip(*map(of_spin, spins), strict=True)))

    @property
    def push(self) -> Array:
        """[x, g] F = ρW − Σ ρ_ij W_ji: the density times the mean of ∇τ for an electron there."""
        return self.density * self.fields[VECTOR] - self.exchanged[VECTOR]

    @property
    def pair_potential(self) -> Array:
        """[g] ½ (W·W − Σ W_jk·W_kj)"""
        return 0.5 * (dot(self.fields[VECTOR], self.fields[VECTOR]) - self.crossed)

    def energies(self, weights: Array, three_body: float) -> Array:
        """E_K and E_L"""
        field, square = self.fields[VECTOR], self.fields[SCALAR]
        direct = dot(self.current, field) + 0.5 * self.density * square
        exchange = self.exchanged_current + 0.5 * self.exchanged[SCALAR]
        three = self.density * self.pair_potential - dot(self.exchanged[VECTOR], field) + self.chained
        return -np.array([weights @ (direct - exchange), three_body * (weights @ three)])


def dot(first: Array, second: Array) -> Array:
    return einsum("xg,xg->g", first, second)
