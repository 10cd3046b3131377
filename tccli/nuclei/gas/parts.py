"""The parts of the partition function of rigid rotors and harmonic oscillators, in atomic units.

PySCF's own fails for some point groups, and sees neither isotopes in the symmetry number nor orbital degeneracy.
"""

from typing import NamedTuple

import numpy as np
from pyscf.data.nist import AMU2AU, BOHR_SI, BOLTZMANN, HARTREE2J

from tccli.base.arrays import Array
from tccli.system.degeneracy import Level

KELVIN = BOLTZMANN / HARTREE2J  # Eh/K
PASCAL = BOHR_SI**3 / HARTREE2J


class Contribution(NamedTuple):
    enthalpy: float  # over kT, and above that at 0 K
    entropy: float  # over k


def translation(mass: float, kt: float, pressure: float) -> Contribution:
    """q = (m kT / 2π)^(3/2) kT / p"""
    return Contribution(5 / 2, 5 / 2 + np.log((mass * kt / (2 * np.pi)) ** 1.5 * kt / pressure))


def moments_of_inertia(masses: Array, positions: Array) -> Array:
    centred = positions - np.average(positions, axis=0, weights=masses)
    second_moments = np.linalg.eigvalsh(AMU2AU * masses * centred.T @ centred)
    return second_moments.sum() - second_moments


def rotation(moments: Array, axes: int, symmetry_number: int, kt: float) -> Contribution:
    """q = 2 I kT / σ if it is linear, and else √(π Π 2 I kT) / σ."""
    if not axes:
        return Contribution(0.0, 0.0)
    states = 2 * kt * moments.max() if axes == 2 else np.sqrt(np.pi * np.prod(2 * kt * moments))
    return Contribution(axes / 2, axes / 2 + np.log(states / symmetry_number))


def vibration(x: Array) -> Contribution:
    """x = ω / kT"""
    quanta = np.exp(-x) / -np.expm1(-x)
    return Contribution(np.sum(x * quanta), np.sum(x * quanta - np.log(-np.expm1(-x))))


def over_levels(levels: list[Level], kt: float) -> Contribution:
    x, weights = np.array(levels).T / [[kt], [1.0]]
    populations = weights * np.exp(x.min() - x)
    enthalpy = populations @ x / populations.sum()
    return Contribution(enthalpy, enthalpy - x.min() + np.log(populations.sum()))
