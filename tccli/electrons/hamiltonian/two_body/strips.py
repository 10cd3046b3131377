"""A Hamiltonian's integrals one bra orbital at a time, as a writer of files takes them."""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.hamiltonian.two_body.normal_ordered import NormalOrdered

STRIP_BYTES = 1e8


class Strips(Protocol):
    @property
    def constant(self) -> float: ...

    @property
    def one_body(self) -> list[Array]:
        """[spin][p, q]; one entry if restricted."""

    @property
    def occupied(self) -> tuple[int, int]: ...

    def strips(self, s: int, t: int) -> Iterator[Array]:
        """For each p, (pq|rs) as [q, r, s], with pairs of spin s and t."""


class NormalOrderedStrips:
    """With the one-body part and constant that give the determinant its Fock matrix and energy."""

    def __init__(self, hamiltonian: NormalOrdered) -> None:
        self._two_body, self.occupied = hamiltonian.two_body, hamiltonian.occupied
        spins, every = range(len(hamiltonian.fock)), [slice(None)] * 2
        weight, holes = 2 // len(spins), [slice(0, count) for count in self.occupied]
        direct, exchange = [holes, holes, every, every], [holes, every, every, holes]
        block = self._two_body.block(direct)
        potentials = [weight * sum(np.einsum("iipq->pq", block.tensor(t, s, direct)) for t in spins) for s in spins]
        block = self._two_body.block(exchange)
        self.one_body = [
            hamiltonian.fock[s] - potentials[s] + np.einsum("iqpi->pq", block.tensor(s, s, exchange)) for s in spins
        ]
        traces = (np.trace((hamiltonian.fock[s] + self.one_body[s])[holes[s], holes[s]]) for s in spins)
        self.constant = float(hamiltonian.energy - weight * sum(traces) / 2)

    def strips(self, s: int, t: int) -> Iterator[Array]:
        size, rest = len(self.one_body[0]), [[slice(None)] * 2] * 3
        step = max(int(STRIP_BYTES / (8 * size**3 * len(self.one_body))), 1)
        for start in range(0, size, step):
            own = slice(start, min(start + step, size))
            ranges = [[own if spin == s else slice(0, 0) for spin in (0, 1)], *rest]
            yield from self._two_body.block(ranges).tensor(s, t, ranges)
