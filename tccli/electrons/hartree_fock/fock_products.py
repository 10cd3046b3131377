"""The Fock matrix of `density_fitting.py` applied to occupied orbitals that lie near known ones.

    (K C)_mi = Σ_jP (mj|P) d_ij^P        d_ij^P = Σ_Q (P|Q)⁻¹ (Q|ij)

That is all that the energy and its gradient need, and it spares K's two costliest steps: Manzer, Horn, Mardirossian and
Head-Gordon, J. Chem. Phys. 143, 024113 (2015).

Each orbital is a mix of the known ones, plus a change δ. The integrals (mn|P) are made once and never stored, with each
slice of the fit as a task. They leave (mi|P) over the known orbitals, and the Coulomb matrix of a density nearby. The
rest is of second order in δ, and comes from `change_products.py`.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from tccli.base.arrays import Array, added
from tccli.electrons.hartree_fock.change_products import ChangeProducts
from tccli.electrons.hartree_fock.density_fitting import fitting_basis, metric_root
from tccli.electrons.hartree_fock.shell_groups import runs_of_shells
from tccli.electrons.hartree_fock.three_index import STRIP, in_one_pass, shell_groups
from tccli.machine.pieces import Pieces, fingerprint
from tccli.machine.scratch import Kept, Shelf
from tccli.machine.spread import Host, Spread
from tccli.system.shells import with_shells
from tccli.system.system import System


class Products(NamedTuple):
    energy: float  # of the repulsion between the electrons
    charges: Array  # [P] the fit of the density
    by_spin: list[Array]  # [2, m, i] J C and K C


class _Known(NamedTuple):
    halves: list[tuple[slice, list[Kept]]]  # some of the P, and [spin][m, i, P]
    coulomb: Array


def _slice(
    system: System, fitting: System, shells: range, orbitals: list[Array], charges: Array, host: Host
) -> list[Array]:
    """Its part of J, and then each spin's (mi|P)."""
    groups = host.kept("groups", lambda: shell_groups(system.mol))
    half, coulomb = in_one_pass(groups, with_shells(fitting.mol, shells), np.hstack(orbitals), charges, host.tick)
    by_spin = np.split(half, np.cumsum([own.shape[1] for own in orbitals])[:-1], axis=1)
    return [coulomb, *map(np.ascontiguousarray, by_spin)]


@dataclass(frozen=True)
class FockProducts:
    system: System
    start: list[Array]  # [spin][m, i] the known orbitals
    charges: Array  # [P] the fit of a density like theirs
    grid_level: int
    spread: Spread
    memory: float  # bytes for the (mi|P). The rest go to a scratch file
    pieces: Pieces

    @cached_property
    def _fitting(self) -> System:
        return replace(self.system, basis=fitting_basis(self.system))

    @cached_property
    def _inverse(self) -> Array:
        root = metric_root(self._fitting.mol)
        return root.T @ root

    @cached_property
    def _known(self) -> _Known:
        mol = self._fitting.mol
        runs = runs_of_shells(mol, STRIP)
        places = [slice(mol.ao_loc[own.start], mol.ao_loc[own.stop]) for own in runs]
        tasks = [
            partial(partial, _slice, self.system, self._fitting, own, self.start, self.charges[at])
            for own, at in zip(runs, places, strict=True)
        ]
        topic, shelf = fingerprint([self.system.mol._bas, self.system.mol._env]), Shelf(self.memory)
        results = self.spread.run("Reference basis, slices", tasks, self.pieces, topic=topic, shelf=shelf)
        halves = [(at, result[1:]) for at, result in zip(places, results, strict=True)]
        return _Known(halves, added(result[0]() for result in results))

    @cached_property
    def _on_the_grid(self) -> ChangeProducts:
        return ChangeProducts(self.system, self._fitting, self.start, self.grid_level, self.spread)

    @property
    def coulomb(self) -> Array:
        """The matrix J of the `charges`."""
        return self._known.coulomb

    def _with_the_known(self, spin: int, orbitals: Array, mix: Array) -> Array:
        """[i, j, P] the symmetric part of (ij|P), where each j is a mix[known, j]."""
        parts = [mix.T @ np.tensordot(orbitals.T, kept[spin](), 1) for _, kept in self._known.halves]
        products = np.concatenate(parts, axis=2)
        return (products + products.swapaxes(0, 1)) / 2

    def _on_the_known(self, spin: int, charges: Array, fit: Array, mix: Array) -> Array:
        """[2, m, i] what those mixes give to J C and K C."""
        mixed, result = mix @ fit, np.zeros((2, *self.start[spin].shape))
        for at, kept in self._known.halves:
            half = kept[spin]()
            result += np.tensordot(half, charges[at], 1) @ mix, np.tensordot(half, mixed[:, :, at], ([1, 2], [1, 2]))
        return result

    def __call__(self, orbitals: list[Array]) -> Products:
        """Of orthonormal occupied orbitals [spin][m, i]."""
        spins, occupancy, has_moved = range(len(orbitals)), 2 / len(orbitals), orbitals is not self.start
        mixes = [known.T @ (self.system.overlap @ own) for known, own in zip(self.start, orbitals, strict=True)]
        changes = [orbitals[s] - self.start[s] @ mixes[s] for s in spins]
        products = [self._with_the_known(s, orbitals[s] + changes[s], mixes[s]) for s in spins]
        of_changes = self._on_the_grid.integrals(changes) if has_moved else []
        for own, part in zip(products, of_changes, strict=False):
            own += part
        fits = [np.tensordot(own, self._inverse, 1) for own in products]
        density, charges = (occupancy * added(map(np.trace, each)) for each in (products, fits))
        energy = (density @ charges - occupancy * sum(map(np.vdot, products, fits))) / 2
        by_spin = [self._on_the_known(s, charges, fits[s], mixes[s]) for s in spins]
        if has_moved:  # the grid gives only the difference from the known Coulomb matrix
            energy -= occupancy * self.charges @ added(np.trace(own, dtype=float) for own in of_changes)
            on_the_grid = self._on_the_grid.applied(changes, charges - self.charges, fits)
            for result, change, part in zip(by_spin, changes, on_the_grid, strict=True):
                result += part
                result[0] += (coulomb := self.coulomb @ change)
                energy += occupancy * np.vdot(change, coulomb)
        return Products(float(energy), charges, by_spin)
