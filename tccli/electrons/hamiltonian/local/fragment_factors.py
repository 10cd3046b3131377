"""The factors G and B of `fitted/integrals.py` for a fragment's orbitals. They need no array of the whole molecule's.

Only the points and the fitting functions near those orbitals enter. What that loses cancels between the fragment's
coupled cluster and its MP2, but for a small rest.
"""

from dataclasses import dataclass, replace

import numpy as np
from pyscf import gto
from scipy.spatial import KDTree

from tccli.base.arrays import Array, single, strips
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hamiltonian.fitted.fitting_functions import orthonormalising
from tccli.electrons.hamiltonian.local.patch import Patch, natural_orbitals
from tccli.electrons.hamiltonian.local.patch_fit import PatchFunctions, leading_directions
from tccli.electrons.hamiltonian.local.patch_sums import PatchOrbitals, patch_sums
from tccli.electrons.hartree_fock.shell_groups import runs_of_shells
from tccli.electrons.hartree_fock.three_index import STRIP, ThreeIndex, shell_groups
from tccli.electrons.quadrature.maps import Progress
from tccli.electrons.quadrature.molecular_grid import Grid
from tccli.machine.scratch import Shelf
from tccli.system.shells import with_shells
from tccli.system.system import System

_POINTS_AT_ONCE, _PAIRS_AT_ONCE = 4096, 4096
# What may be left out, over the tolerance: of the density on the grid, of that about an atom for its fitting functions,
# of an occupied orbital, of the products' repulsion, and of their weight on the grid. Diffuse orbitals, as in Li2,
# are the first to suffer from more of the last.
_POINTS, _ATOMS, _OCCUPIED, _COULOMB, _FIELDS = 3e4, 1e4, 3e3, 10.0, 1.0
_LOOSEST = 1e-5  # tolerance
_OCCUPIED_WEIGHT = 0.1  # their products enter only the three-body terms


@dataclass(frozen=True)
class FragmentOrbitals:
    """Of one spin."""

    occupied: Array  # [m, i] all those of the molecule, which the three-body terms sum over
    active: Array  # [m, p]
    weights: Array  # [p] how much each counts, up to 1


@dataclass(frozen=True)
class Surroundings:
    """All that the fragments of a molecule share."""

    system: System
    fitting: System
    grids: tuple[Grid, Grid]  # not folded
    correlator: Correlator | None


def fragment_factors(
    around: Surroundings, spins: list[FragmentOrbitals], tolerance: float, progress: Progress
) -> list[Array]:
    """[spin][p, q, G or B, k]. A tolerance of zero leaves nothing out."""
    mol, correlator, first = around.system.mol, around.correlator, around.grids[0]
    tolerance = min(tolerance, _LOOSEST)
    wide, narrow = _densities(mol, first.coordinates, spins)
    gaussians = _near_gaussians(around.fitting.mol, first, wide, _ATOMS * tolerance)
    patch = (
        Patch.of(around.grids, _near_points(first, narrow, _POINTS * tolerance), correlator.form.cutoff)
        if correlator
        else None
    )
    products = _products(mol, gaussians, _with_occupied(spins, mol, patch, _OCCUPIED * tolerance), progress)

    root = orthonormalising(gaussians.intor("int2c2e", hermi=1))
    of_active = sum(own.gram_of_active(progress) for own in products) / len(spins)
    directions = leading_directions(root @ of_active @ root.T, _COULOMB * tolerance)
    plain = [own.projected(root.T @ directions)[own.occupied :, own.occupied :].copy() for own in products]
    if not (correlator and patch):
        return [np.stack([b / 2, b], axis=2) for b in plain]

    functions = PatchFunctions.spanning(patch, gaussians)
    gram = of_active + sum(own.gram_of_occupied(progress) for own in products) / len(spins)
    projection = root.T @ (root @ functions.overlaps)
    functions = functions.combined(leading_directions(projection.T @ gram @ projection, _FIELDS * tolerance))
    projection = root @ functions.overlaps
    orbitals = [own.on_a_patch(root.T @ projection) for own in products]
    del products
    back = single(projection.T @ directions)
    sources = patch_sums(patch, correlator, functions, orbitals, False, progress, back).sources
    return [single(np.stack([b / 2 - a, b], axis=2)) for (a,), b in zip(sources, plain, strict=True)]


def _densities(mol: gto.Mole, points: Array, spins: list[FragmentOrbitals]) -> Array:
    """Σ w φ² and Σ w² φ². The Coulomb fit must reach distant holes, whose correlator's part hardly matters."""
    active, weights = np.hstack([spin.active for spin in spins]), np.concatenate([spin.weights for spin in spins])
    values = (mol.eval_gto("GTOval_sph", points[at]) @ active for at in strips(len(points), _POINTS_AT_ONCE))
    return np.hstack([np.stack([weights, weights**2]) @ part.T**2 for part in values]) / len(spins)


def _near_points(grid: Grid, density: Array, left_out: float) -> Array:
    rising = np.argsort(density, kind="stable")
    sums = np.cumsum(np.abs(grid.weights * density)[rising])
    return np.sort(rising[sums >= min(left_out, sums[-1] / 2)])


def _near_gaussians(fitting: gto.Mole, grid: Grid, density: Array, left_out: float) -> gto.Mole:
    nearest = KDTree(fitting.atom_coords()).query(grid.coordinates)[1]
    by_atom = np.bincount(nearest, np.abs(grid.weights) * density, fitting.natm)
    return with_shells(
        fitting, np.flatnonzero(by_atom[fitting._bas[:, gto.ATOM_OF]] >= min(left_out, by_atom.max() / 2))
    )


def _with_occupied(
    spins: list[FragmentOrbitals], mol: gto.Mole, patch: Patch | None, cutoff: float
) -> list[FragmentOrbitals]:
    """Only with those occupied orbitals that reach the patch."""
    if patch is None:
        return [replace(spin, occupied=spin.occupied[:, :0]) for spin in spins]
    overlap = patch.overlap(mol)
    return [replace(s, occupied=s.occupied @ natural_orbitals(overlap, s.occupied, cutoff)) for s in spins]


class _Products:
    """(pq|P) of one spin, for p ≥ q among the occupied orbitals and then the active ones."""

    def __init__(self, orbitals: FragmentOrbitals, gaussians: int) -> None:
        self.coefficients, self.occupied = np.hstack([orbitals.occupied, orbitals.active]), orbitals.occupied.shape[1]
        self._weights = np.concatenate([np.full(self.occupied, _OCCUPIED_WEIGHT), orbitals.weights])
        self.p, self.q = np.tril_indices(len(self._weights))
        self.values = np.empty((len(self.p), gaussians))

    def _gram(self, pairs: Array, progress: Progress) -> Array:
        gram, roots = np.zeros((self.values.shape[1],) * 2), np.sqrt(self._weights[self.p] * self._weights[self.q])
        for at in (pairs[some] for some in strips(len(pairs), _PAIRS_AT_ONCE)):
            progress("", 0, 0)
            rows = self.values[at] * roots[at, None]
            gram += rows.T @ rows
        return gram

    def gram_of_active(self, progress: Progress) -> Array:
        return self._gram(np.flatnonzero(self.q >= self.occupied), progress)

    def gram_of_occupied(self, progress: Progress) -> Array:
        """Of their products with the active orbitals, and of their density."""
        density = self.values[(self.p == self.q) & (self.p < self.occupied)].sum(axis=0)
        pairs = np.flatnonzero((self.q < self.occupied) & (self.p >= self.occupied))
        return self._gram(pairs, progress) + np.outer(density, density)

    def projected(self, projection: Array) -> Array:
        """[p, q, k] from projection[P, k]."""
        square = np.empty((len(self._weights), len(self._weights), projection.shape[1]), np.float32)
        square[self.p, self.q] = square[self.q, self.p] = self.values @ projection
        return square

    def on_a_patch(self, projection: Array) -> PatchOrbitals:
        fits, active = self.projected(projection), slice(self.occupied, None)
        return PatchOrbitals(self.coefficients, fits[: self.occupied], [(active, active, fits[active, active])])


def _products(mol: gto.Mole, gaussians: gto.Mole, spins: list[FragmentOrbitals], progress: Progress) -> list[_Products]:
    """From the integrals of a few Gaussians at a time."""
    groups, starts, products = shell_groups(mol), gaussians.ao_loc, [_Products(spin, gaussians.nao) for spin in spins]
    for shells in runs_of_shells(gaussians, STRIP):
        integrals = ThreeIndex.by_distance(
            groups, with_shells(gaussians, shells), Shelf(np.inf), lambda *_: progress("", 0, 0)
        )
        for own in products:
            (square,) = integrals.transformed(own.coefficients, own.coefficients)
            own.values[:, starts[shells.start] : starts[shells.stop]] = square[own.p, own.q]
    return products
