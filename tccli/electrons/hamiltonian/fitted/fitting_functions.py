"""The functions η_k that fit products of orbitals. They are orthonormal in the Coulomb metric, and each belongs to one
irrep of the nuclei's group.
"""

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.hamiltonian.fitted.fitting_basis import inverse_root
from tccli.system.abelian import AbelianGroup
from tccli.system.system import System

_DEPENDENT = 1e-9  # eigenvalue of the metric, on a unit diagonal, below which a combination is dropped


def orthonormalising(metric: Array) -> Array:
    return inverse_root(metric, _DEPENDENT)


class FittingFunctions:
    def __init__(self, system: System) -> None:
        """From a system whose basis is the Gaussians."""
        self.system, self.mol = system, system.mol
        self._adapted, parities = AbelianGroup.of(system.geometry).adapted(self.mol)
        metric = self._adapted @ (self._adapted @ self.mol.intor("int2c2e", hermi=1)).T
        classes = [np.flatnonzero(parities == parity) for parity in np.unique(parities)]
        self._roots = [(slice(at[0], at[-1] + 1), orthonormalising(metric[np.ix_(at, at)])) for at in classes]
        self.parities = np.repeat(np.unique(parities), [len(root) for _, root in self._roots])  # [k]

    def __len__(self) -> int:
        return len(self.parities)

    @property
    def defining(self) -> list[Array]:
        """For work that is saved over them. Another machine may give the Gaussians other signs."""
        return [self.mol._env]

    def combined(self, rows: Array) -> Array:
        """From something linear in each Gaussian of `mol`, [P, ...], to the same in each η, [k, ...]."""
        adapted = self._adapted @ rows
        return np.vstack([root @ adapted[at] for at, root in self._roots])

    def values(self, points: Array) -> Array:
        """η[k, g] at points[g, x]"""
        return self.combined(self.mol.eval_gto("GTOval_sph", np.ascontiguousarray(points)).T)
