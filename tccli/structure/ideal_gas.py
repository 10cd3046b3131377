"""The thermochemistry of an ideal gas of rigid rotors and harmonic oscillators, in atomic units.

PySCF's own fails for some point groups, and sees neither isotopes in the symmetry number nor orbital degeneracy.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyscf.data.nist import AMU2AU, BOHR_SI, BOLTZMANN, HARTREE2J, HARTREE2WAVENUMBER

from tccli.arrays import Array
from tccli.store.equilibrium import Thermochemistry
from tccli.system.degeneracy import Level

KELVIN = BOLTZMANN / HARTREE2J  # Eh/K
PASCAL = BOHR_SI**3 / HARTREE2J


class Molecule(NamedTuple):
    masses: Array  # daltons
    positions: Array  # [A, x] in bohr
    frequencies: Array  # cm⁻¹, of every mode. The negative ones are left out
    symmetry_number: int
    electronic_levels: list[Level]


class Part(NamedTuple):
    enthalpy: float  # over kT, and above that at 0 K
    entropy: float  # over k


def ideal_gas(molecule: Molecule, temperature: float, pressure: float) -> Thermochemistry:
    kt, quanta = KELVIN * temperature, molecule.frequencies[molecule.frequencies > 0] / HARTREE2WAVENUMBER
    axes = molecule.positions.size - len(molecule.frequencies) - 3
    parts = (
        translation(AMU2AU * molecule.masses.sum(), kt, PASCAL * pressure),
        rotation(moments_of_inertia(molecule.masses, molecule.positions), axes, molecule.symmetry_number, kt),
        vibration(quanta / kt),
        over_levels(molecule.electronic_levels, kt),
    )
    zero_point = float(quanta.sum() / 2)
    return summed(parts, temperature, pressure, zero_point, molecule.symmetry_number, molecule.electronic_levels)


def summed(
    parts: Sequence[Part],
    temperature: float,
    pressure: float,
    zero_point: float,
    symmetry_number: int,
    levels: list[Level],
) -> Thermochemistry:
    enthalpy = zero_point + float(KELVIN * temperature * sum(part.enthalpy for part in parts))
    entropy = float(KELVIN * sum(part.entropy for part in parts))
    return Thermochemistry(
        temperature=temperature,
        pressure=pressure,
        symmetry_number=symmetry_number,
        electronic_degeneracy=round(sum(states for _, states in levels)),
        zero_point_energy=zero_point,
        enthalpy_correction=enthalpy,
        entropy=entropy,
        gibbs_correction=enthalpy - temperature * entropy,
    )


def translation(mass: float, kt: float, pressure: float) -> Part:
    """q = (m kT / 2π)^(3/2) kT / p"""
    return Part(5 / 2, 5 / 2 + np.log((mass * kt / (2 * np.pi)) ** 1.5 * kt / pressure))


def moments_of_inertia(masses: Array, positions: Array) -> Array:
    centred = positions - np.average(positions, axis=0, weights=masses)
    second_moments = np.linalg.eigvalsh(AMU2AU * masses * centred.T @ centred)
    return second_moments.sum() - second_moments


def rotation(moments: Array, axes: int, symmetry_number: int, kt: float) -> Part:
    """q = 2 I kT / σ if it is linear, and else √(π Π 2 I kT) / σ."""
    if not axes:
        return Part(0.0, 0.0)
    states = 2 * kt * moments.max() if axes == 2 else np.sqrt(np.pi * np.prod(2 * kt * moments))
    return Part(axes / 2, axes / 2 + np.log(states / symmetry_number))


def vibration(x: Array) -> Part:
    """x = ω / kT"""
    excited = np.exp(-x) / -np.expm1(-x)
    return Part(np.sum(x * excited), np.sum(x * excited - np.log(-np.expm1(-x))))


def over_levels(levels: list[Level], kt: float) -> Part:
    x, weights = np.array(levels).T / [[kt], [1.0]]
    populations = weights * np.exp(-x)
    enthalpy = populations @ x / populations.sum()
    return Part(enthalpy, enthalpy + np.log(populations.sum()))
