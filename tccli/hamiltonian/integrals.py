"""A Hamiltonian given by its integrals over bi-orthonormal orbitals."""

from dataclasses import dataclass, replace

import numpy as np

from tccli.arrays import Array
from tccli.hamiltonian.interface import MeanField
from tccli.system.orbitals import Determinant, Orbitals, occupancy, spin_pairs


@dataclass(frozen=True)
class Integrals:
    """The only symmetry is (pq|rs) = (rs|pq). If both spins share their integrals, there is just spin 0."""

    constant: float
    one_body: list[Array]  # [spin][p, q]
    two_body: dict[tuple[int, int], Array]  # [spin of pq ≤ spin of rs][p, q, r, s] (pq|rs), with p and r in the bra
    occupied: tuple[int, int]  # electrons of each spin

    @property
    def size(self) -> int:
        return len(self.one_body[0])

    @property
    def restricted(self) -> bool:
        return len(self.one_body) == 1

    @property
    def overlap(self) -> Array:
        return np.eye(self.size)

    def one(self, spin: int) -> Array:
        return self.one_body[0 if self.restricted else spin]

    def two(self, s: int, t: int) -> Array:
        if self.restricted:
            return self.two_body[0, 0]
        return self.two_body[s, t] if s <= t else self.two_body[t, s].transpose(2, 3, 0, 1)

    def reference(self, restricted: bool) -> Determinant:
        """The determinant of the first orbitals."""
        identity, zeros = self.overlap, np.zeros(self.size)
        counts = self.occupied[: 1 if restricted else 2]
        return tuple(Orbitals(identity, identity, count, zeros.astype(int), zeros) for count in counts)

    def mean_field(self, determinant: Determinant, strength: float = 1.0) -> MeanField:
        weight = occupancy(determinant)
        densities = [orbitals.density for orbitals in determinant]
        parts = {"constant": self.constant, "one_electron": 0.0, "coulomb": 0.0, "exchange": 0.0}
        fock = []
        for s, density in enumerate(densities):
            coulomb = weight * sum(np.einsum("pqrs,sr->pq", self.two(s, t), other) for t, other in enumerate(densities))
            exchange = np.einsum("pqrs,qr->ps", self.two(s, s), density)
            for name, matrix in (("one_electron", self.one(s)), ("coulomb", coulomb / 2), ("exchange", -exchange / 2)):
                parts[name] += weight * float(np.vdot(matrix, density.T))
            fock.append(self.one(s) + coulomb - exchange)
        return MeanField(parts, fock)

    def integrals(self, determinant: Determinant) -> "Integrals":
        """The same Hamiltonian over other orbitals."""
        two_body = {}
        for s, t in spin_pairs(determinant):
            tensor = self.two(s, t)
            for coefficients in (determinant[s].left, determinant[s].right, determinant[t].left, determinant[t].right):
                tensor = np.tensordot(tensor, coefficients, (0, 0))
            two_body[s, t] = tensor
        return Integrals.with_mean_field(two_body, self.mean_field(determinant), determinant)

    @classmethod
    def with_mean_field(
        cls, two_body: dict[tuple[int, int], Array], target: MeanField, determinant: Determinant
    ) -> "Integrals":
        """Choose the one-body part and constant that give the determinant this Fock matrix and energy."""
        fock = [o.left.T @ matrix @ o.right for o, matrix in zip(determinant, target.fock, strict=True)]
        bare = cls(0.0, [np.zeros_like(f) for f in fock], two_body, (determinant[0].occupied, determinant[-1].occupied))
        reference = bare.reference(len(determinant) == 1)
        one_body = [f - potential for f, potential in zip(fock, bare.mean_field(reference).fock, strict=True)]
        dressed = replace(bare, one_body=one_body)
        return replace(dressed, constant=target.energy - dressed.mean_field(reference).energy)
