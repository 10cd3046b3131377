"""The bases that a deck gets where it names none. docs/accuracy.md has the measurements that chose them."""

import numpy as np
from pyscf.data.radii import COVALENT

from tccli.errors import InputError
from tccli.system.elements import atomic_number
from tccli.system.geometry import Geometry
from tccli.system.system import System

# By the last atomic number that each serves.
_RECOMMENDED = {1: "cc-pVTZ", 2: "aug-cc-pVTZ", 6: "aug-cc-pVTZ+core-s", 10: "aug-cc-pVTZ", 18: "aug-cc-pV(T+d)Z"}
_NEAR_THE_LIMIT = {1: "unc-pc-3", 18: "unc-aug-pc-3", 36: "def2-QZVPPD"}
_FOR_A_HYDRIDE = "aug-cc-pVTZ"
# These hold a negative charge rather than leave it to their hydrogens, as long as they can bind them all.
_VALENCES = {"C": 4, "N": 3, "O": 2, "F": 1, "P": 3, "S": 2, "Cl": 1}
_BONDED = 1.6  # times the sum of the covalent radii, which takes in the shared proton of FHF−


def recommended_basis(elements: list[str]) -> dict[str, str]:
    if beyond := [symbol for symbol in elements if atomic_number(symbol) > max(_RECOMMENDED)]:
        raise InputError(
            f"`basis` is missing, and none is recommended for {beyond[0]}", "Add a line such as `basis: def2-TZVPPD`."
        )
    return _by_element(_RECOMMENDED, elements)


def basis_for(geometry: Geometry, charge: int) -> dict[str, str]:
    """It follows from the formula alone, so that it stays the same along a scan or a search."""
    basis = recommended_basis(list(dict.fromkeys(geometry.symbols)))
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


def limit_basis(elements: list[str]) -> dict[str, str]:
    """For the reference correction."""
    return _by_element(_NEAR_THE_LIMIT, elements)


def _by_element(table: dict[int, str], elements: list[str]) -> dict[str, str]:
    return {symbol: next(name for last, name in table.items() if atomic_number(symbol) <= last) for symbol in elements}
