"""What a solver needs of a Hamiltonian."""

from dataclasses import dataclass
from typing import Protocol

from tccli.base.arrays import Array
from tccli.system.orbitals import Determinant


@dataclass(frozen=True)
class MeanField:
    parts: dict[str, float]  # the energy, by the operator that it comes from
    fock: list[Array]  # [spin][m, n] ∂E/∂P[n, m]

    @property
    def energy(self) -> float:
        return sum(self.parts.values())


class Hamiltonian(Protocol):
    @property
    def overlap(self) -> Array: ...

    @property
    def has_correlator(self) -> bool:
        """Whether there is anything for `strength` to scale."""

    def mean_field(self, determinant: Determinant, strength: float = 1.0) -> MeanField:
        """`strength` scales what the correlator adds, so that a solver can switch it on by steps."""
