"""A Hamiltonian given by its integrals over bi-orthonormal orbitals."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.hamiltonian.interface import MeanField
from tccli.electrons.hamiltonian.two_body.normal_ordered import AllIntegrals, NormalOrdered
from tccli.electrons.hamiltonian.two_body.pair_matrices import EVERY_ORBITAL
from tccli.system.orbitals import Determinant, Orbitals, occupancy, spin_pairs


@dataclass(frozen=True)
class Integrals:
    """The only symmetry is (pq|rs) = (rs|pq). If both spins share their integrals, there is just spin 0."""

    constant: float
    one_body: list[Array]  # [spin][p, q]
    two_body: dict[tuple[int, int], Array]  # [spin of pq ≤ spin of rs][p, q, r, s] (pq|rs), with p and r in the bra
    occupied: tuple[int, int]  # electrons of each spin

    has_correlator = False  # if there was one, it can no longer be told apart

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

    def strips(self, s: int, t: int) -> Iterator[Array]:
        return iter(self.two(s, t))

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

    def normal_ordered(self, determinant: Determinant) -> NormalOrdered:
        two_body = AllIntegrals([orbitals.parities for orbitals in determinant])
        for s, t in spin_pairs(determinant):
            tensor = self.two(s, t)
            for coefficients in (determinant[s].left, determinant[s].right, determinant[t].left, determinant[t].right):
                tensor = np.tensordot(tensor, coefficients, (0, 0))
            two_body.set(s, t, tensor)
        two_body.mirror_unlike_spins()
        return NormalOrdered.of(determinant, self.mean_field(determinant), two_body)

    @classmethod
    def of(cls, hamiltonian: NormalOrdered) -> "Integrals":
        """With the one-body part and constant that give the determinant this Fock matrix and energy."""
        spins = [(0, 0)] if hamiltonian.restricted else [(0, 0), (0, 1), (1, 1)]
        block = hamiltonian.two_body.block(EVERY_ORBITAL)
        two_body = {pair: block.tensor(*pair) for pair in spins}
        bare = cls(0.0, [np.zeros_like(f) for f in hamiltonian.fock], two_body, hamiltonian.occupied)
        reference = bare.reference(hamiltonian.restricted)
        potentials = bare.mean_field(reference).fock
        dressed = replace(bare, one_body=[f - v for f, v in zip(hamiltonian.fock, potentials, strict=True)])
        return replace(dressed, constant=hamiltonian.energy - dressed.mean_field(reference).energy)
