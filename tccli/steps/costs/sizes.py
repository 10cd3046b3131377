"""The few numbers that a job's memory and time follow from."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from tccli.arrays import Array
from tccli.correlator.contract import Correlator
from tccli.deck.job import Job
from tccli.hamiltonian.discretisation import is_factorised
from tccli.options import GridOptions
from tccli.system.abelian import AbelianGroup
from tccli.system.system import System

NUMBER, SINGLE_NUMBER = 8, 4  # bytes in double and in single precision

_FOLDED = 0.58  # of a grid that is left by one mirror plane: a half, and the points in the plane
_MOST_IN_RANGE = 16_000  # points of electron 2 near a tile of the default grid, as in benzene
_ACTIVE_SHARE = 0.88  # of the virtual orbitals, which an embedding typically keeps
_DEFAULT_LEVEL = GridOptions().level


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
    def of_system(cls, system: System, restricted: bool, frozen: int = 0) -> Self:
        return cls._of(system.functions, system.electrons_by_spin, restricted, frozen, _even_share(system.parities))

    @classmethod
    def of_group(cls, system: System, group: AbelianGroup, restricted: bool, frozen: int = 0) -> Self:
        even = _even_share(group.labels(group.adapted(system.mol)[1]))
        return cls._of(system.functions, system.electrons_by_spin, restricted, frozen, even)

    @classmethod
    def of(cls, job: Job) -> Self:
        frozen = job.deck.correlation.frozen_core
        if job.integrals:
            return cls._of(job.integrals.size, job.integrals.occupied, job.restricted, frozen, 1.0)
        assert job.system is not None
        if job.is_fitted:
            sizes = cls.of_group(job.system, job.group, job.restricted, frozen)
        else:
            sizes = cls.of_system(job.system, job.restricted, frozen)
        if job.is_embedded and job.deck.correlation.fno:
            return replace(sizes, v=math.ceil(_ACTIVE_SHARE * sizes.v))
        return sizes

    @classmethod
    def _of(cls, n: int, electrons: tuple[int, int], restricted: bool, frozen: int, even: float) -> Self:
        occupied = (sum(electrons) + 1) // 2
        return cls(n, occupied - frozen, max(n - occupied, 0), 1 if restricted else 2, even)


@dataclass(frozen=True)
class BeckeSizes:
    first: int  # points of electron 1
    second: int
    near: int  # points of electron 2 that a tile meets
    k: int  # functions that span the products of orbitals
    factorised: bool

    @classmethod
    def of(cls, system: System, correlator: Correlator, grid: GridOptions) -> Self:
        from tccli.quadrature.interpolation import interpolation_points
        from tccli.quadrature.molecular_grid import most_points
        from tccli.quadrature.pair_densities import largest_rank

        factorised = is_factorised(correlator.form, grid)
        first, second = (most_points(system, grid.level, electron, factorised) for electron in (1, 2))
        near = (
            min(second, _MOST_IN_RANGE * second // most_points(system, _DEFAULT_LEVEL, 2, True))
            if factorised
            else second
        )
        k = (interpolation_points if factorised else largest_rank)(system.functions, grid.level)
        return cls(int(first * _FOLDED ** len(system.mirrors)), second, near, k, factorised)
