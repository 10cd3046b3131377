"""What every reader of geometries gives, and the spellings of atoms and units that they share."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from tccli.base.errors import InputError
from tccli.base.text import number, quoted
from tccli.system.elements import HEAVY_HYDROGENS, element
from tccli.system.geometry import Atom, Centre
from tccli.system.isotopes import with_mass

MAX_ATOMS = 200
MAX_BYTES = 2**27  # of a file, which may be a trajectory or a program's output
_MAX_COORDINATE = 1e5
_DUMMY = re.compile(r"(x|xx|da|bq|q)(_\w*|\d*)")  # a place with no nucleus and no basis
_GHOST = re.compile(r"(?:(?:ghost|x)[-_:]|@)(.+)|gh\((.+)\)|(.+)-bq(\(.*\))?|(.+):")
_LABEL = re.compile(
    r"(?P<mass>\d+)?(?P<name>[a-z]+|(?<!\d)\d+)(_\w*|(?<=[a-z])\d*|)(@(?P<exact>[^(]+))?(\((?P<options>.*)\))?"
)
_HARMLESS_OPTIONS = ("fragment", "pdbname", "resname", "resnum")
_UNITS = {"bohr": "bohrs?|a\\.?u\\.?|atomic[ _]units", "angstrom": "[aå]ng(str[oö]e?ms?|s)?|å"}

BOHR_WORDS, ANGSTROM_WORDS = _UNITS.values()


class Given(NamedTuple):
    text: str
    file: str = ""  # its name, unless the text is inline
    variables: Mapping[str, float] = {}


class LackingHydrogens(NamedTuple):
    """A charge or unpaired electrons may account for them."""

    number: int
    is_sure: bool  # else it gets only a warning


class Marked(NamedTuple):
    """A piece of the molecule."""

    atoms: Sequence[int]  # their places
    state: tuple[int, int] | None  # the charge and the multiplicity, if they are given


class Places(NamedTuple):
    """Where to point, if the molecule as a whole proves impossible."""

    file: str = ""
    state: int = 1  # the line of the charge and multiplicity, or else the first
    atoms: Sequence[int] = ()  # the line of each

    def shifted(self, lines: int) -> "Places":
        return Places(self.file, self.state + lines, [line + lines for line in self.atoms])

    def of_atom(self, place: int) -> int:
        return self.atoms[place] if self.atoms else self.state


@dataclass(frozen=True)
class Reading:
    """The atoms with their coordinates as written. The deck settles their unit, with the help of the `keys`."""

    atoms: list[Atom]
    origin: str = "the geometry"  # of the keys below, for the report
    keys: Mapping[str, int | str] = field(default_factory=dict)  # the charge, multiplicity and unit that it states
    doubts: Mapping[str, InputError] = field(default_factory=dict)  # for the keys that the deck must then give
    hints: Mapping[str, tuple[int, str]] = field(default_factory=dict)  # values that words suggest, with the words
    other_multiplicities: tuple[int, ...] | None = None  # that it may mean, if that of the keys is only a presumption
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    lacking: LackingHydrogens | None = None
    takes_variables: bool = False
    fragments: Sequence[Marked] = ()
    places: Places = field(default_factory=Places)


@dataclass(frozen=True)
class Frames:
    """Several geometries. Only the one that is asked for is read."""

    count: int
    read: Callable[[int], Reading]  # by its place, from 0
    second_line: int = 1  # where the second starts
    last_by_default: bool = False


def frames_from(starts: Sequence[int], text: str, parse: Callable[[str], Reading]) -> Frames:
    """Of a text that is cut at these lines, counted from 0. Errors keep the whole text's line numbers."""
    lines = text.split("\n")
    ends = [*starts[1:], len(lines)]

    def read(place: int) -> Reading:
        def shifted(error: InputError) -> InputError:
            error.line = error.line and error.line + starts[place]
            return error

        try:
            reading = parse("\n".join(lines[starts[place] : ends[place]]))
        except InputError as error:
            raise shifted(error) from None
        doubts = {key: shifted(doubt) for key, doubt in reading.doubts.items()}
        return replace(reading, doubts=doubts, places=reading.places.shifted(starts[place]))

    return Frames(len(starts), read, ends[0] + 1)


@contextmanager
def located(file: str, line: int) -> Iterator[None]:
    """Errors get this place. Those of inline text get the deck's."""
    try:
        yield
    except InputError as error:
        if file and not error.file:
            error.file, error.line = file, line
        raise


def input_remarks(origin: str, settings: str, left_out: Mapping[str, str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The notes and the warnings on another program's input. `left_out` has a pattern for each thing that tc lacks."""
    note = f"Only the molecule is taken from {origin}, not its method or basis."
    asked = [name for name, pattern in left_out.items() if re.search(pattern, settings)]
    return (note,), tuple(f"tc leaves out {name}, which {origin} asks for." for name in asked)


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
        elif key not in _HARMLESS_OPTIONS and not option.isdecimal():  # ORCA gives a fragment's number alone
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
