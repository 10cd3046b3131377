"""The Fock matrix of `density_fitting.py` applied to the occupied orbitals, with each slice of the fit as a task.

    (K C)_mi = Σ_jP (mj|P) d_ij^P        d_ij^P = Σ_Q (P|Q)⁻¹ (Q|ij)

That is all that the energy and its gradient need, and it spares K's two costliest steps: Manzer, Horn, Mardirossian and
Head-Gordon, J. Chem. Phys. 143, 024113 (2015).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tccli.base.arrays import Array, added
from tccli.electrons.hartree_fock.density_fitting import fitting_basis, metric_root
from tccli.electrons.hartree_fock.shell_groups import runs_of_shells, with_shells
from tccli.electrons.hartree_fock.three_index import STRIP, ThreeIndex, shell_groups
from tccli.machine.pieces import fingerprint
from tccli.machine.scratch import Shelf, scratch_room
from tccli.machine.spread import Host, Result, Spread
from tccli.system.system import System

_KEPT_FREE = 0.5  # of a worker's scratch folder. Slices that do not fit are computed again for each product


@dataclass(frozen=True)
class _Slice:
    system: System
    fitting: System
    shells: range

    def _integrals(self, host: Host) -> ThreeIndex:
        kept = host.kept("slices", dict[range, ThreeIndex])
        if self.shells in kept:
            return kept[self.shells]
        least_room = _KEPT_FREE * host.kept("room", scratch_room)
        groups = host.kept("groups", lambda: shell_groups(self.system.mol))
        integrals = ThreeIndex(groups, with_shells(self.fitting.mol, self.shells), Shelf(0.0), host.progress)
        if scratch_room() > least_room:
            kept[self.shells] = integrals
        return integrals

    def half_transformed(self, orbitals: Array, host: Host) -> list[Array]:
        """(mi|P)"""
        return [self._integrals(host).half_transformed(orbitals, 0)]

    def potential(self, charges: Array, host: Host) -> list[Array]:
        return list(self._integrals(host).potentials(charges[None]))


class FockProducts:
    def __init__(self, system: System, spread: Spread, memory: float) -> None:
        """The (mi|P) take up to `memory` bytes, and the rest go to a scratch file."""
        fitting = replace(system, basis=fitting_basis(system))
        starts, runs, root = fitting.mol.ao_loc, runs_of_shells(fitting.mol, STRIP), metric_root(fitting.mol)
        self._slices = [(slice(starts[own.start], starts[own.stop]), _Slice(system, fitting, own)) for own in runs]
        self._inverse, self._spread, self._memory = root.T @ root, spread, memory
        self._topic = fingerprint([system.mol._bas, system.mol._env])

    def _on_slices(self, work: Callable[[slice, _Slice], Callable[[Host], list[Array]]]) -> list[Result]:
        parts = [partial(work, *each) for each in self._slices]
        return self._spread.run("Reference basis, slices", parts, topic=self._topic, shelf=Shelf(self._memory))

    def __call__(self, orbitals: list[Array]) -> list[Array]:
        """From occupied orbitals [spin][m, i]: their density's fit [P], and then J C and K C as [spin][2, m, i]."""
        together, edges = np.hstack(orbitals), np.cumsum([own.shape[1] for own in orbitals])[:-1]
        halves = self._on_slices(lambda _, own: partial(own.half_transformed, together))
        products = [np.empty((own.shape[1], own.shape[1], len(self._inverse))) for own in orbitals]
        for (at, _), (half,) in zip(self._slices, halves, strict=True):
            for own, product, part in zip(orbitals, products, np.split(half(), edges, axis=1), strict=True):
                product[:, :, at] = np.tensordot(own.T, part, 1)
        fits = [np.tensordot(product, self._inverse, 1) for product in products]
        charges = 2 / len(orbitals) * added(np.trace(fit) for fit in fits)
        results = [np.zeros((2, *own.shape)) for own in orbitals]
        for (at, _), (half,) in zip(self._slices, halves, strict=True):
            for fit, result, part in zip(fits, results, np.split(half(), edges, axis=1), strict=True):
                result += part @ charges[at], np.tensordot(part, fit[:, :, at], ([1, 2], [1, 2]))
        return [charges, *results]

    def coulomb(self, charges: Array) -> Array:
        """The whole matrix J."""
        return added(kept() for (kept,) in self._on_slices(lambda at, own: partial(own.potential, charges[at])))
