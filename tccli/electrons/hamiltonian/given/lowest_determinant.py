"""Which of a file's orbitals to occupy, from the integrals alone.

E = Σ n_p h_pp + ½ Σ n_p n_q V_pq, with V = (pp|qq) less, for like spins, (pq|qp).
"""

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.hamiltonian.given.integrals import Integrals

_GAIN = 1e-6  # Eh, below which two determinants count as equal


class Determinants:
    """Occupations are [spin, p], of 0 and 1. Where both spins share their orbitals, beta's are among alpha's."""

    def __init__(self, integrals: Integrals) -> None:
        self._counts, self._shared = integrals.occupied, integrals.restricted
        self._core = np.array([integrals.one(s).diagonal() for s in (0, 1)])
        self._pair = np.array([[np.einsum("ppqq->pq", integrals.two(s, t)) for t in (0, 1)] for s in (0, 1)])
        for s in (0, 1):
            self._pair[s, s] -= np.einsum("pqqp->pq", integrals.two(s, s))

    def aufbau(self, energies: Array) -> Array:
        """From orbital energies [spin, p] or [p]. Of equal ones the first is taken."""
        energies = np.broadcast_to(energies, self._core.shape)
        energies = np.array([energies.mean(axis=0)] * 2) if self._shared else energies
        ranks = np.argsort(np.argsort(energies.round(8), axis=1, kind="stable"), axis=1)
        return 1.0 * (ranks < np.array(self._counts)[:, None])

    def orbital_energies(self, occupations: Array) -> Array:
        return self._core + np.einsum("stpq,tq->sp", self._pair, occupations)

    def energy(self, occupations: Array) -> float:
        return float(np.vdot(occupations, self._core + self.orbital_energies(occupations))) / 2

    def lowest(self) -> Array:
        """Downhill from the first orbitals, and from the steps of an SCF among the orbitals. The first wins a tie."""
        starts = [self.aufbau(np.arange(self._core.shape[1])), self.aufbau(self._core)]
        mean = starts[1]
        for _ in range(6):
            starts.append(self.aufbau(self.orbital_energies(mean)))
            mean = (mean + starts[-1]) / 2
        ends = [self._descend(start) for start in starts]
        return next(end for end in ends if self.energy(end) < min(map(self.energy, ends)) + _GAIN)

    def _descend(self, occupations: Array) -> Array:
        """Each step moves the electrons of one spin, or of both, from an orbital i to another a."""
        across = self._pair[0, 1]
        together = np.add.outer(across.diagonal(), across.diagonal()) - across - across.T
        while True:
            fock, movable = self.orbital_energies(occupations), occupations[:, :, None] > occupations[:, None]
            single = fock[:, None] - fock[:, :, None] - np.array([self._pair[0, 0], self._pair[1, 1]])
            allowed = movable & ~movable[::-1] if self._shared else movable
            changes = np.where([*allowed, movable.all(axis=0)], [*single, single.sum(axis=0) + together], 0.0)
            spins, i, a = np.unravel_index(changes.argmin(), changes.shape)
            if not changes[spins, i, a] < -_GAIN:
                return occupations
            occupations = occupations.copy()
            occupations[[0, 1] if spins == 2 else [spins], [[i], [a]]] = [[0], [1]]


def occupied_first(integrals: Integrals, orders: Array) -> None:
    """Renumber the orbitals in place, so that new orbital p of a spin is the old orders[spin, p]."""
    for matrix, order in zip(integrals.one_body, orders, strict=False):
        matrix[...] = matrix[np.ix_(order, order)]
    for (s, t), tensor in integrals.two_body.items():
        for strip in tensor:
            strip[...] = strip[np.ix_(orders[s], orders[t], orders[t])]
        for q in range(len(tensor)):
            tensor[:, q] = tensor[orders[s], q]
