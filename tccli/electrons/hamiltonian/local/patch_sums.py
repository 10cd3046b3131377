"""What the correlator adds to the integrals on one patch, over that patch's own orbitals and fitting functions."""

from dataclasses import dataclass

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hamiltonian.fitted.fields import Fields
from tccli.electrons.hamiltonian.fitted.mean_field import mean_field_terms
from tccli.electrons.hamiltonian.fitted.orbitals import FittedOrbitals
from tccli.electrons.hamiltonian.fitted.sources import Pairs, source_sums
from tccli.electrons.hamiltonian.local.patch import Patch
from tccli.electrons.hamiltonian.local.patch_fit import PatchFunctions
from tccli.electrons.hamiltonian.mean_field.occupied import VECTOR
from tccli.electrons.quadrature.maps import Progress
from tccli.electrons.quadrature.sums import SavedSums, summed


@dataclass(frozen=True)
class PatchOrbitals:
    """Of one spin."""

    coefficients: Array  # [m, p], the occupied ones first
    with_occupied: Array  # B[i, p, k]
    wanted: list[
        tuple[slice, slice, Array]
    ]  # rectangles of p and q, with B[p, q, k]. The reverse of each is among them


@dataclass(frozen=True)
class PatchSums:
    sources: list[list[Array]]  # [spin][rectangle][p, q, k] A of `fitted/sources.py`
    mean_field: list[Array]  # the energy, the potential on electron 2's points, and each spin's matrix [p, q]


def patch_sums(
    patch: Patch,
    correlator: Correlator,
    functions: PatchFunctions,
    spins: list[PatchOrbitals],
    with_mean_field: bool,
    progress: Progress,
    onto: Array | None = None,
) -> PatchSums:
    """The sources are for the combinations onto[k, new], if it is given."""
    fields, every = Fields(functions, patch.grids, correlator, 0.0, progress), {0: np.arange(len(functions))}
    fitted = [FittedOrbitals.without_symmetry(spin.coefficients, spin.with_occupied) for spin in spins]
    pairs = [Pairs.of(np.zeros(s.coefficients.shape[1], int), [(p, q) for p, q, _ in s.wanted]) for s in spins]

    def on_block(index: int) -> list[Array]:
        block = fields.passing_block(index)
        on_points = [orbitals.on(block, slice(None) if with_mean_field else VECTOR) for orbitals in fitted]
        parts = source_sums(block, on_points, pairs, every, correlator.form.three_body, onto)
        if not with_mean_field:
            return parts
        energy, probe, matrices = mean_field_terms(block, on_points, correlator)
        return [*parts, energy, fields.potential(block, probe), *matrices]

    sums = iter(summed(on_block, len(fields), progress, SavedSums(), [], fields.prepare))
    core = next(sums)
    sources = [[next(sums) + b @ core if b.size else b @ core for *_, b in spin.wanted] for spin in spins]
    return PatchSums(sources, list(sums))
