"""What a conformer has beside its wide motions. A gauche chain is stiffer than a straight one, and so counts less."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyscf.data.nist import AMU2AU, HARTREE2WAVENUMBER

from tccli.base.arrays import Array
from tccli.nuclei.gas.hindered import moments_and_modes
from tccli.nuclei.gas.parts import KELVIN, moments_of_inertia, vibration
from tccli.nuclei.gas.vibrations import NOISE, normal_modes
from tccli.nuclei.motions.coordinates import wide_motions
from tccli.system.geometry import Centre
from tccli.system.isotopes import mass

_KT = KELVIN * 298.15  # the difference between two conformers hardly changes from there up


class OtherModes(NamedTuple):
    kinds: list[str]  # of the wide motions
    enthalpy: float  # in Eh, with the zero-point energy
    entropy: float  # over k, with the part of the moments of inertia


def other_modes(centres: Sequence[Centre], positions: Array, hessian: Array) -> OtherModes | None:
    """None if it is no minimum."""
    masses, motions = np.array(list(map(mass, centres))), list(wide_motions(centres, positions, hessian))
    frequencies, modes = normal_modes(positions, masses, hessian)
    if frequencies.min() < -NOISE:
        return None
    wilson = [np.tensordot(modes, each.wilson(positions), 2) / np.sqrt(AMU2AU) for each in motions]
    quanta = np.abs(frequencies).clip(NOISE) / HARTREE2WAVENUMBER
    moments, quanta, _ = moments_and_modes(np.reshape(wilson, (len(motions), len(quanta))), quanta)
    heat, inertia = vibration(quanta / _KT), np.append(moments, moments_of_inertia(masses, positions))
    enthalpy, entropy = quanta.sum() / 2 + _KT * heat.enthalpy, heat.entropy + np.log(inertia).sum() / 2
    return OtherModes(sorted(each.kind for each in motions), float(enthalpy), float(entropy))
