"""The few numbers that a job's memory and time follow from."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tccli.base.arrays import Array
from tccli.system.abelian import AbelianGroup
from tccli.system.system import System

NUMBER, SINGLE_NUMBER = 8, 4  # bytes in double and in single precision


def _even_share(parities: Array) -> float:
    shares = np.bincount(parities, minlength=8) / len(parities)
    return float(sum((shares @ shares[np.arange(8) ^ parity]) ** 2 for parity in range(8)))


@dataclass(frozen=True)
class OrbitalSizes:
    n: int  # basis functions
    o: int  # correlated occupied orbitals of one spin
    v: int  # virtual ones
    spins: int  # 1 if restricted
    even: float  # of all (pq|rs), the share that the mirror planes do not make zero

    @property
    def all_integrals(self) -> float:
        """Bytes of every (pq|rs) that is not zero."""
        return NUMBER * self.even * self.spins**2 * self.n**4

    @classmethod
    def of_system(cls, system: System, restricted: bool) -> Self:
        return cls.of_counts(system.functions, system.electrons_by_spin, restricted, _even_share(system.parities))

    @classmethod
    def of_group(cls, system: System, group: AbelianGroup, restricted: bool) -> Self:
        even = _even_share(group.labels(group.adapted(system.mol)[1]))
        return cls.of_counts(system.functions, system.electrons_by_spin, restricted, even)

    @classmethod
    def of_counts(cls, n: int, electrons: tuple[int, int], restricted: bool, even: float) -> Self:
        occupied = (sum(electrons) + 1) // 2
        return cls(n, occupied, max(n - occupied, 0), 1 if restricted else 2, even)
