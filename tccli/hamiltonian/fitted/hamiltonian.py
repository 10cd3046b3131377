"""H̄ over Hartree–Fock orbitals that carry the labels of a point group, from the fields of the fitting functions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tccli.arrays import Array, single
from tccli.correlator.contract import GRADIENT, Correlator
from tccli.hamiltonian.fitted.fields import Block, Fields
from tccli.hamiltonian.fitted.integrals import FittedIntegrals, SpinFactors
from tccli.hamiltonian.fitted.repulsion import FittedCoulomb
from tccli.hamiltonian.fitted.sources import OnBlock, Pairs, sources, three_body_core
from tccli.hamiltonian.mean_field.fock import Opened, field_probe, one_body_term, opened_terms
from tccli.hamiltonian.mean_field.occupied import SCALAR, VECTOR, Occupied, Traces
from tccli.hamiltonian.transcorrelated import Blocks
from tccli.hamiltonian.two_body.normal_ordered import NormalOrdered
from tccli.quadrature.maps import Points, Progress
from tccli.quadrature.sums import SavedSums, summed
from tccli.system.abelian import AbelianGroup
from tccli.system.orbitals import Determinant, Orbitals, occupancy


class _Fit(NamedTuple):
    """Of the products φ_i φ_p that have one label."""

    k: Array
    i: Array  # [pair]
    p: Array  # [pair]
    factors: Array  # B[pair, k]


@dataclass(frozen=True)
class _Spin:
    """The orbitals of one spin, with the fit of the products of the occupied ones with all."""

    coefficients: Array  # [m, p]
    occupied: int
    fit: list[_Fit]

    @classmethod
    def of(cls, orbitals: Orbitals, coulomb: FittedCoulomb, functions: dict[int, Array]) -> "_Spin":
        coefficients, labels = single(orbitals.right), orbitals.parities
        whole, fit = coulomb.over(coefficients[:, : orbitals.occupied], coefficients), []
        for label, k in functions.items():
            i, p = np.nonzero(labels[: orbitals.occupied, None] ^ labels == label)
            fit.append(_Fit(k, i, p, np.ascontiguousarray(whole[k][:, i, p].T)))
        return cls(coefficients, orbitals.occupied, fit)

    def values(self, block: Block) -> Array:
        """[p, 4, g]"""
        return np.tensordot(self.coefficients.T, block.points.basis, 1)

    def opened(self, fields: Array) -> Array:
        """[i, p, c, g] of the products φ_i φ_p, from fields[k, c, g]"""
        width = fields.shape[1] * fields.shape[2]
        result = np.zeros((self.occupied, self.coefficients.shape[1], width), np.float32)
        for k, i, p, factors in self.fit:
            result[i, p] = factors @ fields[k].reshape(len(k), width)
        return result.reshape(*result.shape[:2], *fields.shape[1:])


class FittedHamiltonian:
    def __init__(
        self,
        coulomb: FittedCoulomb,
        group: AbelianGroup,
        correlator: Correlator | None,
        fields: Fields | None,
        progress: Progress,
        saved: Callable[[], SavedSums],
    ) -> None:
        self._coulomb, self._correlator, self._fields = coulomb, correlator, fields
        self._progress, self._saved = progress, saved
        labels = group.labels(coulomb.functions.parities)
        self._functions = {label: np.flatnonzero(labels == label) for label in range(len(group))}

    def normal_ordered(self, determinant: Determinant, blocks: Blocks) -> NormalOrdered:
        """H̄ without the part of L that stays three-body in normal order (xTC)."""
        plain, two_body = self._coulomb.mean_field(determinant), self.two_body(determinant, blocks)
        hamiltonian = replace(NormalOrdered.of(determinant, plain, two_body), precision=blocks.precision)
        if self._correlator is None:
            return hamiltonian
        energies, added = self._added_mean_field(determinant)
        fock = list(map(np.add, hamiltonian.fock, added))
        return replace(hamiltonian, energy=hamiltonian.energy + float(energies.sum()), fock=fock)

    def _summed(self, work: Callable[[Block], list[Array]], determinant: Determinant, *settings: int) -> list[Array]:
        correlator, fields = self._correlator, self._fields
        assert correlator is not None and fields is not None
        inputs = [np.array([*correlator.values, *correlator.counter_term, *settings]), *(o.right for o in determinant)]
        return summed(
            lambda index: work(fields.block(index)), len(fields), self._progress, self._saved(), inputs, fields.prepare
        )

    def _added_mean_field(self, determinant: Determinant) -> tuple[Array, list[Array]]:
        """(E_K, E_L), and F_K + F_L as [spin][p, q]."""
        correlator = self._correlator
        assert correlator is not None
        spins, three_body = (
            [_Spin.of(o, self._coulomb, self._functions) for o in determinant],
            correlator.form.three_body,
        )
        even = self._functions[0]

        def on_block(block: Block) -> list[Array]:
            points = [replace(block.points, basis=spin.values(block)) for spin in spins]
            opened = [_opened(own, spin.opened(block.fields)) for own, spin in zip(points, spins, strict=True)]
            traces, weights = Traces.of([each.occupied for each in opened]), block.points.weights
            slope = single(correlator.one_body(block.points.coordinates, True)[GRADIENT])
            parts = [traces.energies(weights, three_body)]
            parts.append(np.tensordot(block.fields[even], field_probe(traces, three_body) * weights, 2))
            for own, spin in zip(points, opened, strict=True):
                parts += [opened_terms(spin, traces, own, three_body), one_body_term(own, slope)]
            return parts

        energies, by_function, *rest = self._summed(on_block, determinant)
        coefficients = np.zeros((1, self._coulomb.factors.count))
        coefficients[0, even] = by_function
        direct, matrices = self._coulomb.factors.potentials(coefficients)[0], []
        for o, added, one_body in zip(determinant, rest[::2], rest[1::2], strict=True):
            energies[0] += occupancy(determinant) * one_body.diagonal()[: o.occupied].sum()
            # The points cover only a part of space, so their sum holds for the totally symmetric products alone.
            matrices.append((o.parities[:, None] == o.parities) * (added + one_body - o.right.T @ direct @ o.right))
        return energies, matrices

    def two_body(self, determinant: Determinant, blocks: Blocks) -> FittedIntegrals:
        pairs = [_wanted_pairs(orbitals, blocks) for orbitals in determinant]
        by_spin = [self._coulomb_factors(orbitals, own) for orbitals, own in zip(determinant, pairs, strict=True)]
        if self._correlator is not None:
            sums = iter(self._source_sums(determinant, pairs, blocks))
            cores = {label: single(next(sums)) for label in self._functions}
            for spin, own in zip(by_spin, pairs, strict=True):
                for index, (p, q) in enumerate(own.rectangles):
                    label, first = own.label(index), spin.rows[p[0], q[0]]
                    values = spin.values[label][first : first + len(p) * len(q)]
                    values[:, 0] -= next(sums).reshape(values[:, 0].shape) + values[:, 1] @ cores[label]
        return FittedIntegrals(by_spin, self._progress, blocks.precision)

    def _coulomb_factors(self, orbitals: Orbitals, pairs: Pairs) -> SpinFactors:
        """Those of u = 0."""
        rows, counts = np.full((orbitals.count,) * 2, orbitals.count**2), dict.fromkeys(self._functions, 0)
        for index, (p, q) in enumerate(pairs.rectangles):
            rows[np.ix_(p, q)] = counts[pairs.label(index)] + np.arange(len(p) * len(q)).reshape(len(p), len(q))
            counts[pairs.label(index)] += len(p) * len(q)
        values = {label: np.empty((counts[label], 2, len(k)), np.float32) for label, k in self._functions.items()}
        # B is symmetric, so each pair is read with its earlier orbital first.
        p, q = np.nonzero(rows < orbitals.count**2)
        order = np.argsort(rows[p, q], kind="stable")
        p, q = np.minimum(p, q)[order], np.maximum(p, q)[order]
        left, right = np.unique(p), np.unique(q)
        places = np.searchsorted(left, p) * len(right) + np.searchsorted(right, q)
        by_label = {label: places[orbitals.parities[p] ^ orbitals.parities[q] == label] for label in values}
        coefficients = single(orbitals.right)
        for at, part in self._coulomb.transformed(coefficients[:, left], coefficients[:, right]):
            for label, k in self._functions.items():
                first, last = np.searchsorted(k, [at.start, at.stop])
                own = part.reshape(len(part), -1)[k[first:last] - at.start]
                values[label][:, 1, first:last] = own.take(by_label[label], axis=1).T
        for each in values.values():
            np.multiply(each[:, 1], 0.5, out=each[:, 0])
        return SpinFactors(orbitals.parities, rows, values)

    def _source_sums(self, determinant: Determinant, pairs: list[Pairs], blocks: Blocks) -> list[Array]:
        """The core of A's last term for each label, and then the rest of A for each spin and rectangle."""
        assert self._correlator is not None
        spins = [_Spin.of(orbitals, self._coulomb, self._functions) for orbitals in determinant]
        three_body, weight = self._correlator.form.three_body, occupancy(determinant)

        def on_block(block: Block) -> list[Array]:
            orbitals = [OnBlock(spin.values(block), spin.opened(block.fields[:, VECTOR])) for spin in spins]
            field = weight * np.sum([np.einsum("iixg->xg", o.opened[:, : len(o.opened)]) for o in orbitals], axis=0)
            density = weight * sum(np.sum(o.values[: len(o.opened), SCALAR] ** 2, axis=0) for o in orbitals)
            weights = block.points.weights
            weighted = np.concatenate([block.fields, block.functions[:, None]], axis=1) * weights
            probes = {label: np.ascontiguousarray(weighted[k].T) for label, k in self._functions.items()}
            parts = [three_body * three_body_core(block.fields[k], weights * density) for k in self._functions.values()]
            for own, on in zip(pairs, orbitals, strict=True):
                parts += sources(own, on, field, three_body, probes)
            return parts

        return self._summed(on_block, determinant, int(blocks.doubles_only), blocks.frozen)


def _opened(points: Points, fields: Array) -> Opened:
    occupied = points.basis[: len(fields)]
    return Opened(Occupied(occupied, occupied, fields[:, : len(fields)]), fields, fields)


def _wanted_pairs(orbitals: Orbitals, blocks: Blocks) -> Pairs:
    holes, particles = slice(blocks.frozen, orbitals.occupied), slice(orbitals.occupied, None)
    if blocks.doubles_only:
        return Pairs.of(orbitals.parities, [(holes, particles), (particles, holes)])
    return Pairs.of(orbitals.parities, [(slice(blocks.frozen, None),) * 2])
