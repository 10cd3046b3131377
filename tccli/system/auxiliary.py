"""The union of an orbital basis with an auxiliary one."""

from dataclasses import dataclass, replace

import numpy as np

from tccli.base.arrays import Array
from tccli.system.library import Shells
from tccli.system.orbitals import Determinant, Orbitals
from tccli.system.system import System, orthonormalise, shell_size


@dataclass(frozen=True)
class Union:
    system: System  # with both bases
    embedding: Array  # [union function, orbital-basis function]
    added: Array  # [union function, p] orthonormal, and orthogonal to the orbital basis
    parities: Array  # [p]

    def extend(self, determinant: Determinant) -> Determinant:
        """The same determinant, with the added orbitals as its last virtual ones."""
        return tuple(
            Orbitals(
                np.hstack([self.embedding @ o.left, self.added]),
                np.hstack([self.embedding @ o.right, self.added]),
                o.occupied,
                np.concatenate([o.parities, self.parities]),
                np.concatenate([o.energies, np.zeros(len(self.parities))]),
            )
            for o in determinant
        )


def union_system(system: System, auxiliary: dict[str, Shells]) -> System:
    basis = {
        symbol: sorted(shells + [extra for extra in auxiliary[symbol] if extra not in shells], key=lambda s: s[0])
        for symbol, shells in system.basis.items()
    }
    return replace(system, basis=basis)


def unite(system: System, auxiliary: dict[str, Shells]) -> Union:
    both = union_system(system, auxiliary)
    own = [
        shell in system.basis[symbol]
        for symbol in system.geometry.symbols
        for shell in both.basis[symbol]
        for _ in range(shell_size(shell))
    ]
    identity = np.eye(len(own))
    embedding = identity[:, own]
    orbital_space = embedding @ system.orthonormal_basis[0]
    outside = identity - orbital_space @ orbital_space.T @ both.overlap
    return Union(both, embedding, *orthonormalise(outside, both.parities, both.overlap))
