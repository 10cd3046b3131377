"""The particle–particle ladder, y[n, a, b] = Σ_cd (ac|bd) x[n, c, d], over the virtual orbitals of two spins.

It keeps the parity of a pair of orbitals, so one matrix x[n] can carry a pair of holes of each parity at no more cost.
"""

from typing import NamedTuple, Protocol

from tccli.base.arrays import Array


class SpinCase(NamedTuple):
    first: int  # the spin of a and c
    second: int
    antisymmetric: bool  # whether x[n, c, d] = −x[n, d, c]


class Ladder(Protocol):
    def __call__(self, stacks: list[Array], transposed: bool) -> list[Array]:
        """y from x for each case. Transposed, (ca|db) takes the place of (ac|bd)."""
