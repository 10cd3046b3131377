"""The geometries in other programs' output, through cclib."""

import io
import logging
import re
import warnings
from collections import Counter
from contextlib import redirect_stdout, suppress
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from pyscf.data.elements import NUC
from pyscf.data.nist import BOHR

from tccli.base.arrays import Array
from tccli.base.errors import InputError
from tccli.base.text import quoted
from tccli.files.formats.geometry.programs import PROGRAMS, AtomTable, atom_tables, electron_counts, multiplicities
from tccli.files.formats.geometry.readers import geometry_reader
from tccli.files.formats.geometry.reading import Frames, Given, Places, Reading, check_count, coordinate, located
from tccli.system.elements import atomic_number, element
from tccli.system.geometry import Atom, Centre

_AS_XYZ = "Give the geometry as an XYZ file."
_SAME = 2e-4  # Å, in a distance
_CORES = (0, 2, 10, 18, 28, 36, 46)  # electrons that a pseudopotential may replace
_SLIPS = (ArithmeticError, AssertionError, AttributeError, LookupError, NameError, TypeError, ValueError)
_HEAD = 50_000  # characters, in which a program names itself


def _program(text: str) -> str | None:
    found = {name: place for name, own in PROGRAMS.items() if (place := text.find(own.sign, 0, _HEAD)) >= 0}
    return min(found, key=found.__getitem__, default=None)


def is_output(given: Given) -> bool:
    return bool(given.file) and not given.text.lstrip().startswith("{") and _program(given.text) is not None


@geometry_reader("*.log", "*.out", recognises=is_output)
def parse_output(given: Given) -> Frames:
    with located(given.file, 1):
        if not (program := _program(given.text)):
            raise InputError("this is no output that tc knows", f"It reads those of {', '.join(sorted(PROGRAMS))}.")
        output = _output(program, given.text)

    def read(place: int) -> Reading:
        with located(given.file, 1):
            return _reading(output, place, given.file)

    return Frames(len(output.frames), read, last_by_default=True)


class _Output(NamedTuple):
    origin: str
    data: Any  # cclib's
    frames: list[Array]  # as cclib gives them, which may be in bohr
    tables: list[AtomTable]
    electrons: list[int]
    multiplicities: list[int]
    has_ended: bool


@lru_cache(maxsize=1)  # a scan may ask for each frame
def _output(program: str, text: str) -> _Output:
    data, own, origin = _parsed(program, text), PROGRAMS[program], f"the output of {program}"
    if not (tables := atom_tables(own, text)):
        raise InputError(f"{origin} has no table of its atoms that tc knows", _AS_XYZ)
    if any(table.has_ghosts for table in tables):
        raise InputError("ghost atoms cannot be read from an output", "Give the input file, or paste its atoms.")
    frames = list(data.atomcoords)
    # cclib misses the end of Molpro's optimisations, for one.
    is_missed = not (own.lists_displacements or any(_unit(frame, tables[-1:]) for frame in reversed(frames)))
    if is_missed and len(tables[-1].labels) == len(data.atomnos):
        frames.append(tables[-1].positions)
    has_ended = re.compile(own.ending).search(text, tables[-1].end - 1) is not None
    return _Output(origin, data, frames, tables, electron_counts(own, text), multiplicities(own, text), has_ended)


def _parsed(program: str, text: str) -> Any:
    try:
        from cclib import parser
    except ImportError:
        fix = "Install tc with its extra: pip install '.[cclib]'."
        raise InputError(f"this is an output of {program}, and cclib is needed to read it", fix) from None
    try:
        with warnings.catch_warnings(), redirect_stdout(io.StringIO()):
            warnings.simplefilter("ignore")
            data = _tolerant(getattr(parser, program))(io.StringIO(text), loglevel=logging.CRITICAL + 1).parse()
    except Exception as error:  # its parsers signal bad input in many ways
        cause = f"cclib cannot read this output of {program} ({quoted(str(error) or type(error).__name__)})"
        raise InputError(cause, _AS_XYZ) from None
    if not hasattr(data, "atomnos") or not len(getattr(data, "atomcoords", ())):
        raise InputError(f"cclib finds no geometry in this output of {program}", "Give it as an XYZ file.")
    return data


def _tolerant(kind: Any) -> Any:
    """cclib gives up at the first section that a newer program words otherwise. What matters here is checked later."""

    class Tolerant(kind):
        def extract(self, stream: Any, line: str) -> None:
            with suppress(*_SLIPS):
                super().extract(stream, line)

        def after_parsing(self) -> None:
            with suppress(*_SLIPS):
                super().after_parsing()

    return Tolerant


def _unit(frame: Array, tables: list[AtomTable]) -> float | None:
    """Ångström for each unit of a frame, by a table that has its distances. None if none has."""
    from scipy.spatial.distance import pdist

    distances = np.sort(pdist(frame))
    for table, unit in product(reversed(tables), (1.0, BOHR, 1 / BOHR)):
        if table.positions.shape == frame.shape and np.allclose(
            np.sort(pdist(table.positions)), unit * distances, 0, _SAME
        ):
            return unit
    return None


def _symbols(output: _Output) -> list[str]:
    """cclib takes an element from its charge, which a pseudopotential lowers. A label may be free text, as CA is."""
    numbers = output.data.atomnos.tolist()
    labels = next((table.labels for table in reversed(output.tables) if len(table.labels) == len(numbers)), None)
    if labels is None:
        raise InputError(f"cclib finds other atoms than {output.origin} lists", _AS_XYZ)
    symbols = []
    for label, number in zip(labels, numbers, strict=True):
        named = NUC.get(re.split("[^A-Za-z]", label)[0].title(), number)
        symbols.append(element(named if named - number in _CORES else number))
    return symbols


def _fits(symbols: list[str], charge: int, electrons: int) -> bool:
    """Whether the electrons that are missing can be the cores of some elements."""
    cores = {0}
    for symbol, count in Counter(symbols).items():
        cores = {known + count * core for known in cores for core in _CORES if core < atomic_number(symbol)}
    return sum(map(atomic_number, symbols)) - charge - electrons in cores


def _state(output: _Output, symbols: list[str], is_last: bool) -> dict[str, int]:
    """Those of the charge and the multiplicity that cclib finds, if the output's count of electrons bears them out."""
    found = {"charge": getattr(output.data, "charge", None), "multiplicity": getattr(output.data, "mult", None)}
    if stated := set(output.multiplicities[-1:] if is_last else output.multiplicities):
        found["multiplicity"] = stated.pop() if len(stated) == 1 else None
    state = {key: int(value) for key, value in found.items() if value is not None}
    counts = output.electrons[-1:] if is_last else output.electrons
    return state if all(_fits(symbols, state.get("charge", 0), count) for count in set(counts)) else {}


def _reading(output: _Output, place: int, file: str) -> Reading:
    check_count(len(symbols := _symbols(output)))
    frame, origin = output.frames[place], output.origin
    if frame.shape != (len(symbols), 3) or (unit := _unit(frame, output.tables)) is None:
        raise InputError(f"cclib's coordinates are in none of the tables of {origin}", _AS_XYZ)
    atoms = []
    for symbol, position in zip(symbols, (unit * frame).tolist(), strict=True):
        x, y, z = map(coordinate, position)
        atoms.append(Atom(Centre(symbol), (x, y, z)))
    state = _state(output, symbols, place == len(output.frames) - 1)
    doubts = {
        key: InputError(f"{origin} leaves the {key} in doubt", f"Give `{key}` in the deck.", file=file, line=1)
        for key in ("charge", "multiplicity")
        if key not in state
    }
    cautions = []
    if not output.has_ended:
        cautions.append(f"By {origin}, that job did not end normally, so the geometry may not be its final one.")
    elif hasattr(output.data, "geovalues") and not getattr(output.data, "optdone", True):
        cautions.append(f"The optimisation in {origin} did not converge.")
    return Reading(atoms, origin, {"unit": "angstrom", **state}, doubts, warnings=tuple(cautions), places=Places(file))
