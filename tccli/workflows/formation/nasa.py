"""NASA's seven-coefficient polynomials, in two ranges:

    Cp/R = Σ a_n Tⁿ        H/RT = Σ a_n Tⁿ / (n + 1) + a_5 / T        S/R = a_0 ln T + Σ a_n Tⁿ / n + a_6

They are fitted to all three at once. They meet at the middle temperature, and are exact at 298.15 K.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from tccli.base.arrays import Array
from tccli.files.store.equilibrium import Gas
from tccli.nuclei.gas.model import heat_capacity, thermochemistry
from tccli.nuclei.gas.parts import KELVIN
from tccli.workflows.formation.ledger import TEMPERATURE
from tccli.workflows.reactions.energies import KJ_MOL

LOWEST, HIGHEST = 250.0, 3000.0  # K
PRESSURE = 101325.0  # Pa. Cantera's mechanisms have this one, and a phase may have no other beside it
_MIDDLES = (600.0, 700.0, 800.0, 900.0, 1000.0)
_SAMPLES = 111
_UNIT = 1000.0  # K, in which the powers are of one size
_COEFFICIENTS = 7
_WEIGHT_OF_CP = 0.3  # beside H/RT and S/R, which are its integrals and so have smaller errors


class Fit(NamedTuple):
    middle: float
    coefficients: Array  # [range, 7]
    enthalpy_error: float  # the largest, in kJ/mol
    entropy_error: float  # in J/(mol K)
    heat_capacity_error: float  # relative


def fitted(gas: Gas, formation: float) -> Fit:
    """From the enthalpy of formation at 298.15 K, in kJ/mol."""
    shift = formation / KJ_MOL - thermochemistry(gas, TEMPERATURE, PRESSURE).enthalpy_correction

    def reduced(temperature: float) -> list[float]:
        """Cp/R, H/RT and S/R"""
        heat = thermochemistry(gas, temperature, PRESSURE)
        values = heat_capacity(gas, temperature), (heat.enthalpy_correction + shift) / temperature, heat.entropy
        return [value / KELVIN for value in values]

    temperatures = np.linspace(LOWEST, HIGHEST, _SAMPLES)
    exact, standard = np.array(list(map(reduced, temperatures))), np.array(reduced(TEMPERATURE))
    fits = (_fit(middle, temperatures, exact, standard) for middle in _MIDDLES)
    return min(fits, key=lambda fit: fit.heat_capacity_error)


def _rows(temperature: float, is_high: bool) -> Array:
    """[3, 14] that take the scaled coefficients of both ranges to Cp/R, H/RT and S/R."""
    t, n = temperature / _UNIT, np.arange(5)
    own = np.array([[*t**n, 0, 0], [*(t**n / (n + 1)), 1 / t, 0], [np.log(temperature), *(t ** n[1:] / n[1:]), 0, 1]])
    return np.hstack([np.zeros_like(own), own] if is_high else [own, np.zeros_like(own)])


def _fit(middle: float, temperatures: Array, exact: Array, standard: Array) -> Fit:
    design = np.array([_rows(temperature, temperature > middle) for temperature in temperatures])
    conditions = np.vstack([_rows(middle, True) - _rows(middle, False), _rows(TEMPERATURE, False)])
    particular = np.linalg.lstsq(conditions, np.concatenate([np.zeros(3), standard]))[0]
    free, weights = scipy.linalg.null_space(conditions), np.array([_WEIGHT_OF_CP, 1.0, 1.0])
    weighted = (weights[:, None] * design @ free).reshape(-1, free.shape[1])
    scaled = particular + free @ np.linalg.lstsq(weighted, (weights * (exact - design @ particular)).ravel())[0]
    errors, gas_constant = np.abs(design @ scaled - exact), KELVIN * KJ_MOL
    return Fit(
        middle,
        scaled.reshape(2, _COEFFICIENTS) * [*_UNIT ** -np.arange(5.0), _UNIT, 1.0],
        float(gas_constant * np.max(temperatures * errors[:, 1])),
        float(1e3 * gas_constant * errors[:, 2].max()),
        float(np.max(errors[:, 0] / exact[:, 0])),
    )
