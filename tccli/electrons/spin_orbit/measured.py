"""The measured splittings of some atoms and ²Π diatomics. docs/elements.md has their sources."""

from collections.abc import Sequence

import numpy as np
from pyscf.data.nist import HARTREE2WAVENUMBER

from tccli.base.arrays import Array
from tccli.data import table
from tccli.system.elements import atomic_number, ground_configuration, ground_multiplicity

_HALF_FILLED_P = 3


def measured_lowering(symbols: Sequence[str]) -> float | None:
    """Eh from the mean of the levels down to the lowest, for the neutral ground state."""
    name = " ".join(sorted(symbols))
    values = (float(row["lowering"]) / HARTREE2WAVENUMBER for row in table("spin_orbit") if row["species"] == name)
    return next(values, None)


def _is_inverted(symbol: str) -> bool:
    return ground_configuration(atomic_number(symbol), atomic_number(symbol))[-1][1] > _HALF_FILLED_P


def measured_constant(symbol: str) -> float | None:
    """ζ of the p shell. By Landé's interval rule the lowering is ζ, or ζ/2 if the shell is over half full."""
    lowering = measured_lowering([symbol])
    return lowering and (2 * lowering if _is_inverted(symbol) else lowering)


def atomic_states(symbol: str, lowering: float) -> Array:
    """Their rising energies, less their mean. Each atom of the table has a P term, with levels at ±J(J + 1)."""
    spin = (ground_multiplicity(atomic_number(symbol), atomic_number(symbol)) - 1) / 2
    momenta = np.arange(abs(spin - 1), spin + 2)
    heights = np.repeat(momenta * (momenta + 1), (2 * momenta + 1).astype(int)) * (-1 if _is_inverted(symbol) else 1)
    heights = np.sort(heights - heights.mean())
    return heights * lowering / -heights[0]
