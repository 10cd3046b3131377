"""What the derivatives need of a converged solver."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.electrons.kohn_sham.quadrature import VARIABLES, BasisOnGrid
from tccli.electrons.kohn_sham.symmetry import Symmetry


class Spin(NamedTuple):
    orbitals: Array  # [m, p], the occupied ones first
    energies: Array
    occupied: int

    @property
    def holes(self) -> Array:
        return self.orbitals[:, : self.occupied]


class Interaction(NamedTuple):
    """Of two electrons: 1/r, or its long-range part erf(ωr)/r."""

    omega: float
    coulomb: float  # the share of its Coulomb energy
    exchange: float  # and of its exchange


@dataclass(frozen=True)
class Solution:
    solver: Any
    part: tuple[int, int] = (0, 1)  # which of how many equal shares of the atoms and of the grid it sums over

    @property
    def mol(self) -> Any:
        return self.solver.mol

    @cached_property
    def spins(self) -> list[Spin]:
        """One for a closed shell. Their symmetry is made exact, since large terms cancel among equal atoms."""
        return [self._made_symmetric(each) if self.symmetry.images[1:] else each for each in self._as_solved]

    def _made_symmetric(self, spin: Spin) -> Spin:
        duals, mean = self.overlap @ spin.orbitals, self.symmetry.of_a_matrix
        fock = spin.orbitals.T @ mean(duals * spin.energies @ duals.T) @ spin.orbitals
        spaces = np.hsplit(eigh(-duals.T @ mean(spin.holes @ spin.holes.T) @ duals)[1], [spin.occupied])
        energies, turns = zip(*(eigh(own.T @ fock @ own) for own in spaces), strict=True)
        return Spin(spin.orbitals @ np.hstack(list(map(np.matmul, spaces, turns))), np.hstack(energies), spin.occupied)

    @cached_property
    def _as_solved(self) -> list[Spin]:
        energies, occupations = np.atleast_2d(self.solver.mo_energy, self.solver.mo_occ)
        orbitals = np.reshape(self.solver.mo_coeff, (len(energies), self.mol.nao, -1))
        orders = np.argsort(occupations == 0, axis=1, kind="stable")
        return [
            Spin(orbitals[at][:, order], energies[at, order], int(np.count_nonzero(occupations[at])))
            for at, order in enumerate(orders)
        ]

    @property
    def occupancy(self) -> float:
        return 2 / len(self.spins)

    @cached_property
    def densities(self) -> list[Array]:
        return [self.occupancy * spin.holes @ spin.holes.T for spin in self.spins]

    @property
    def density(self) -> Array:
        return np.sum(self.densities, axis=0)

    @property
    def weighted_density(self) -> Array:
        """With the energies of the orbitals."""
        each = [spin.holes * spin.energies[: spin.occupied] @ spin.holes.T for spin in self.spins]
        return self.occupancy * np.sum(each, axis=0)

    @property
    def interactions(self) -> list[Interaction]:
        omega, at_long_range, at_short_range = self.solver._numint.rsh_and_hybrid_coeff(self.solver.xc)
        whole = Interaction(0.0, 1.0, at_short_range)
        return [whole, Interaction(omega, 0.0, at_long_range - at_short_range)] if omega else [whole]

    @cached_property
    def overlap(self) -> Array:
        return self.mol.intor_symmetric("int1e_ovlp")

    @cached_property
    def symmetry(self) -> Symmetry:
        return self.solver._numint.symmetry(self.mol, [each.holes @ each.holes.T for each in self._as_solved])

    @property
    def share(self) -> slice:
        return slice(self.part[0], None, self.part[1])

    @property
    def atoms(self) -> list[tuple[int, int]]:
        """Those of its share, each with how many it stands for."""
        return list(self.symmetry.distinct.items())[self.share]

    @property
    def grid(self) -> BasisOnGrid | None:
        """As its symmetry folds it. None for Hartree–Fock."""
        quadrature = self.solver._numint
        if quadrature._xc_type(self.solver.xc) not in VARIABLES:
            return None
        return quadrature.basis(self.mol, self.solver.grids, self.symmetry.group)

    def tick(self) -> None:
        self.solver._numint.tick()


def owners(mol: Any) -> Array:
    """[A, m] is 1 where a function lies on an atom."""
    starts, stops = mol.aoslice_by_atom()[:, 2:].T
    places = np.arange(mol.nao)
    return ((starts[:, None] <= places) & (places < stops[:, None])).astype(float)
