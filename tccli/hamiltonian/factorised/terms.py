"""−K − L for molecules, at n²k a grid point in place of n⁴.

Products of orbitals are interpolated, ρ_rs ≈ Σ_k C_rs,k ξ_k with C_rs,k = ψ_r(x_k) φ_s(x_k). Put into the factors of
`tabulated/factors.py`, with W_k = W[ξ_k], that gives

    (pq|rs) = −Σ_k A_pq,k C_rs,k + (pq ↔ rs)

    A_pq,k = Σ_l C_pq,l ∫ ½ξ_l Q_k + ½λρ W_l·W_k  +  what `sources.py` gives
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tccli.arrays import Array, strips
from tccli.correlator.contract import Correlator
from tccli.hamiltonian.factorised.pair_factors import Factors, PairFactors
from tccli.hamiltonian.factorised.sources import source_route
from tccli.hamiltonian.mean_field.fock import Opened, terms_of
from tccli.hamiltonian.mean_field.occupied import SCALAR, VECTOR, Traces
from tccli.hamiltonian.transcorrelated import one_body_matrix
from tccli.hamiltonian.two_body.pair_matrices import OrbitalPairs, PairMatrices
from tccli.parallel import in_order, one_thread
from tccli.quadrature.becke import BeckeQuadrature
from tccli.quadrature.interpolation import Interpolation
from tccli.quadrature.maps import Progress, add_counter_term, over_blocks
from tccli.quadrature.sums import SavedSums, summed
from tccli.scratch import Kept, Shelf
from tccli.system.orbitals import Determinant, Orbitals, spin_pairs

# The large products take half the time in single precision, and the energy changes by about 1e-8 Eh.
_SINGLE = np.float32
_ROWS_AT_ONCE = 1024  # pairs whose temporaries are held together


@dataclass(frozen=True)
class _InterpolatedFields:
    interpolation: Interpolation
    parities: Array  # [m]
    fields: Array  # [k, 4, g] of the ξ_k
    precision: type  # of the large product. An SCF needs double to converge

    def of_occupied(self, orbitals: Orbitals) -> tuple[Array, Array]:
        of_left = self._of(orbitals.left[:, : orbitals.occupied], orbitals.parities)
        if np.array_equal(orbitals.left, orbitals.right):
            return of_left, of_left
        return of_left, self._of(orbitals.holes, orbitals.parities)

    def _of(self, coefficients: Array, parities: Array) -> Array:
        result = np.zeros((coefficients.shape[1], len(self.parities), self.fields[0].size))
        for points, place in zip(self.interpolation.sets, self.interpolation.places, strict=True):
            occupied = coefficients.T @ points.basis
            fields: Array = self.fields[place].reshape(-1, result.shape[2]).astype(self.precision, copy=False)
            for functions, near in points.patches:
                i, m = np.nonzero(parities[: len(result), None] ^ self.parities[functions] == points.parity)
                products = occupied[:, near][i] * points.basis[functions][:, near][m]
                result[i, functions[m]] = products.astype(self.precision, copy=False) @ fields[near]
        return result.reshape(*result.shape[:2], *self.fields.shape[1:])

    def contract(self, probe: Array) -> Array:
        by_point, matrix = self.fields.reshape(-1, probe.size) @ probe.ravel(), np.zeros((len(self.parities),) * 2)
        for points, place in zip(self.interpolation.sets, self.interpolation.places, strict=True):
            if points.parity == 0:  # the Fock matrix is even
                matrix += (points.basis * by_point[place]) @ points.basis.T
        return matrix


class Factorised:
    """The fields of the ξ_k are kept between iterations of an SCF, in `memory` bytes or a scratch file."""

    def __init__(
        self,
        grid: BeckeQuadrature,
        correlator: Correlator,
        memory: float,
        progress: Progress,
        saved: Callable[[], SavedSums],
    ) -> None:
        self._grid, self._correlator, self._progress, self._saved = grid, correlator, progress, saved
        self._system, self._kernel = correlator.form.system, grid.kernel(correlator)
        self._three_body = correlator.form.three_body
        self._interpolation = grid.interpolation(progress)
        self._shelf = Shelf(memory)
        self._functions: Array | None = None
        self._kept: dict[int, Kept] = {}

    def _weighted_functions(self) -> Array:
        """ξ[j, k] on electron 2's grid. A restart that finds the sums done has no need of them."""
        if self._functions is None:
            basis, weights = self._grid.second_basis, self._grid.second.weights
            functions = np.empty((len(weights), self._interpolation.places[-1].stop), _SINGLE)
            parts = strips(len(weights), _ROWS_AT_ONCE)

            def fill(index: int) -> None:
                functions[parts[index]] = (
                    self._interpolation.functions(basis[parts[index]]) * weights[parts[index], None]
                )

            with one_thread():  # rounding to single precision must come out the same for any number of threads
                for done, _ in enumerate(in_order(fill, len(parts)), 1):
                    self._progress("Interpolation", done, len(parts))
            self._functions = functions
        return self._functions

    @cached_property
    def one_body(self) -> Array:
        return one_body_matrix(self._correlator, self._grid.blocks)

    def _opened(self, block: int, determinant: Determinant, keep: bool) -> tuple[_InterpolatedFields, list[Opened]]:
        points = self._grid.blocks[block]
        fields = self._kept[block]() if block in self._kept else self._kernel.apply(block, self._weighted_functions())
        if keep and block not in self._kept:
            self._kept[block] = self._shelf.put(fields)
        fields = add_counter_term(fields.astype(float), self._correlator, points)
        interpolated = _InterpolatedFields(
            self._interpolation, self._system.parities, fields, float if keep else _SINGLE
        )
        return interpolated, [Opened.of(orbitals, points, interpolated) for orbitals in determinant]

    def mean_field(self, determinant: Determinant) -> tuple[Array, Array]:
        def on_block(block: int) -> tuple[Array, Array]:
            fields, spins = self._opened(block, determinant, keep=True)
            return terms_of(spins, self._grid.blocks[block], fields, self._three_body)

        self._weighted_functions()
        energies, fock = np.zeros(2), np.zeros((len(determinant), *self.one_body.shape))
        for terms in over_blocks(on_block, len(self._grid.blocks), self._progress):
            energies += terms[0]
            fock += terms[1]
        return energies, fock

    def add_two_body(self, determinant: Determinant, two_body: PairMatrices) -> tuple[Array, Array]:
        terms, factors = self.factors(determinant, doubles_only=False)
        for s, t in spin_pairs(determinant):
            factors.add_to(two_body, s, t)
        return terms

    def factors(self, determinant: Determinant, doubles_only: bool) -> tuple[tuple[Array, Array], PairFactors]:
        """With the mean field. `doubles_only` leaves out all pairs but those of an occupied and a virtual orbital."""
        sets, places = self._interpolation.sets, self._interpolation.places
        pairs = [[_pairs(orbitals, points.parity, doubles_only) for points in sets] for orbitals in determinant]

        def on_block(block: int) -> list[Array]:
            points = self._grid.blocks[block]
            interpolated, spins = self._opened(block, determinant, keep=False)
            traces = Traces.of([spin.occupied for spin in spins])
            xi = self._interpolation.functions(points.basis[:, SCALAR].T).T * points.weights
            # What the pairs meet: W_k and ξ_k, with the weights.
            probes = np.concatenate([interpolated.fields[:, VECTOR] * points.weights, xi[:, None]], axis=1)
            parts = [*terms_of(spins, points, interpolated, self._three_body)]
            parts += [_core(interpolated.fields[at], probes[at], self._three_body * traces.density) for at in places]
            for orbitals, spin, by_set in zip(determinant, spins, pairs, strict=True):
                source = source_route(orbitals, spin, traces.fields[VECTOR], points, self._three_body, doubles_only)
                parts += [source(probes[at], *members) for at, members in zip(places, by_set, strict=True)]
            return parts

        inputs = [np.array([*self._correlator.values, *self._correlator.counter_term, doubles_only])]
        inputs += [points.basis for points in sets] + [side for o in determinant for side in (o.left, o.right)]
        energies, fock, *rest = summed(
            on_block, len(self._grid.blocks), self._progress, self._saved(), inputs, self._weighted_functions
        )
        by_spin: list[dict[int, Factors]] = [{} for _ in determinant]
        for index, points in enumerate(sets):
            core, *sources = rest[index :: len(sets)]
            for orbitals, source, by_set, found in zip(determinant, sources, pairs, by_spin, strict=True):
                factors = Factors(
                    by_set[index], source, orbitals.left.T @ points.basis, orbitals.right.T @ points.basis
                )
                for rows in strips(len(source), _ROWS_AT_ONCE):
                    source[rows] += factors.products(*(each[rows] for each in factors.pairs)) @ core
                found[points.parity] = factors
        return (energies, fock), PairFactors(by_spin, [o.parities for o in determinant], self._progress)


def _pairs(orbitals: Orbitals, parity: int, doubles_only: bool) -> OrbitalPairs:
    occupied = np.arange(orbitals.count) < orbitals.occupied
    wanted = (occupied[:, None] != occupied) | (not doubles_only)
    p, q = np.nonzero(wanted & (orbitals.parities[:, None] ^ orbitals.parities == parity))
    return p, q


def _core(fields: Array, probes: Array, density: Array) -> Array:
    """[l, k] ∫ ½ξ_l Q_k + ½λρ W_l·W_k"""
    weighted = 0.5 * probes
    weighted[:, VECTOR] *= density
    first, second = (part.reshape(len(part), -1).astype(_SINGLE) for part in (weighted, fields))
    return first @ second.T
