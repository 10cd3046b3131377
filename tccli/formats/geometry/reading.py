"""What every reader of geometries gives, and the spellings of atoms and units that they share."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from tccli.errors import InputError
from tccli.system.elements import HEAVY_HYDROGENS, element
from tccli.system.geometry import Atom, Centre
from tccli.system.isotopes import with_mass
from tccli.text import number, quoted

MAX_ATOMS = 200
_MAX_COORDINATE = 1e5
_DUMMY = re.compile(r"(x|xx|da|bq|q)(_\w*|\d*)")  # a place with no nucleus and no basis
_GHOST = re.compile(r"(?:(?:ghost|x)[-_:]|@)(.+)|gh\((.+)\)|(.+)-bq(\(.*\))?|(.+):")
_LABEL = re.compile(
    r"(?P<mass>\d+)?(?P<name>[a-z]+|(?<!\d)\d+)(_\w*|(?<=[a-z])\d*|)(@(?P<exact>[^(]+))?(\((?P<options>.*)\))?"
)
_UNITS = {"bohr": "bohrs?|a\\.?u\\.?|atomic[ _]units", "angstrom": "[aå]ng(str[oö]e?ms?|s)?|å"}

BOHR_WORDS, ANGSTROM_WORDS = _UNITS.values()


@dataclass(frozen=True)
class Reading:
    """The atoms with their coordinates as written. The deck settles their unit, with the help of the `keys`."""

    atoms: list[Atom]
    origin: str = "the geometry"  # of the keys below, for the report
    keys: Mapping[str, int | str] = field(default_factory=dict)  # the charge, multiplicity and unit that it states
    doubts: Mapping[str, InputError] = field(default_factory=dict)  # for the keys that the deck must then give
    hints: Mapping[str, tuple[int, str]] = field(default_factory=dict)  # values that words suggest, with the words
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def parse_label(text: str) -> Centre | None:
    """As Gaussian, ORCA, Psi4 and PySCF spell atoms. None for a dummy atom."""
    word = text.lower()
    if ghost := _GHOST.fullmatch(word):
        word = "".join(filter(None, ghost.groups()))
    elif _DUMMY.fullmatch(word):
        return None
    if word == "tv" or re.fullmatch(r"vec\d", word):
        raise periodic(f"{quoted(text)} is a vector of a periodic cell")
    if not (match := _LABEL.fullmatch(word)):
        return Centre(element(text))
    mass, name = match["exact"] or match["mass"] or HEAVY_HYDROGENS.get(match["name"]), match["name"]
    for option in filter(None, (match["options"] or "").split(",")):
        key, _, value = option.partition("=")
        if key == "iso":
            mass = value
        elif key != "fragment" and not option.isdecimal():  # ORCA gives a fragment's number alone
            raise InputError(f"{quoted(option)} in {quoted(text)} cannot be honoured", "Remove it.")
    symbol = element(text if name == text.lower() else name)
    return with_mass(Centre(symbol, ghost=bool(ghost)), mass)


def unit_named(word: str) -> str:
    for unit, spellings in _UNITS.items():
        if re.fullmatch(spellings, word.lower()):
            return unit
    raise InputError(f"{quoted(word)} is not a unit that tc reads", "Use angstrom or bohr.")


def periodic(cause: str) -> InputError:
    return InputError(f"{cause}, and tc treats only isolated molecules", "If this is one, remove the cell.")


def check_count(count: int) -> None:
    if not 1 <= count <= MAX_ATOMS:
        raise InputError(f"the geometry has {count} atoms", f"It needs from 1 to {MAX_ATOMS}.")


def coordinate(value: object) -> float:
    if abs(result := number(value)) > _MAX_COORDINATE:
        raise InputError(f"the coordinate {result:g} is beyond the limit of {_MAX_COORDINATE:g}", "Check the geometry.")
    return result


def fields(line: str) -> list[str]:
    # A comma between digits may be a decimal one, so it separates only where nothing else does.
    line = line.partition("#")[0].strip()
    if len(line.split()) == 1 and "(" not in line:
        return [part for part in line.split(",") if part]
    return [part.strip(",") for part in line.split() if part.strip(",")]
