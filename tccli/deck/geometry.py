"""The geometry that a deck's `molecule` or `smiles` stands for."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
from pyscf.data.nist import BOHR

from tccli.base.errors import InputError
from tccli.base.text import quoted
from tccli.deck.schema import Deck
from tccli.deck.source import DeckSource
from tccli.files.formats.geometry.pasted import parse_pasted
from tccli.files.formats.geometry.readers import (
    chosen_frame,
    names_a_geometry,
    read_geometry,
    read_geometry_file,
    refuse_variables,
)
from tccli.files.formats.geometry.reading import Given, Reading, check_count, coordinate
from tccli.files.formats.smiles.reader import SEED, Described, read_smiles
from tccli.files.store.scan_file import finished_search
from tccli.system.geometry import Atom, Geometry


def read_molecule(deck: Deck, source: DeckSource) -> Reading:
    if source.geometry:
        refuse_variables(deck.variables)
        return _checked(source.geometry)
    if deck.smiles is not None:
        refuse_variables(deck.variables)
        return described_by(deck).reading(deck.unit or "angstrom")
    text = deck.molecule or ""
    path = source.folder / os.path.expanduser(text)
    if is_search_file(path):
        return chosen_frame(_optimised(path, deck.unit), deck.frame, str(path))
    if os.path.isfile(path) or ("\n" not in text and names_a_geometry(path)):
        return read_geometry_file(path, deck.variables, deck.frame)
    if not re.search(r"[\s,]", text):
        fix = 'Give coordinates, as in "H 0 0 0; H 0 0 0.74", or an .xyz file. A SMILES string goes under `smiles`.'
        raise InputError(f"{quoted(text)} is neither a geometry nor a file", fix)
    return read_geometry(Given(text, "", deck.variables), deck.frame)


def described_by(deck: Deck) -> Described:
    """Of a deck with a SMILES string."""
    assert deck.smiles is not None
    seed = deck.geometry and deck.geometry.seed
    return read_smiles(deck.smiles, SEED if seed is None else seed)


def saved_geometry(settings: Mapping[str, Any]) -> Geometry:
    """Of the resolved deck in a file: in the frame of the input, and in a system's order."""
    return Geometry(tuple(parse_pasted(settings["molecule"], {}).atoms), settings["unit"]).nuclei_first()


def is_search_file(path: Path) -> bool:
    """One of HDF5, which must then be from `tc geometry`."""
    return path.suffix.lower() in (".h5", ".hdf5") or (os.path.isfile(path) and h5py.is_hdf5(path))


def _checked(geometry: Geometry) -> Reading:
    """A program's geometry keeps to the limits of the readers."""
    check_count(len(geometry.atoms))
    for atom in geometry.atoms:
        for value in atom.position:
            coordinate(value)
    return Reading(list(geometry.atoms))


def _optimised(path: Path, unit: str | None) -> Reading:
    state, scale = finished_search(path), 1 / BOHR if unit == "bohr" else 1
    places = [(scale * x, scale * y, scale * z) for x, y, z in state.positions or ()]
    atoms = [Atom(centre, place) for centre, place in zip(state.centres, places, strict=True)]
    keys = {"charge": state.charge, "multiplicity": state.multiplicity}
    warnings = (f"The geometry of {path.name} is a saddle point, not a minimum.",) if state.is_saddle else ()
    return Reading(atoms, "the geometry's file", keys, warnings=warnings)
