"""H̄ over Hartree–Fock orbitals that carry the labels of a point group, from one pass over the grid."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hamiltonian.fitted.factors import coulomb_factors, subtract_sources
from tccli.electrons.hamiltonian.fitted.fields import Fields
from tccli.electrons.hamiltonian.fitted.integrals import FittedIntegrals, SpinFactors
from tccli.electrons.hamiltonian.fitted.mean_field import SUMS, added_mean_field, mean_field_sums
from tccli.electrons.hamiltonian.fitted.orbitals import FittedOrbitals
from tccli.electrons.hamiltonian.fitted.repulsion import FittedCoulomb
from tccli.electrons.hamiltonian.fitted.sources import Pairs, source_sums
from tccli.electrons.hamiltonian.mean_field.occupied import VECTOR
from tccli.electrons.hamiltonian.two_body.normal_ordered import NormalOrdered, Wanted
from tccli.electrons.quadrature.maps import Progress
from tccli.electrons.quadrature.sums import SavedSums, summed
from tccli.system.abelian import AbelianGroup
from tccli.system.orbitals import Determinant, Orbitals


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
        """For u = 0 there is neither a correlator nor fields."""
        self._coulomb, self._correlator, self._fields = coulomb, correlator, fields
        self._group, self._progress, self._saved = group, progress, saved
        labels = group.labels(coulomb.functions.parities)
        self._functions = {label: np.flatnonzero(labels == label) for label in range(len(group))}

    def normal_ordered(self, determinant: Determinant, wanted: Wanted, precision: type) -> NormalOrdered:
        """H̄ without the part of L that stays three-body in normal order (xTC)."""
        two_body, sums = self._integrals(determinant, wanted, precision, with_mean_field=True)
        plain = NormalOrdered.of(determinant, self._coulomb.mean_field(determinant), two_body)
        if self._correlator is None:
            return replace(plain, precision=precision)
        energy, added = added_mean_field(sums, determinant, self._coulomb)
        fock = list(map(np.add, plain.fock, added))
        return replace(plain, energy=plain.energy + energy, fock=fock, precision=precision)

    def two_body(self, determinant: Determinant, wanted: Wanted, precision: type) -> FittedIntegrals:
        return self._integrals(determinant, wanted, precision, with_mean_field=False)[0]

    def _integrals(
        self, determinant: Determinant, wanted: Wanted, precision: type, with_mean_field: bool
    ) -> tuple[FittedIntegrals, list[Array]]:
        """With any sums for the mean field."""
        pairs = [_wanted_pairs(orbitals, wanted) for orbitals in determinant]
        inputs = [*self._defining(), np.array(with_mean_field), *(o.right for o in determinant)]
        inputs += [side for own in pairs for both in own.rectangles for side in both]

        def made() -> list[Array]:
            sums = self._over_the_grid(determinant, pairs, with_mean_field, inputs) if self._correlator else []
            by_spin = [
                coulomb_factors(*each, self._coulomb, self._functions) for each in zip(determinant, pairs, strict=True)
            ]
            if sums:
                subtract_sources(by_spin, pairs, self._functions, iter(sums))
            factors = [array for spin in by_spin for array in (spin.rows, *spin.values.values())]
            return factors + sums[-SUMS:] if with_mean_field else factors

        arrays = iter(self._saved().pieces(inputs).get("factors", made))
        by_spin = [
            SpinFactors(o.parities, next(arrays), {label: next(arrays) for label in self._functions})
            for o in determinant
        ]
        pieces = self._saved().pieces([*inputs, np.array(np.dtype(precision).name)])
        return FittedIntegrals(by_spin, self._progress, precision, pieces), list(arrays)

    def _over_the_grid(
        self, determinant: Determinant, pairs: list[Pairs], with_mean_field: bool, inputs: list[Array]
    ) -> list[Array]:
        correlator, fields = self._correlator, self._fields
        assert correlator is not None and fields is not None
        pieces = self._saved().pieces([*self._defining(), np.array(self._group.operations)])
        fitted = [FittedOrbitals.of(orbitals, self._coulomb, self._functions) for orbitals in determinant]

        def on_block(index: int) -> list[Array]:
            block = fields.block(index, pieces)
            spins = [orbitals.on(block, slice(None) if with_mean_field else VECTOR) for orbitals in fitted]
            parts = source_sums(block, spins, pairs, self._functions, correlator.form.three_body)
            return parts + mean_field_sums(block, spins, correlator) if with_mean_field else parts

        return summed(on_block, len(fields), self._progress, self._saved(), inputs, fields.prepare)

    def _defining(self) -> list[Array]:
        values = [*self._correlator.values, *self._correlator.counter_term] if self._correlator else []
        return [np.array(values), *self._coulomb.functions.defining]


def _wanted_pairs(orbitals: Orbitals, wanted: Wanted) -> Pairs:
    holes, particles = slice(wanted.frozen, orbitals.occupied), slice(orbitals.occupied, None)
    if wanted.doubles_only:
        return Pairs.of(orbitals.parities, [(holes, particles), (particles, holes)])
    return Pairs.of(orbitals.parities, [(slice(wanted.frozen, None),) * 2])
