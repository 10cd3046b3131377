"""All that MP2 needs of the whole molecule's H̄: its Fock matrix, and the integrals (ai|bj) and (ia|jb).

Each region of the grid is a task. It gets the orbitals that reach it, and gives its sums over those alone.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.linalg

from tccli.base.arrays import Array, added, single, strips
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hamiltonian.fitted.fitting_functions import FittingFunctions
from tccli.electrons.hamiltonian.fitted.mean_field import added_mean_field
from tccli.electrons.hamiltonian.fitted.repulsion import FittedCoulomb
from tccli.electrons.hamiltonian.local.hole_factors import HoleFactors
from tccli.electrons.hamiltonian.local.local_pairs import LocalPairs, local_pairs
from tccli.electrons.hamiltonian.local.patch import Patch, natural_orbitals, regions
from tccli.electrons.hamiltonian.local.patch_fit import PatchFunctions, leading_directions
from tccli.electrons.hamiltonian.local.patch_sums import PatchOrbitals, patch_sums
from tccli.electrons.quadrature.molecular_grid import Grid
from tccli.machine.pieces import Pieces, PiecesOf
from tccli.machine.scratch import Kept, Shelf
from tccli.machine.spread import Host, Part, Result, Spread
from tccli.system.abelian import AbelianGroup
from tccli.system.localisation import localising
from tccli.system.orbitals import Determinant, Orbitals
from tccli.system.system import System

_POINTS_AT_ONCE = 2048
_PRODUCTS = 0.1  # of the cutoff for orbitals: that for the fitting functions of their products


@dataclass(frozen=True)
class Doubles:
    energy: float
    fock: list[Array]  # [spin][p, q]
    pairs: LocalPairs
    defining: list[Array]  # all that these depend on


class _Near(NamedTuple):
    """The natural orbitals of one spin on a region, the occupied ones first."""

    holes: Array  # [i, new]
    particles: Array  # [a, new]
    coefficients: Array  # [m, p]
    factors: Array  # B[i, p, k]


class _SpinSums(NamedTuple):
    holes: Kept
    particles: Kept
    sources: Kept  # A_ai and A_ia, as [i, 2, a, k]
    fock: Kept


class _RegionSums(NamedTuple):
    projection: Kept  # [k, r] of a fit on its own functions
    energy: Kept
    by_function: Kept  # [k] of `fitted/mean_field.py`
    spins: list[_SpinSums]

    @classmethod
    def of(cls, result: Result) -> "_RegionSums":
        projection, energy, by_function, *rest = result
        return cls(
            projection, energy, by_function, [_SpinSums(*rest[at]) for at in strips(len(rest), len(_SpinSums._fields))]
        )


@dataclass(frozen=True)
class DoublesBuilder:
    coulomb: FittedCoulomb
    group: AbelianGroup  # that has folded electron 1's grid, and whose labels the orbitals have
    determinant: Determinant
    frozen: int
    shelf: Shelf

    def built(
        self,
        correlator: Correlator | None,
        grids: tuple[Grid, Grid],
        cutoff: float,
        spread: Spread,
        pieces_of: PiecesOf,
    ) -> Doubles:
        field = self.coulomb.mean_field(self.determinant)
        energy, fock = (
            field.energy,
            [o.right.T @ f @ o.right for o, f in zip(self.determinant, field.fock, strict=True)],
        )
        defining = [np.array([cutoff]), *self.coulomb.functions.defining, *(o.right for o in self.determinant)]
        plain, sums = list(map(self._plain, self.determinant)), []
        if correlator:
            defining.append(np.array([*correlator.values, *correlator.counter_term]))
            sums = self._over_regions(correlator, grids, cutoff, plain, spread, pieces_of(defining))
            of_correlator, matrices = added_mean_field(_mean_field_sums(sums), self.determinant, self.coulomb)
            energy, fock = energy + of_correlator, list(map(np.add, fock, matrices))
        turns = [localising(self.coulomb.system, o.holes, self.frozen) for o in self.determinant]
        factors = [HoleFactors(self._factors(s, own, sums, turns[s]), self.shelf) for s, own in enumerate(plain)]
        del plain, sums
        pairs = local_pairs(factors, turns, cutoff, spread, lambda own: pieces_of([*defining, *own]), self.shelf)
        return Doubles(energy, fock, pairs, defining)

    def _plain(self, orbitals: Orbitals) -> HoleFactors:
        """B_ip"""
        coefficients = single(orbitals.right)
        by_strip = self.coulomb.transformed(coefficients[:, : orbitals.occupied], coefficients)
        return HoleFactors((part[:, None] for _, part in by_strip), Shelf(self.shelf.room / len(self.determinant) / 4))

    def _over_regions(
        self,
        correlator: Correlator,
        grids: tuple[Grid, Grid],
        cutoff: float,
        plain: list[HoleFactors],
        spread: Spread,
        pieces: Pieces,
    ) -> list[_RegionSums]:
        patches = [Patch.of(grids, members, correlator.form.cutoff) for members in regions(grids[0])]
        tasks = [partial(partial, _reaching, patch, self.coulomb.system, self.determinant, cutoff) for patch in patches]
        reaching = spread.run("Orbitals of the regions", tasks, pieces, shelf=self.shelf)

        def part(patch: Patch, found: Result) -> Part:
            spins = []
            for o, factors, of_holes, of_particles in zip(
                self.determinant, plain, found[::2], found[1::2], strict=True
            ):
                holes, particles = of_holes(), of_particles()
                both = scipy.linalg.block_diag(holes, particles)
                spins.append(_Near(holes, particles, o.right @ both, factors.turned(holes, both)[:, 0]))
            return partial(_region, patch, correlator, self.coulomb.functions.system, spins, cutoff)

        parts = [partial(part, *each) for each in zip(patches, reaching, strict=True)]
        results = spread.run("Regions of the grid", parts, pieces, topic="regions", shelf=self.shelf)
        return list(map(_RegionSums.of, results))

    def _factors(self, spin: int, plain: HoleFactors, sums: list[_RegionSums], holes: Array) -> Iterator[Array]:
        """Each strip of the three kinds, over the combinations holes[i, new]."""
        o, functions = self.determinant[spin], self.group.labels(self.coulomb.functions.parities)
        products = o.parities[: o.occupied, None] ^ o.parities[o.occupied :]
        for at, strip in zip(self.coulomb.factors.strips, plain.strips(), strict=True):
            b = strip[:, :, o.occupied :]
            g = np.repeat(b / 2, 2, axis=1)
            for region in sums:
                self.coulomb.progress("", 0, 0)
                own = region.spins[spin]
                sources = single(own.particles()) @ np.tensordot(own.sources(), region.projection()[at], (3, 1))
                g -= np.tensordot(single(own.holes()), sources, 1)
            # The points cover only a part of space, so their sum holds for the totally symmetric products alone.
            g *= products[:, None, :, None] == functions[at]
            yield np.tensordot(single(holes.T), np.concatenate([g[:, :1], b, g[:, 1:]], axis=1), 1)


def _reaching(patch: Patch, system: System, determinant: Determinant, cutoff: float, _: Host) -> list[Array]:
    """The natural holes and particles of each spin."""
    overlap = patch.overlap(system.mol)
    return [natural_orbitals(overlap, own, cutoff) for o in determinant for own in (o.holes, o.particles)]


def _mean_field_sums(sums: list[_RegionSums]) -> list[Array]:
    def over_all_orbitals(own: _SpinSums) -> Array:
        both = scipy.linalg.block_diag(own.holes(), own.particles())
        return both @ own.fock() @ both.T

    matrices = [added(map(over_all_orbitals, own)) for own in zip(*(region.spins for region in sums), strict=True)]
    return [
        added(region.energy() for region in sums),
        added(region.by_function() for region in sums),
        np.array(matrices),
    ]


def _region(
    patch: Patch, correlator: Correlator, fitting: System, spins: list[_Near], cutoff: float, host: Host
) -> list[Array]:
    """As `_RegionSums` reads it."""
    functions = host.kept(fitting, lambda: FittingFunctions(fitting))
    spanning = PatchFunctions.spanning(patch, functions.mol)
    projection = functions.combined(spanning.overlaps)
    products = np.vstack([spin.factors.reshape(-1, len(projection)) @ single(projection) for spin in spins]).astype(
        float
    )
    directions = leading_directions(products.T @ products / len(spins), _PRODUCTS * cutoff)
    projection = single(projection @ directions)
    orbitals = [_with_doubles(spin, projection) for spin in spins]
    sums = patch_sums(patch, correlator, spanning.combined(directions), orbitals, True, host.progress)
    energy, potential, *matrices = sums.mean_field
    # It meets products of two virtual orbitals too, for which the region's own functions were not chosen.
    charges, points = potential * patch.second.weights, patch.second.coordinates
    on_gaussians = added(
        charges[at] @ functions.mol.eval_gto("GTOval_sph", points[at]) for at in strips(len(points), _POINTS_AT_ONCE)
    )
    result = [projection, energy, functions.combined(on_gaussians[:, None])[:, 0]]
    for spin, (down, up), fock in zip(spins, sums.sources, matrices, strict=True):
        result += [spin.holes, spin.particles, single(np.stack([up.swapaxes(0, 1), down], axis=1)), fock]
    return result


def _with_doubles(spin: _Near, projection: Array) -> PatchOrbitals:
    factors = np.tensordot(spin.factors, projection, 1)
    holes, particles = slice(len(factors)), slice(len(factors), None)
    wanted = [(holes, particles, factors[:, particles]), (particles, holes, factors[:, particles].swapaxes(0, 1))]
    return PatchOrbitals(spin.coefficients, factors, wanted)
