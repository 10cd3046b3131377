"""The bases that a deck gets where it names none. docs/elements.md has the reasons for them."""

from collections.abc import Mapping

import numpy as np
from pyscf.data.radii import COVALENT

from tccli.base.errors import InputError
from tccli.deck.recipes import ByElement, Recipe
from tccli.system.elements import by_last_element, is_transition_metal
from tccli.system.geometry import Geometry
from tccli.system.library import named_pseudopotential
from tccli.system.pseudopotential import Pseudopotential
from tccli.system.system import System

_NEAR_THE_LIMIT: ByElement = {"H": "unc-pc-3", "Ar": "unc-aug-pc-3", "Kr": "def2-QZVPPD", "Xe": "unc-ANO-RCC"}
_NEAR_THE_LIMIT_OUTSIDE_A_CORE: ByElement = {
    "H": "unc-pc-3",
    "Ni": "unc-aug-pc-3",
    "Zn": "aug-cc-pwCVQZ-PP",
    "Ge": "aug-cc-pV5Z-PP+core-TZ",
    "Kr": "aug-cc-pV5Z-PP+core-DZ",  # a tight f function polarises the d shell
    "Sr": "unc-def2-QZVPPD",
    "Cd": "aug-cc-pwCVQZ-PP",
    "Sn": "aug-cc-pV5Z-PP+core-TZ",
    "Sb": "unc-aug-cc-pV5Z-PP+core-TZ",  # contracted, it lies above the recipe's own basis
    "Xe": "aug-cc-pV5Z-PP+core-DZ",
}
_FOR_A_HYDRIDE = "aug-cc-pVTZ"
# These hold a negative charge rather than leave it to their hydrogens, as long as they can bind them all.
_VALENCES = {"C": 4, "N": 3, "O": 2, "F": 1, "P": 3, "S": 2, "Cl": 1, "Se": 2, "Br": 1, "Te": 2, "I": 1}
_BONDED = 1.6  # times the sum of the covalent radii, which takes in the shared proton of FHF−


def recommended_basis(recipe: Recipe, elements: list[str]) -> dict[str, str]:
    if beyond := list(filter(is_transition_metal, elements)):
        raise InputError(
            f"`basis` is missing, and none is recommended for {beyond[0]}", "Add a line such as `basis: def2-TZVPPD`."
        )
    return _by_element(recipe.basis, elements)


def basis_for(recipe: Recipe, geometry: Geometry, charge: int) -> dict[str, str]:
    """It follows from the formula alone, so that it stays the same along a scan or a search."""
    basis = recommended_basis(recipe, list(dict.fromkeys(geometry.symbols)))
    return basis | {"H": _FOR_A_HYDRIDE} if _is_hydride(geometry.nuclei.symbols, charge) else basis


def _is_hydride(symbols: tuple[str, ...], charge: int) -> bool:
    return charge < 0 and symbols.count("H") > sum(_VALENCES.get(symbol, 0) for symbol in symbols)


def basis_warnings(system: System) -> tuple[str, ...]:
    """Of the recommended basis, where the geometry shows a hydride that the formula does not."""
    if system.charge >= 0 or _is_hydride(system.symbols, system.charge):
        return ()
    positions, centres = system.nuclei.coordinates, system.nuclei.centres
    radii = COVALENT[[centre.atomic_number for centre in centres]]
    bonded = np.linalg.norm(positions[:, None] - positions, axis=2) < _BONDED * np.add.outer(radii, radii)
    holders = np.array([symbol in _VALENCES for symbol in system.symbols])
    if all(bonded[place, holders].any() for place, symbol in enumerate(system.symbols) if symbol == "H"):
        return ()
    return (
        "This anion may have a hydride, and the recommended basis then lacks diffuse functions on hydrogen. If so, give"
        f" `basis: {_FOR_A_HYDRIDE}`.",
    )


def limit_basis(elements: list[str], pseudopotentials: Mapping[str, Pseudopotential]) -> dict[str, str]:
    """For the reference correction. A contraction suits only the pseudopotential that it was made for."""
    names = _by_element(_NEAR_THE_LIMIT, elements)
    for symbol, name in _by_element(_NEAR_THE_LIMIT_OUTSIDE_A_CORE, list(pseudopotentials)).items():
        is_suited = name.startswith("unc-") or named_pseudopotential("cc-pVTZ-PP", symbol) == pseudopotentials[symbol]
        names[symbol] = name if is_suited else f"unc-{name}"
    return names


def _by_element(table: ByElement, elements: list[str]) -> dict[str, str]:
    return {symbol: by_last_element(table, symbol) for symbol in elements}
