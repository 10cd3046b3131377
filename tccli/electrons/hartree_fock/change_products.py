"""Products δ_i δ_j of small changes of the occupied orbitals, on a grid. Each region of it is a task.

They enter the energy only at second order, so coarse points and single precision serve. A region meets few orbitals.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from pyscf import gto

from tccli.base.arrays import Array, added, boxes, pair_place, single
from tccli.base.linalg import eigh
from tccli.electrons.quadrature.molecular_grid import Grid, electron_grid
from tccli.machine.pieces import fingerprint
from tccli.machine.scratch import Kept, Shelf
from tccli.machine.spread import Host, Result, Spread
from tccli.system.system import System

REGION_POINTS = 6000
_UNFOLDED = 2  # the electron whose grid covers all of space
_FAINT = 1e-5  # the weight of an orbital on a region, below which its change is left out there
_ABSENT = 1e-7  # of a function times the root of the weight, throughout a region
_UNDERFLOW = 1e-12  # products of smaller values would leave the fast range of single precision
HELD = 1e8  # bytes of its tables that a place keeps in memory


class _Tables(NamedTuple):
    members: Array  # the basis functions that reach the region
    values: Kept  # [m, g] of those, times the root of the weight
    potentials: Kept  # [P, g] of the fitting functions
    natural: list[Array]  # [spin][i, near]


@dataclass(frozen=True)
class _Region:
    place: int
    grid: Grid
    system: System
    fitting: System
    start: list[Array]

    def _made(self, shelf: Shelf) -> _Tables:
        values = self.system.mol.eval_gto("GTOval_sph", self.grid.coordinates).T * np.sqrt(self.grid.weights)
        members = np.flatnonzero(np.abs(values).max(axis=1) > _ABSENT)
        values = single(values[members])
        values[np.abs(values) < _UNDERFLOW] = 0
        on_points = (single(own[members].T) @ values for own in self.start)
        natural = [vectors[:, weights > _FAINT] for weights, vectors in (eigh(own @ own.T) for own in on_points)]
        potentials = gto.intor_cross("int2c2e", gto.fakemol_for_charges(self.grid.coordinates), self.fitting.mol).T
        return _Tables(members, shelf.put(values), shelf.put(single(potentials)), natural)

    def _on_points(self, changes: list[Array], host: Host) -> tuple[_Tables, list[Array]]:
        """With δ[spin][near, g]."""
        tables = host.kept(self.place, lambda: self._made(host.kept("shelf", lambda: Shelf(HELD))))
        near = (single(own[tables.members] @ vectors) for own, vectors in zip(changes, tables.natural, strict=True))
        return tables, [own.T @ tables.values() for own in near]

    def integrals(self, changes: list[Array], host: Host) -> list[Array]:
        """The natural orbitals of each spin, and then its (δ_i δ_j|P) over their pairs i ≥ j."""
        tables, on_points = self._on_points(changes, host)
        pairs = (np.multiply(*own[np.array(np.tril_indices(len(own)))]) for own in on_points)
        return [*tables.natural, *(own @ tables.potentials().T for own in pairs)]

    def applied(self, changes: list[Array], charges: Array, fits: list[Array], host: Host) -> list[Array]:
        """The `members`, and then [2, m, near] of each spin."""
        tables, on_points = self._on_points(changes, host)
        coulomb, results = single(charges) @ tables.potentials(), []
        for own, fit in zip(on_points, fits, strict=True):
            fields, places = fit @ tables.potentials(), _places_of_pairs(len(own))
            exchange = np.reshape([np.einsum("jg,jg->g", fields[row], own) for row in places], own.shape)
            results.append(tables.values() @ np.array([coulomb * own, exchange]).swapaxes(1, 2))
        return [tables.members, *results]


def _places_of_pairs(count: int) -> Array:
    """[i, j] among those with i ≥ j."""
    return pair_place(*np.ogrid[:count, :count])


class ChangeProducts:
    def __init__(self, system: System, fitting: System, start: list[Array], level: int, spread: Spread) -> None:
        """About the occupied orbitals start[spin][m, i]."""
        grid = electron_grid(system, level, _UNFOLDED)
        parts = (grid.among(box) for box in boxes(grid.coordinates, REGION_POINTS))
        self._regions = [_Region(place, own, system, fitting, start) for place, own in enumerate(parts)]
        topic = fingerprint([system.mol._env, np.array(level), *start])
        self._run = partial(spread.run, "Reference basis, regions", topic=topic)
        self._natural: list[list[Array]] = []  # [region][spin]

    def integrals(self, changes: list[Array]) -> list[Array]:
        """(δ_i δ_j|P) as [spin][i, j, P], from changes[spin][m, i]."""
        results = self._run([partial(partial, region.integrals, changes) for region in self._regions])
        self._natural = [[kept() for kept in result[: len(changes)]] for result in results]

        def of_a_region(spin: int, natural: list[Array], result: Result) -> Array:
            square = result[len(changes) + spin]()[_places_of_pairs(natural[spin].shape[1])]
            return np.tensordot(natural[spin], natural[spin] @ square, 1)

        return [added(map(partial(of_a_region, spin), self._natural, results)) for spin in range(len(changes))]

    def applied(self, changes: list[Array], charges: Array, fits: list[Array]) -> list[Array]:
        """[spin][2, m, i]: Σ_P (m δ_i|P) charges[P], and Σ_jP (m δ_j|P) fits[spin][i, j, P]. It follows the above."""
        fits = list(map(single, fits))

        def near_fits(natural: list[Array]) -> Iterator[Array]:
            for vectors, fit in zip(natural, fits, strict=True):
                yield (vectors.T @ np.tensordot(vectors.T, fit, 1))[np.tril_indices(vectors.shape[1])]

        both = list(zip(self._regions, self._natural, strict=True))
        parts = [lambda r=r, own=own: partial(r.applied, changes, charges, list(near_fits(own))) for r, own in both]
        totals = [np.zeros((2, *own.shape)) for own in changes]
        for natural, (members, *by_spin) in zip(self._natural, self._run(parts), strict=True):
            for total, vectors, kept in zip(totals, natural, by_spin, strict=True):
                total[:, members()] += kept() @ vectors.T
        return totals
