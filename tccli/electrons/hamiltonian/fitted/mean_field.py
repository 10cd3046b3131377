"""What the correlator adds to the energy and the Fock matrix, by the equations of `mean_field/fock.py`."""

from dataclasses import replace

import numpy as np

from tccli.base.arrays import Array, single
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hamiltonian.fitted.fields import Block
from tccli.electrons.hamiltonian.fitted.orbitals import OnBlock
from tccli.electrons.hamiltonian.fitted.repulsion import FittedCoulomb
from tccli.electrons.hamiltonian.mean_field.fock import Opened, field_probe, one_body_term, opened_terms
from tccli.electrons.hamiltonian.mean_field.occupied import Occupied, Traces
from tccli.system.orbitals import Determinant

SUMS = 3  # that a block gives


def mean_field_sums(block: Block, spins: list[OnBlock], correlator: Correlator) -> list[Array]:
    """The energy; what each η_k adds through W_mn and Q_mn; and the rest of the Fock matrix, as [spin, p, q]."""
    energy, probe, matrices = mean_field_terms(block, spins, correlator)
    return [energy, np.tensordot(block.fields, probe, 2), np.array(matrices)]


def mean_field_terms(block: Block, spins: list[OnBlock], correlator: Correlator) -> tuple[Array, Array, list[Array]]:
    """The same, with the probe[4, g] that W_mn and Q_mn meet in the place of its sums."""
    weights, three_body = block.points.weights, correlator.form.three_body
    slope = single(correlator.slope(block.points.coordinates))
    opened = list(map(_opened, spins))
    traces = Traces.of([each.occupied for each in opened])
    energy, matrices = traces.energies(weights, three_body).sum(dtype=float), []
    for spin, own in zip(spins, opened, strict=True):
        points = replace(block.points, basis=spin.values)  # the orbitals stand for the basis
        one_body = one_body_term(points, slope)
        energy += 2 / len(spins) * one_body.diagonal()[: spin.occupied].sum(dtype=float)
        matrices.append(one_body + opened_terms(own, traces, points, three_body))
    return np.array([energy]), field_probe(traces, three_body) * weights, matrices


def added_mean_field(sums: list[Array], determinant: Determinant, coulomb: FittedCoulomb) -> tuple[float, list[Array]]:
    """The energy and the Fock matrices [spin][p, q], from the sums over all blocks."""
    (energy,), by_function, matrices = sums
    through_fields = coulomb.factors.potentials(by_function[None])[0]
    # The points cover only a part of space, so their sum holds for the totally symmetric products alone.
    return float(energy), [
        (o.parities[:, None] == o.parities) * (matrix - o.right.T @ through_fields @ o.right)
        for o, matrix in zip(determinant, matrices, strict=True)
    ]


def _opened(spin: OnBlock) -> Opened:
    occupied = spin.values[: spin.occupied]
    return Opened(Occupied(occupied, occupied, spin.fields[:, : spin.occupied]), spin.fields, spin.fields)
