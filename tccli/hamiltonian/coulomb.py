"""The ordinary Hamiltonian H, from PySCF's analytic integrals."""

from functools import cached_property

import numpy as np
from pyscf import ao2mo, scf

from tccli.arrays import Array
from tccli.hamiltonian.interface import MeanField
from tccli.system.orbitals import Determinant, occupancy
from tccli.system.system import System


class Coulomb:
    """Two-electron integrals are stored if they fit in `memory` bytes, and computed as needed if not."""

    def __init__(self, system: System, memory: float) -> None:
        self.system, self._memory = system, memory
        packed = (system.mol.nao * (system.mol.nao + 1) // 2) ** 2 * 4
        self.stored_bytes = packed if packed <= memory else 0

    @cached_property
    def repulsion(self) -> Array | None:
        return self.system.mol.intor("int2e", aosym="s8") if self.stored_bytes else None

    def mean_field(self, determinant: Determinant) -> MeanField:
        system, weight = self.system, occupancy(determinant)
        densities = np.array([orbitals.density for orbitals in determinant])
        if self.repulsion is None:
            coulomb, exchange = scf.hf.get_jk(system.mol, densities, hermi=0)
        else:
            coulomb, exchange = scf.hf.dot_eri_dm(self.repulsion, densities, hermi=0)
        coulomb, total = weight * coulomb.sum(axis=0), weight * densities.sum(axis=0)
        parts = {
            "nuclear": float(system.mol.energy_nuc()),
            "one_electron": float(np.vdot(system.core_hamiltonian, total)),
            "coulomb": 0.5 * float(np.vdot(coulomb, total)),
            "exchange": -0.5 * weight * float(np.einsum("smn,snm", exchange, densities)),
        }
        return MeanField(parts, list(system.core_hamiltonian + coulomb - exchange))

    def transform(self, p: Array, q: Array, r: Array, s: Array) -> Array:
        """(pq|rs) as a matrix [p · q, r · s], for four sets of orbital coefficients."""
        shape = (p.shape[1] * q.shape[1], r.shape[1] * s.shape[1])
        if 0 in shape:
            return np.zeros(shape)
        if self.repulsion is None:
            limit = max(self._memory, 5e7) / 1e6
            return ao2mo.general(self.system.mol, (p, q, r, s), compact=False, max_memory=limit).reshape(shape)
        return ao2mo.incore.general(self.repulsion, (p, q, r, s), compact=False).reshape(shape)
