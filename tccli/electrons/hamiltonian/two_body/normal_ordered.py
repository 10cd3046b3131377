"""A Hamiltonian over bi-orthonormal orbitals, as correlation needs it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from tccli.base.arrays import Array
from tccli.electrons.hamiltonian.interface import MeanField
from tccli.electrons.hamiltonian.two_body.ladder import Ladder, SpinCase
from tccli.electrons.hamiltonian.two_body.pair_matrices import PairMatrices, Ranges
from tccli.electrons.hamiltonian.two_body.stored_ladder import Slabs, StoredLadder
from tccli.machine.pieces import Pieces
from tccli.machine.scratch import Shelf
from tccli.system.orbitals import Determinant


class TwoBody(Protocol):
    """The integrals (pq|rs), however they are held."""

    @property
    def pieces(self) -> Pieces:
        """For what is made from these integrals alone."""

    def block(self, ranges: Ranges) -> PairMatrices:
        """At least those within these ranges."""

    def ladder(self, virtual: Sequence[slice], cases: list[SpinCase], shelf: Shelf) -> Ladder:
        """All that coupled cluster needs of those with four virtual orbitals."""


class AllIntegrals(PairMatrices):
    """For an FCIDUMP, an atom or a small molecule."""

    pieces = Pieces()

    def block(self, ranges: Ranges) -> PairMatrices:
        return self

    def ladder(self, virtual: Sequence[slice], cases: list[SpinCase], shelf: Shelf) -> Ladder:
        parities = [self.parities[-spin][virtual[spin]] for spin in (0, 1)]

        def slabs(s: int, t: int) -> Slabs:
            first, second = (2 * self.members(spin, virtual) + spin for spin in (s, t))

            def slab(a: Array, parity_b: int, count: int, parity_c: int) -> Array:
                b, c = second[parities[t] == parity_b][:count], first[parities[s] == parity_c]
                d = second[parities[t] == parities[s][a[0]] ^ parity_b ^ parity_c]
                return self.elements(first[a, None, None, None], c[:, None], b[:, None, None], d)

            return slab

        return StoredLadder(slabs, parities, cases, shelf)


@dataclass(frozen=True)
class NormalOrdered:
    """H̄ = energy + Σ f_pq {p†q} + ½ Σ (pq|rs) {p†r†sq}, about the determinant of the first orbitals."""

    energy: float
    fock: list[Array]  # [spin][p, q]; one entry if restricted
    parities: list[Array]  # [spin][p]
    occupied: tuple[int, int]
    two_body: TwoBody
    precision: type = float  # of the products in coupled cluster
    is_semicanonical: bool = False  # whether the Fock diagonal stands for the orbital energies

    @classmethod
    def of(cls, determinant: Determinant, field: MeanField, two_body: TwoBody) -> "NormalOrdered":
        fock = [o.left.T @ matrix @ o.right for o, matrix in zip(determinant, field.fock, strict=True)]
        occupied = determinant[0].occupied, determinant[-1].occupied
        return cls(field.energy, fock, [o.parities for o in determinant], occupied, two_body)

    @property
    def restricted(self) -> bool:
        return len(self.fock) == 1


class Wanted(NamedTuple):
    """Which integrals a step will ask for."""

    doubles_only: bool = False  # whether those are only (ia|jb) and (ai|bj)
    frozen: int = 0  # the first orbitals, which none of them has
