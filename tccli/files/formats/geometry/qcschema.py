"""QCSchema's JSON: a molecule, an input or result that holds one, or a list of those."""

import json
import re
from dataclasses import replace
from itertools import chain
from typing import Any

import msgspec
from msgspec import Struct
from scipy.constants import m_e, m_u

from tccli.base.errors import InputError
from tccli.base.text import quoted, whole_number
from tccli.files.formats.geometry.readers import geometry_reader
from tccli.files.formats.geometry.reading import (
    Frames,
    Given,
    Marked,
    Places,
    Reading,
    check_count,
    coordinate,
    located,
)
from tccli.system.elements import element
from tccli.system.geometry import Atom, Centre
from tccli.system.isotopes import with_listed_mass

_HOLDERS = ("final_molecule", "molecule", "initial_molecule")
_IN_ELECTRON_MASSES = 1000  # IOData writes those, against the schema. No nucleus weighs so many daltons
_FIX = "Write the file again."


class _Molecule(Struct):
    symbols: list[str]
    geometry: list[float | list[float]]  # bohr
    molecular_charge: float | None = None
    molecular_multiplicity: float | None = None
    fragments: list[list[int]] | None = None
    fragment_charges: list[float] | None = None
    fragment_multiplicities: list[float] | None = None
    real: list[bool] | None = None
    masses: list[float] | None = None
    mass_numbers: list[int] | None = None  # −1 for none


def is_qcschema(given: Given) -> bool:
    return given.text.lstrip().startswith(("{", "[")) and '"symbols"' in given.text


@geometry_reader("*.json", recognises=is_qcschema)
def parse_qcschema(given: Given) -> Frames:
    try:
        whole = json.loads(given.text)
    except (ValueError, RecursionError) as error:
        with located(given.file, getattr(error, "lineno", 1)):
            raise InputError(f"this is not valid JSON ({getattr(error, 'msg', 'too large')})", _FIX) from None
    entries = whole if isinstance(whole, list) and whole else [whole]
    return Frames(len(entries), lambda place: _reading(entries[place], given))


def _reading(entry: Any, given: Given) -> Reading:
    try:
        reading = _converted(entry)
    except InputError as error:
        with located(given.file, _line_of(error.key or "symbols", given.text)):
            raise
    state, geometry = (_line_of(key, given.text) for key in ("molecular_multiplicity", "geometry"))
    return replace(reading, places=Places(given.file, state, [geometry] * len(reading.atoms)))


def _line_of(key: str, text: str) -> int:
    return text.count("\n", 0, max(text.find(f'"{key}"'), 0)) + 1


def _converted(entry: Any) -> Reading:
    warnings: tuple[str, ...] = ()
    if isinstance(entry, dict) and "symbols" not in entry:
        if entry.get("success") is False:
            warnings = ("The QCSchema file is of a calculation that failed.",)
        entry = next((entry[name] for name in _HOLDERS if entry.get(name)), entry)
    try:
        molecule = msgspec.convert(entry, _Molecule)
    except msgspec.ValidationError as error:
        cause, _, path = str(error).partition(" - at `$.")
        cause = f"this is not a QCSchema molecule ({quoted(cause)})"
        raise InputError(cause, _FIX, key=re.split(r"[`\[]", path)[0]) from None
    check_count(count := len(molecule.symbols))
    flat = [x for each in molecule.geometry for x in (each if isinstance(each, list) else [each])]
    sizes = {name: len(values) for name in ("real", "masses", "mass_numbers") if (values := getattr(molecule, name))}
    for name, size in (sizes | {"geometry": len(flat) / 3}).items():
        if size != count:
            raise InputError(f"this does not fit the {count} symbols", _FIX, key=name)
    atoms, real = [], molecule.real or [True] * count
    for place, (symbol, mass) in enumerate(zip(molecule.symbols, _masses(molecule), strict=True)):
        centre = Centre(element(symbol), ghost=not real[place])
        x, y, z = map(coordinate, flat[3 * place : 3 * place + 3])
        atoms.append(Atom(with_listed_mass(centre, mass), (x, y, z)))
    keys: dict[str, int | str] = {"unit": "bohr", **_state(molecule)}
    return Reading(atoms, "the QCSchema file", keys, warnings=warnings, fragments=_marks(molecule))


def _marks(molecule: _Molecule) -> list[Marked]:
    """None, unless they take in each atom once."""
    pieces = molecule.fragments or []
    if len(pieces) < 2 or not all(pieces) or sorted(chain(*pieces)) != list(range(len(molecule.symbols))):
        return []
    states = list(zip(molecule.fragment_charges or (), molecule.fragment_multiplicities or (), strict=False))
    if len(states) != len(pieces) or any(value % 1 for value in chain(*states)):
        return [Marked(atoms, None) for atoms in pieces]
    return [Marked(atoms, (int(charge), int(spin))) for atoms, (charge, spin) in zip(pieces, states, strict=True)]


def _masses(molecule: _Molecule) -> list[float | None]:
    if molecule.masses:
        scale = m_e / m_u if min(molecule.masses) > _IN_ELECTRON_MASSES else 1.0
        return [scale * mass for mass in molecule.masses]
    numbers = molecule.mass_numbers or [-1] * len(molecule.symbols)
    return [number if number > 0 else None for number in numbers]


def _state(molecule: _Molecule) -> dict[str, int]:
    """If the whole has none, the fragments' charges add up and their spins are parallel."""
    charge, multiplicity = molecule.molecular_charge, molecule.molecular_multiplicity
    if charge is None and molecule.fragment_charges:
        charge = sum(molecule.fragment_charges)
    if multiplicity is None and molecule.fragment_multiplicities:
        multiplicity = 1 + sum(each - 1 for each in molecule.fragment_multiplicities)
    keys: dict[str, int] = {}
    for name, value in (("charge", charge), ("multiplicity", multiplicity)):
        try:
            keys |= {} if value is None else {name: whole_number(value)}
        except InputError as error:
            raise InputError(error.cause, _FIX, key=f"molecular_{name}") from None
    return keys
