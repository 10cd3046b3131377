"""The first-order spin–orbit splitting of atoms and of ²Π diatomics, from their tabulated lowerings."""

import numpy as np
from pyscf.data.nist import HARTREE2WAVENUMBER
from pyscf.data.radii import COVALENT

from tccli.data import table
from tccli.system.degeneracy import is_jahn_teller_state, orbital_degeneracy
from tccli.system.elements import BOND, ground_configuration, ground_multiplicity
from tccli.system.orbitals import Determinant
from tccli.system.system import System

Level = tuple[float, float]  # Eh above the lowest, and the number of states

_HALF_FILLED_P = 3


def is_split(system: System, determinant: Determinant) -> bool:
    """Whether the state has both a spin and an orbital degeneracy."""
    if system.multiplicity == 1:
        return False
    if orbital_degeneracy(system, determinant) > 1:
        return True
    return len(system.symbols) > 2 and is_jahn_teller_state(system, determinant)


def lowering(system: System) -> float | None:
    """Eh from the mean of a split state's levels down to the lowest. None if the table lacks the state."""
    centres, positions = system.nuclei.centres, system.nuclei.coordinates
    if len(centres) == 1:
        is_tabulated = system.multiplicity == ground_multiplicity(centres[0].atomic_number, centres[0].atomic_number)
    else:
        longest = BOND * sum(COVALENT[centre.atomic_number] for centre in centres)  # that the table serves
        is_tabulated = system.multiplicity == 2 and bool(np.linalg.norm(positions[1] - positions[0]) < longest)
    if system.charge or not is_tabulated:
        return None
    name = " ".join(sorted(system.symbols))
    values = (float(row["lowering"]) / HARTREE2WAVENUMBER for row in table("spin_orbit") if row["species"] == name)
    return next(values, None)


def electronic_levels(system: System, determinant: Determinant) -> list[Level]:
    """One level with all the states, unless the splitting is known."""
    states = system.multiplicity * orbital_degeneracy(system, determinant)
    if states == system.multiplicity or (lowered := lowering(system)) is None:
        return [(0.0, states)]
    if len(system.symbols) == 2:
        return [(0.0, 2), (2 * lowered, 2)]
    # Every atom of the table has a P term. By Landé's interval rule a level lies at ±J(J + 1), times a constant.
    z, spin = system.centres[0].atomic_number, (system.multiplicity - 1) / 2
    momenta = np.arange(abs(spin - 1), spin + 2)
    is_inverted = ground_configuration(z, z)[-1][1] > _HALF_FILLED_P
    heights = momenta * (momenta + 1) * (-1 if is_inverted else 1)
    heights -= heights.min()
    heights *= lowered / np.average(heights, weights=2 * momenta + 1)
    return sorted(zip(heights.tolist(), (2 * momenta + 1).tolist(), strict=True))
