"""The doubles of `second_order.py` one hole at a time, from integrals that are made once and kept."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tccli.base.arrays import Array, single
from tccli.electrons.correlation.ground.second_order import RIGHT_AND_LEFT, ElectronPairs, SecondOrder, Virtuals
from tccli.electrons.hamiltonian.two_body.normal_ordered import NormalOrdered
from tccli.electrons.mp2 import SpinPair, pair_energies
from tccli.electrons.quadrature.maps import Progress
from tccli.machine.scratch import Kept, Shelf
from tccli.system.orbitals import Determinant


class _Hole(NamedTuple):
    """The integrals of one valence orbital i with the valence orbitals j of one spin, as [j, a, b]."""

    spin: int
    i: int
    other_spin: int
    up: Kept  # (ai|bj)
    down: Kept  # (ia|jb)


class ValencePairs(ElectronPairs):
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
        super().__init__(hamiltonian.fock, determinant, frozen)
        self._progress, self._valence, self._holes = progress, slice(frozen, None), list[_Hole]()
        for s, i, t, up, down in self._integrals(hamiltonian):
            with_core = np.setdiff1d(np.arange(len(up) if i < frozen else frozen), innermost if i in innermost else ())
            gaps = self._gaps(self.virtuals, s, i, t, with_core)
            self.core += pair_energies(self._spins(s, t), up[with_core], gaps, down[with_core])[0]
            if i >= frozen:
                self._holes.append(_Hole(s, i, t, *(shelf.put(each[frozen:].copy()) for each in (up, down))))

    def _integrals(self, hamiltonian: NormalOrdered) -> Iterator[tuple[int, int, int, Array, Array]]:
        """As a `_Hole`, but for all i and j."""
        holes = [slice(0, count) for count in hamiltonian.occupied]
        particles = [slice(count, None) for count in hamiltonian.occupied]
        every_hole = [(s, i) for s, o in enumerate(self.determinant) for i in range(o.occupied)]
        for done, (s, i) in enumerate(every_hole):
            self._progress("MP2", done, len(every_hole))
            hole, particle = _of_one_spin(s, slice(i, i + 1)), _of_one_spin(s, particles[s])
            upward, downward = [particle, hole, particles, holes], [hole, particle, holes, particles]
            up, down = hamiltonian.two_body.block(upward), hamiltonian.two_body.block(downward)
            for t in range(len(self.determinant)):
                of_i = up.tensor(s, t, upward)[:, 0], down.tensor(s, t, downward)[0]  # [a, b, j] and [a, j, b]
                yield s, i, t, single(of_i[0].transpose(2, 0, 1)), single(of_i[1].swapaxes(0, 1))

    def _spins(self, s: int, t: int) -> SpinPair:
        return SpinPair(len(self.determinant) == 1, s == t)

    def _gaps(self, virtuals: list[Virtuals], s: int, i: int, t: int, partners: slice | Array) -> Array:
        """D[j, a, b]"""
        first, second = self.determinant[s], self.determinant[t]
        holes = first.energies[i] + second.energies[: second.occupied][partners]
        return np.subtract.outer(single(holes), single(np.add.outer(virtuals[s].energies, virtuals[t].energies)))

    def _doubles(self, virtuals: list[Virtuals]) -> SecondOrder:
        energies = np.zeros(2)
        for done, (s, i, t, *kept) in enumerate(self._holes):
            self._progress("MP2", done, len(self._holes))
            up, down = (each() for each in kept)
            if (first := virtuals[s].vectors) is not None and (second := virtuals[t].vectors) is not None:
                up, down = (single(first.T) @ each @ single(second) for each in (up, down))
            energies += pair_energies(self._spins(s, t), up, self._gaps(virtuals, s, i, t, self._valence), down, up)
        return SecondOrder(*energies.tolist())

    def _densities_of_doubles(self) -> list[Array]:
        densities, spins = [np.zeros((len(own.energies),) * 2) for own in self.virtuals], len(self.virtuals)
        for done, (s, i, t, *kept) in enumerate(self._holes):
            self._progress("Natural orbitals", done, len(self._holes))
            gaps = self._gaps(self.virtuals, s, i, t, self._valence)
            for share, integrals in zip(RIGHT_AND_LEFT, kept, strict=True):
                amplitudes = integrals() / gaps
                square = np.tensordot(self._spins(s, t).summed(amplitudes), amplitudes, ([0, 2], [0, 2]))
                densities[s] += 2 * spins * share * square
        return densities


def _of_one_spin(spin: int, orbitals: slice) -> list[slice]:
    return [orbitals if each == spin else slice(0, 0) for each in (0, 1)]
