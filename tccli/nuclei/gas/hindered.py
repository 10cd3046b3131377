"""Scanned motions in the partition function, in atomic units.

Each has the levels of −(1/2I) d²/dφ² + V(φ) over a whole turn. Its direction is the one in which all else stays
relaxed. That gives its moment, and is taken out of the normal modes.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.linalg

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.files.store.equilibrium import Hindered, Scanned
from tccli.nuclei.gas.parts import Contribution, over_levels

_OVER_THE_BARRIER, _AT_LEAST = 4.0, 0.02  # the kinetic energy of the last plane wave: times the barrier, and in Eh
_UNPOPULATED = 30.0  # times kT


class Separated(NamedTuple):
    rotors: list[Hindered]
    quanta: Array  # [k] of the modes that are left
    modes: Array  # [k, A, x]


def separated(scanned: Sequence[Scanned], quanta: Array, modes: Array) -> Separated:
    """From the energies[k] of the normal modes, and their displacements[k, A, x] of unit mass."""
    wilson = [2 * np.pi / each.length * np.tensordot(modes, each.wilson, 2) for each in scanned]
    moments, quanta, mixing = moments_and_modes(np.reshape(wilson, (len(scanned), len(quanta))), quanta)
    rotors = [Hindered(moment, each.potential) for moment, each in zip(moments.tolist(), scanned, strict=True)]
    return Separated(rotors, quanta, np.tensordot(mixing.T, modes, 1))


def moments_and_modes(wilson: Array, quanta: Array) -> tuple[Array, Array, Array]:
    """From the derivatives[t, k] of the motions by the normal modes: their moments, and the modes that are left.

    Those are their energies[l], and their shares[k, l] of the normal modes.
    """
    if not len(wilson):
        return np.zeros(0), quanta, np.eye(len(quanta))
    tangents = np.linalg.solve(wilson / quanta**2 @ wilson.T, wilson / quanta**2)
    # Rotors that move the same atoms share their inertia. These moments have the determinant as their product.
    inertia = tangents @ tangents.T
    values, vectors = eigh(inertia / np.sqrt(np.outer(inertia.diagonal(), inertia.diagonal())))
    rest = scipy.linalg.null_space(tangents)
    squares, mixing = eigh(rest.T * quanta**2 @ rest)
    return inertia.diagonal() * np.exp(vectors**2 @ np.log(values)), np.sqrt(squares), rest @ mixing


@lru_cache(maxsize=256)
def levels_of(rotor: Hindered) -> Array:
    """In plane waves, up to where the rotor is as good as free."""
    potential = np.array(rotor.potential)
    last = int(np.sqrt(2 * rotor.moment * (_OVER_THE_BARRIER * np.ptp(potential) + _AT_LEAST))) + 1
    waves, column = np.arange(-last, last + 1), np.zeros(2 * last + 1, complex)
    orders = min(len(potential) // 2, len(column))
    column[:orders] = np.fft.fft(potential)[:orders] / len(potential)
    return np.linalg.eigvalsh(scipy.linalg.toeplitz(column) + np.diag(waves**2 / (2 * rotor.moment)))


def zero_point_of(rotor: Hindered) -> float:
    return float(levels_of(rotor)[0] - min(rotor.potential))


def hindered(rotor: Hindered, kt: float) -> Contribution:
    levels = levels_of(rotor)
    beyond = np.arange(len(levels) // 2 + 1, np.sqrt(2 * rotor.moment * _UNPOPULATED * kt))
    every = np.append(levels, np.repeat(beyond**2 / (2 * rotor.moment) + np.mean(rotor.potential), 2))
    return over_levels([(energy, 1.0) for energy in every - zero_point_of(rotor)], kt)
