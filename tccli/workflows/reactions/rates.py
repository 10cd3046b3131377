"""Transition-state theory for an ideal gas, with m reactants:  k = (kT/h) (kT/p)^(m − 1) exp(−ΔG‡ / kT)"""

import math
from typing import Any

from scipy.constants import Boltzmann, Planck, centi, physical_constants, speed_of_light

from tccli.files.store.reactions import Reaction

_HARTREE = physical_constants["Hartree energy"][0]
_UNITS = {1: "1/s", 2: "cm^3/(molecule s)", 3: "cm^6/(molecule^2 s)"}
_LARGEST_EXPONENT = 600.0  # that a float can bear


def wigner_factor(imaginary: float, temperature: float) -> float:
    """The first correction for tunnelling, from the frequency in cm⁻¹."""
    return 1 + (Planck * speed_of_light * imaginary / (centi * Boltzmann * temperature)) ** 2 / 24


def rate(climb: Reaction, barrier: float) -> dict[str, Any]:
    """The keys of the JSON, from the electronic barrier in hartree. There are none without a Gibbs energy."""
    heat, order = climb.thermal, sum(count for count, _ in climb.reactants)
    if (
        not (heat and heat.gibbs is not None and heat.pressure and climb.imaginary)
        or climb.particles
        or order not in _UNITS
    ):
        return {}
    kt = Boltzmann * heat.temperature
    volume, exponent = kt / heat.pressure / centi**3, -_HARTREE * (barrier + heat.gibbs) / kt
    return {
        "rate_constant": kt / Planck * volume ** (order - 1) * math.exp(min(exponent, _LARGEST_EXPONENT)),
        "rate_unit": _UNITS[round(order)],
        "tunnelling": wigner_factor(climb.imaginary, heat.temperature),
    }
