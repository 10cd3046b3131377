"""The thermochemistry of an ideal gas of rigid rotors and harmonic oscillators, in atomic units.

PySCF's own fails for some point groups, and sees neither isotopes in the symmetry number nor orbital degeneracy.
"""

from typing import NamedTuple

import numpy as np
from pyscf.data.nist import AMU2AU, BOHR_SI, BOLTZMANN, HARTREE2J, HARTREE2WAVENUMBER

from tccli.arrays import Array
from tccli.store.equilibrium import Thermochemistry

_BOLTZMANN = BOLTZMANN / HARTREE2J  # Eh/K
_PASCAL = BOHR_SI**3 / HARTREE2J


class Molecule(NamedTuple):
    masses: Array  # daltons
    positions: Array  # [A, x] in bohr
    frequencies: Array  # cm⁻¹, of every mode. The negative ones are left out
    symmetry_number: int
    electronic_degeneracy: int


class _Part(NamedTuple):
    enthalpy: float  # over kT
    entropy: float  # over k


def ideal_gas(molecule: Molecule, temperature: float, pressure: float) -> Thermochemistry:
    kt, quanta = _BOLTZMANN * temperature, molecule.frequencies[molecule.frequencies > 0] / HARTREE2WAVENUMBER
    parts = (
        _translation(AMU2AU * molecule.masses.sum(), kt, _PASCAL * pressure),
        _rotation(molecule, kt),
        _vibration(quanta / kt),
        _Part(0.0, np.log(molecule.electronic_degeneracy)),
    )
    enthalpy = float(kt * sum(part.enthalpy for part in parts))
    entropy = float(_BOLTZMANN * sum(part.entropy for part in parts))
    return Thermochemistry(
        temperature=temperature,
        pressure=pressure,
        symmetry_number=molecule.symmetry_number,
        electronic_degeneracy=molecule.electronic_degeneracy,
        zero_point_energy=float(quanta.sum() / 2),
        enthalpy_correction=enthalpy,
        entropy=entropy,
        gibbs_correction=enthalpy - temperature * entropy,
    )


def _translation(mass: float, kt: float, pressure: float) -> _Part:
    """q = (m kT / 2π)^(3/2) kT / p"""
    return _Part(5 / 2, 5 / 2 + np.log((mass * kt / (2 * np.pi)) ** 1.5 * kt / pressure))


def _rotation(molecule: Molecule, kt: float) -> _Part:
    """q = 2 I kT / σ if it is linear, and else √(π Π 2 I kT) / σ."""
    axes = molecule.positions.size - len(molecule.frequencies) - 3
    if not axes:
        return _Part(0.0, 0.0)
    centred = molecule.positions - np.average(molecule.positions, axis=0, weights=molecule.masses)
    second_moments = np.linalg.eigvalsh(AMU2AU * molecule.masses * centred.T @ centred)
    moments = second_moments.sum() - second_moments
    states = 2 * kt * moments.max() if axes == 2 else np.sqrt(np.pi * np.prod(2 * kt * moments))
    return _Part(axes / 2, axes / 2 + np.log(states / molecule.symmetry_number))


def _vibration(x: Array) -> _Part:
    """x = ω / kT. The enthalpy holds the zero-point energy."""
    excited = np.exp(-x) / -np.expm1(-x)
    return _Part(np.sum(x * (1 / 2 + excited)), np.sum(x * excited - np.log(-np.expm1(-x))))
