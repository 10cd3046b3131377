"""The system of a deck: nuclei, charge, multiplicity and basis."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from msgspec.structs import replace
from pyscf.data.nist import BOHR

from tccli.arrays import Array
from tccli.deck.basis import resolve_basis
from tccli.deck.recommended import recommended_basis
from tccli.deck.schema import Deck
from tccli.deck.source import at_key
from tccli.errors import InputError
from tccli.formats.geometry.pasted import parse_pasted
from tccli.formats.geometry.reading import Atom, Geometry, Label, parse_label
from tccli.formats.geometry.turbomole import is_coord, parse_coord
from tccli.formats.geometry.xyz import ORIGIN as XYZ_ORIGIN
from tccli.formats.geometry.xyz import is_xyz, parse_xyz
from tccli.store.equilibrium import finished_equilibrium
from tccli.system.elements import atomic_number, ground_multiplicity, parse_species, species_name
from tccli.system.symmetry import standard_orientation
from tccli.system.system import System
from tccli.text import quoted, read_text

_CLOSEST_NUCLEI = 0.05  # bohr


def resolve_system(deck: Deck, folder: Path) -> tuple[Deck, System, list[str], list[str]]:
    """The deck with every default about the system filled in, the system, and notes and warnings on its sources."""
    charge, notes = deck.charge, list[str]()
    if deck.atom is not None:
        with at_key("atom"):
            symbol, ion_charge = parse_species(deck.atom)
        if ion_charge is not None and charge not in (None, ion_charge):
            raise InputError(f"{charge} contradicts the ion {deck.atom}", "Keep one of them.", key="charge")
        charge, geometry = ion_charge or charge or 0, Geometry([Atom(Label(symbol), (0.0, 0.0, 0.0))])
        deck = replace(deck, atom=species_name(symbol, charge), unit=None, variables={})
    else:
        with at_key("molecule"):
            geometry = _geometry(deck, folder)
        deck, notes = _with_keys_of(geometry, deck)
        text, charge = "; ".join(f"{label} {x!r} {y!r} {z!r}" for label, (x, y, z) in geometry.atoms), deck.charge
        deck = replace(deck, molecule=text, unit=deck.unit or "angstrom", variables={})

    labels, positions = centres(geometry, deck.unit)
    symbols = tuple(label.symbol for label in labels if not label.ghost)
    if not symbols:
        raise InputError("every atom is a ghost", "Give at least one nucleus.", key="molecule")
    _check_distances(tuple(map(str, labels)), positions)
    charge = charge or 0
    multiplicity = _multiplicity(deck, np.array([*map(atomic_number, symbols)]), charge)
    elements = list(dict.fromkeys(label.symbol for label in labels))
    with at_key("basis"):
        basis, shells = resolve_basis(deck.basis or recommended_basis(elements), elements, folder)
    notes += ["The basis is the recommended one."] * (not deck.basis)
    # A ghost weighs nearly as its element does, so that the grids of a counterpoise pair are nearly alike.
    weights = np.array([atomic_number(label.symbol) - 0.001 * label.ghost for label in labels])
    oriented, left_handed = standard_orientation(weights, positions)
    places = [(x, y, z) for x, y, z in oriented.tolist()]
    ghosts = tuple((label.symbol, place) for label, place in zip(labels, places, strict=True) if label.ghost)
    system = System(symbols, tuple(places[: len(symbols)]), charge, multiplicity, shells, (), ghosts, left_handed)
    warnings = [*geometry.warnings] + [
        f"The XYZ file's comment says {quoted(words)}, but the {key} is {getattr(system, key)}. If that is wrong, put"
        f" {key}={value} in the comment."
        for key, (value, words) in geometry.hints.items()
        if value != getattr(system, key) and getattr(deck, key) is None
    ]
    return replace(deck, charge=charge, multiplicity=multiplicity, basis=basis), system, notes, warnings


def centres(geometry: Geometry, unit: str | None) -> tuple[list[Label], Array]:
    """In a system's order, the nuclei and then the ghosts, with their positions[A, x] in bohr in the user's frame."""
    atoms = sorted(geometry.atoms, key=lambda atom: atom.label.ghost)
    return [label for label, _ in atoms], np.array([xyz for _, xyz in atoms]) / (1 if unit == "bohr" else BOHR)


def given_centres(settings: Mapping[str, Any]) -> tuple[list[Label], Array]:
    """The `centres` of a resolved deck."""
    if "molecule" not in settings:
        return [Label(parse_species(settings["atom"])[0])], np.zeros((1, 3))
    return centres(parse_pasted(settings["molecule"], {}), settings["unit"])


def _with_keys_of(geometry: Geometry, deck: Deck) -> tuple[Deck, list[str]]:
    """The deck takes precedence. The geometry's multiplicity belongs to the geometry's charge."""
    notes, same_charge = list(geometry.notes), deck.charge in (None, geometry.keys.get("charge", 0))
    for key, doubt in geometry.doubts.items():
        if getattr(deck, key) is None:
            raise doubt
    for key, stated in geometry.keys.items():
        if getattr(deck, key) == stated:
            continue
        if getattr(deck, key) is None and (same_charge or key == "unit"):
            deck = replace(deck, **{key: stated})
            notes.append(f"The {key}, {stated}, is from {geometry.origin}.")
        elif key == "unit" and geometry.origin != XYZ_ORIGIN:  # a comment may be stale, but a statement is not
            raise InputError(
                f"{deck.unit} contradicts {geometry.origin}, which is in {stated}", "Keep one.", key="unit"
            )
        else:
            notes.append(f"The deck overrides {geometry.origin}'s {key} of {stated}.")
    return deck, notes


def _geometry(deck: Deck, folder: Path) -> Geometry:
    text, file = deck.molecule or "", ""
    path = folder / os.path.expanduser(text)
    if is_geometry_file(path):
        return _optimised(path, deck.unit)
    if text.lower().endswith(".xyz") or os.path.isfile(path):
        text, file = read_text(path), str(path)
    elif not re.search(r"[\s,]", text):
        fix = 'Give coordinates, as in "H 0 0 0; H 0 0 0.74", or an .xyz file.'
        raise InputError(f"{quoted(text)} is neither a geometry nor a file", fix)
    if is_coord(text):
        geometry = parse_coord(text, file)
    elif is_xyz(text, file):
        geometry = parse_xyz(text, file)
    else:
        return parse_pasted(text, deck.variables, file)
    if deck.variables:
        raise InputError("variables need an inline geometry", "Write the atoms in the deck.", key="variables")
    return geometry


def is_geometry_file(path: Path) -> bool:
    """One of HDF5, which must then be from `tc geometry`."""
    return path.suffix.lower() in (".h5", ".hdf5") or (os.path.isfile(path) and h5py.is_hdf5(path))


def _optimised(path: Path, unit: str | None) -> Geometry:
    state, scale = finished_equilibrium(path)[0], 1 / BOHR if unit == "bohr" else 1
    places = [(scale * x, scale * y, scale * z) for x, y, z in state.positions or ()]
    atoms = [Atom(label, at) for label, at in zip(filter(None, map(parse_label, state.labels)), places, strict=True)]
    keys = {"charge": state.charge, "multiplicity": state.multiplicity}
    warnings = [f"The geometry of {path.name} is a saddle point, not a minimum."] * (state.minimum is False)
    return Geometry(atoms, "the geometry's file", keys, warnings=tuple(warnings))


def _check_distances(symbols: tuple[str, ...], positions: np.ndarray) -> None:
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    for first, second in np.argwhere(np.triu(distances < _CLOSEST_NUCLEI, 1)):
        cause = f"nuclei {first + 1} ({symbols[first]}) and {second + 1} ({symbols[second]}) coincide"
        raise InputError(cause, f"They must be {_CLOSEST_NUCLEI} bohr apart or more.", key="molecule")


def _multiplicity(deck: Deck, charges: np.ndarray, charge: int) -> int:
    electrons = int(charges.sum()) - charge
    key = "charge" if deck.charge is not None else "atom"
    if electrons < 1:
        raise InputError(f"a charge of {charge} leaves no electrons", "Lower it.", key=key)
    if -charge > 3 * len(charges):
        raise InputError(
            f"a charge of {charge} is far more than these nuclei can bind", "Check its sign and size.", key=key
        )
    if deck.multiplicity is None:
        return ground_multiplicity(int(charges[0]), electrons) if len(charges) == 1 else 1 + electrons % 2
    if deck.multiplicity > electrons + 1 or (deck.multiplicity + electrons) % 2 == 0:
        fix = f"It must be {'even' if electrons % 2 else 'odd'}, and at most {electrons + 1}."
        raise InputError(f"{deck.multiplicity} is impossible with {electrons} electrons", fix, key="multiplicity")
    return deck.multiplicity
