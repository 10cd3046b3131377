"""The geometry that a deck's `molecule` or `smiles` stands for."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from pyscf.data.nist import BOHR

from tccli.base.errors import InputError
from tccli.base.text import fold, quoted
from tccli.deck.schema import Deck
from tccli.deck.source import DeckSource
from tccli.files.formats.geometry.pasted import parse_pasted
from tccli.files.formats.geometry.readers import (
    Frame,
    names_a_geometry,
    read_geometry,
    read_geometry_file,
    refuse_variables,
)
from tccli.files.formats.geometry.reading import Given, Reading, check_count, coordinate
from tccli.files.formats.smiles.reader import SEED, Described, read_smiles
from tccli.files.store.scan_file import finished_species, saved_deck
from tccli.system.geometry import Geometry
from tccli.system.isotopes import parse_species

_LAST = "last"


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
        return _saved(path, deck)
    if isinstance(deck.frame, str) and fold(deck.frame) != _LAST:
        fix = f"Give a number from 1, or `{_LAST}`. Only tc's own files have species with names."
        raise InputError(f"{quoted(deck.frame)} is not a frame", fix, key="frame")
    frame: Frame = "last" if isinstance(deck.frame, str) else deck.frame
    if os.path.isfile(path) or ("\n" not in text and names_a_geometry(path)):
        return read_geometry_file(path, deck.variables, frame)
    if not re.search(r"[\s,]", text):
        fix = 'Give coordinates, as in "H 0 0 0; H 0 0 0.74", or an .xyz file. A SMILES string goes under `smiles`.'
        raise InputError(f"{quoted(text)} is neither a geometry nor a file", fix)
    return read_geometry(Given(text, "", deck.variables), frame)


def described_by(deck: Deck) -> Described:
    """Of a deck with a SMILES string."""
    assert deck.smiles is not None
    seed = deck.geometry and deck.geometry.seed
    return read_smiles(deck.smiles, SEED if seed is None else seed)


def saved_geometry(settings: Mapping[str, Any]) -> Geometry:
    """Of the resolved deck in a file: in the frame of the input, and in a system's order."""
    if "atom" in settings:
        return Geometry.of([parse_species(settings["atom"])[0]], np.zeros((1, 3)))
    return Geometry(tuple(parse_pasted(settings["molecule"], {}).atoms), settings["unit"]).nuclei_first()


def is_search_file(path: Path) -> bool:
    """One of HDF5, which must then hold species."""
    return path.suffix.lower() in (".h5", ".hdf5") or (os.path.isfile(path) and h5py.is_hdf5(path))


def _checked(geometry: Geometry) -> Reading:
    """A program's geometry keeps to the limits of the readers."""
    check_count(len(geometry.atoms))
    for atom in geometry.atoms:
        for value in atom.position:
            coordinate(value)
    return Reading(list(geometry.atoms))


def species_named_by(deck: Deck) -> str | None:
    """In the file of tc's own that is its `molecule`. Such a file has one frame for each species."""
    return None if deck.frame is None or fold(deck.frame) in ("1", _LAST) else str(deck.frame)


def _saved(path: Path, deck: Deck) -> Reading:
    state, key = finished_species(path, species_named_by(deck))
    if state:
        geometry = Geometry.of(state.centres, np.array(state.positions), "angstrom")
        keys = {"charge": state.charge, "multiplicity": state.multiplicity}
    else:
        geometry = saved_geometry(settings := saved_deck(path, key))
        keys = {name: settings[name] for name in ("charge", "multiplicity")}
    if (unit := deck.unit or "angstrom") != geometry.unit:
        geometry = Geometry.of(geometry.centres, geometry.coordinates * (1 if unit == "bohr" else BOHR), unit)
    warnings = (f"The geometry of {path.name} is a saddle point, not a minimum.",) if state and state.is_saddle else ()
    return Reading(list(geometry.atoms), "the geometry's file", keys, warnings=warnings)
