"""MP2 of H̄ one hole at a time, with Hartree–Fock's denominators D:

    E = Σ f_ia f_ai / D + ¼ Σ <ij||ab> <ab||ij> / D

So no energy depends on how degenerate orbitals happen to be mixed, and all arithmetic is real.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tccli.arrays import Array, dot, single
from tccli.hamiltonian.two_body.normal_ordered import NormalOrdered
from tccli.quadrature.maps import Progress
from tccli.scratch import Kept, Shelf
from tccli.system.orbitals import Determinant, occupancy

# The correlator makes the right amplitudes small and the left ones large, and their product can vanish where neither
# does. The density is a mean of their squares, with the share of the left ones that gave the least error for its size.
_LEFT_SHARE = 1 / 6


class Virtuals(NamedTuple):
    """Of one spin, with the zeroth-order Hamiltonian diagonal."""

    vectors: Array | None  # [a, new], or None for all of them as they are
    energies: Array


class SecondOrder(NamedTuple):
    energy: float
    right_doubles: float  # ¼ Σ <ab||ij>² / D


class _Hole(NamedTuple):
    """The integrals of one valence orbital i with the valence orbitals j of one spin, as [j, a, b]."""

    spin: int
    i: int
    other_spin: int
    up: Kept  # (ai|bj)
    down: Kept  # (ia|jb)


class ValencePairs:
    """The terms with a core orbital are summed into `core` as their integrals pass, and the rest are kept."""

    def __init__(
        self,
        hamiltonian: NormalOrdered,
        determinant: Determinant,
        frozen: int,
        shelf: Shelf,
        progress: Progress,
        innermost: Sequence[int] = (),
    ) -> None:
        """Pairs among the `innermost` core orbitals are left out."""
        self._fock, self._determinant, self._progress = hamiltonian.fock, determinant, progress
        self._valence, self._holes = slice(frozen, None), list[_Hole]()
        self.virtuals = [Virtuals(None, o.energies[o.occupied :]) for o in determinant]
        self.core = self._singles(self.virtuals, slice(frozen))
        for s, i, t, up, down in self._integrals(hamiltonian):
            with_core = np.setdiff1d(np.arange(len(up) if i < frozen else frozen), innermost if i in innermost else ())
            gaps = self._gaps(self.virtuals, s, i, t, with_core)
            self.core += dot(self._spin_summed(up[with_core] / gaps, s == t), down[with_core])
            if i >= frozen:
                self._holes.append(_Hole(s, i, t, *(shelf.put(each[frozen:].copy()) for each in (up, down))))

    def _integrals(self, hamiltonian: NormalOrdered) -> Iterator[tuple[int, int, int, Array, Array]]:
        """As a `_Hole`, but for all i and j."""
        holes = [slice(0, count) for count in hamiltonian.occupied]
        particles = [slice(count, None) for count in hamiltonian.occupied]
        every_hole = [(s, i) for s, o in enumerate(self._determinant) for i in range(o.occupied)]
        for done, (s, i) in enumerate(every_hole):
            self._progress("MP2", done, len(every_hole))
            hole, particle = _of_one_spin(s, slice(i, i + 1)), _of_one_spin(s, particles[s])
            upward, downward = [particle, hole, particles, holes], [hole, particle, holes, particles]
            up, down = hamiltonian.two_body.block(upward), hamiltonian.two_body.block(downward)
            for t in range(len(self._determinant)):
                of_i = up.tensor(s, t, upward)[:, 0], down.tensor(s, t, downward)[0]  # [a, b, j] and [a, j, b]
                yield s, i, t, single(of_i[0].transpose(2, 0, 1)), single(of_i[1].swapaxes(0, 1))

    def _gaps(self, virtuals: list[Virtuals], s: int, i: int, t: int, partners: slice | Array) -> Array:
        """D[j, a, b]"""
        first, second = self._determinant[s], self._determinant[t]
        holes = first.energies[i] + second.energies[: second.occupied][partners]
        return np.subtract.outer(single(holes), single(np.add.outer(virtuals[s].energies, virtuals[t].energies)))

    def _spin_summed(self, direct: Array, like_spins: bool) -> Array:
        """With its exchange, and with the weight that it has in a sum over both orders of i and j."""
        if len(self._determinant) == 1:
            return 2 * direct - direct.swapaxes(1, 2)
        return (direct - direct.swapaxes(1, 2)) / 2 if like_spins else direct / 2

    def _singles_of(self, spin: int, virtuals: Virtuals, holes: slice) -> tuple[Array, Array, Array]:
        """f_ai, f_ia and D, each as [i, a]"""
        o, fock = self._determinant[spin], self._fock[spin]
        up, down = fock[o.occupied :, : o.occupied].T[holes], fock[: o.occupied, o.occupied :][holes]
        if virtuals.vectors is not None:
            up, down = up @ virtuals.vectors, down @ virtuals.vectors
        return up, down, np.subtract.outer(o.energies[: o.occupied][holes], virtuals.energies)

    def _singles(self, virtuals: list[Virtuals], holes: slice) -> float:
        parts = (self._singles_of(spin, own, holes) for spin, own in enumerate(virtuals))
        return occupancy(self._determinant) * sum(dot(up / gaps, down) for up, down, gaps in parts)

    def second_order(self, virtuals: list[Virtuals]) -> SecondOrder:
        """Of the valence electrons."""
        energy, right_doubles = self._singles(virtuals, self._valence), 0.0
        for done, (s, i, t, *kept) in enumerate(self._holes):
            self._progress("MP2", done, len(self._holes))
            up, down = (each() for each in kept)
            if (first := virtuals[s].vectors) is not None and (second := virtuals[t].vectors) is not None:
                up, down = (single(first.T) @ each @ single(second) for each in (up, down))
            amplitudes = self._spin_summed(up / self._gaps(virtuals, s, i, t, self._valence), s == t)
            energy += dot(amplitudes, down)
            right_doubles += dot(amplitudes, up)
        return SecondOrder(energy, right_doubles)

    def densities(self) -> list[Array]:
        """[spin][a, b], with both spins' electrons in each, so that a threshold means the same for any determinant."""
        shares, densities = (1 - _LEFT_SHARE, _LEFT_SHARE), []
        for spin, own in enumerate(self.virtuals):
            up, down, gaps = self._singles_of(spin, own, self._valence)
            right, left = up / gaps, down / gaps
            densities.append(2 * (shares[0] * right.T @ right + shares[1] * left.T @ left))
        for done, (s, i, t, *kept) in enumerate(self._holes):
            self._progress("Natural orbitals", done, len(self._holes))
            gaps = self._gaps(self.virtuals, s, i, t, self._valence)
            for share, integrals in zip(shares, kept, strict=True):
                amplitudes = integrals() / gaps
                square = np.tensordot(self._spin_summed(amplitudes, s == t), amplitudes, ([0, 2], [0, 2]))
                densities[s] += 2 * len(self.virtuals) * share * square
        return [(density + density.T) / 2 for density in densities]


def _of_one_spin(spin: int, orbitals: slice) -> list[slice]:
    return [orbitals if each == spin else slice(0, 0) for each in (0, 1)]
