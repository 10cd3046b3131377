"""The geometries in other programs' output, through cclib."""

import io
import logging
import re
import warnings
from contextlib import redirect_stdout
from functools import lru_cache
from typing import Any

from tccli.errors import InputError
from tccli.formats.geometry.readers import geometry_reader
from tccli.formats.geometry.reading import Frames, Given, Places, Reading, check_count, coordinate, located
from tccli.system.elements import element
from tccli.system.geometry import Atom, Centre
from tccli.text import quoted

# By cclib's name of the parser. It is chosen here, since cclib might choose its Psi3 parser, which evaluates text.
_SIGNS = {
    "ORCA": "O   R   C   A",
    "Psi4": "Psi4: An Open-Source Ab Initio",
    "QChem": "A Quantum Leap Into The Future Of Chemistry",
    "NWChem": "Northwest Computational Chemistry Package",
    "Molpro": "PROGRAM SYSTEM MOLPRO",
    "DALTON": "Dalton - An Electronic Structure Program",
    "GAMESS": "GAMESS VERSION",
    "Gaussian": "Gaussian, Inc.",
}
_OF_THE_ATOMS = re.compile("coord|orientation|geometry|cartesian|input file|charge *=|total charge|mult", re.IGNORECASE)
_HEAD = 50_000  # characters, in which a program names itself


def _program(text: str) -> str | None:
    found = {name: place for name, sign in _SIGNS.items() if (place := text.find(sign, 0, _HEAD)) >= 0}
    return min(found, key=found.__getitem__, default=None)


def is_output(given: Given) -> bool:
    return bool(given.file) and not given.text.lstrip().startswith("{") and _program(given.text) is not None


@geometry_reader("*.log", "*.out", recognises=is_output)
def parse_output(given: Given) -> Frames:
    with located(given.file, 1):
        if not (program := _program(given.text)):
            raise InputError("this is no output that tc knows", f"It reads those of {', '.join(sorted(_SIGNS))}.")
        data = _parsed(program, given.text)
        if _has_ghosts(data):
            raise InputError("ghost atoms cannot be read from an output", "Give the input file, or paste its atoms.")

    def read(place: int) -> Reading:
        with located(given.file, 1):
            return _reading(data, place, f"the output of {program}", given.file)

    return Frames(len(data.atomcoords), read, last_by_default=True)


@lru_cache(maxsize=1)  # a scan may ask for each frame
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
        cause = f"cclib cannot read this output of {program} ({quoted(error)})"
        raise InputError(cause, "Give the geometry as an XYZ file.") from None
    if not hasattr(data, "atomnos") or not len(getattr(data, "atomcoords", ())):
        raise InputError(f"cclib finds no geometry in this output of {program}", "Give it as an XYZ file.")
    return data


def _tolerant(kind: Any) -> Any:
    """cclib gives up at the first section that a newer program words otherwise. Only those on the atoms matter here."""

    class Tolerant(kind):
        def extract(self, stream: Any, line: str) -> None:
            try:
                super().extract(stream, line)
            except (ArithmeticError, AssertionError, AttributeError, LookupError, NameError, TypeError, ValueError):
                if _OF_THE_ATOMS.search(line):
                    raise

    return Tolerant


def _has_ghosts(data: Any) -> bool:
    """cclib marks them differently for each program, if at all. The count of electrons tells."""
    if (data.atomnos <= getattr(data, "coreelectrons", 0)).any():
        return True
    if not all(hasattr(data, name) for name in ("homos", "charge", "coreelectrons")):
        return False
    electrons = data.homos[0] + data.homos[-1] + 2
    return bool(electrons < data.atomnos.sum() - data.coreelectrons.sum() - data.charge)


def _reading(data: Any, place: int, origin: str, file: str) -> Reading:
    check_count(len(data.atomnos))
    if data.atomcoords[place].shape != (len(data.atomnos), 3):
        raise InputError("the atoms and their coordinates do not match", "Give the geometry as an XYZ file.")
    atoms = []
    for number, position in zip(data.atomnos.tolist(), data.atomcoords[place].tolist(), strict=True):
        x, y, z = map(coordinate, position)
        atoms.append(Atom(Centre(element(number)), (x, y, z)))
    stated = {"charge": getattr(data, "charge", None), "multiplicity": getattr(data, "mult", None)}
    keys = {"unit": "angstrom"} | {key: int(value) for key, value in stated.items() if value is not None}
    doubts = {
        key: InputError(f"cclib finds no {key} in {origin}", f"Give `{key}` in the deck.", file=file, line=1)
        for key in stated.keys() - keys
    }
    cautions = []
    if not data.metadata.get("success"):
        cautions.append(f"By {origin}, that job did not end normally, so the geometry may not be its final one.")
    elif hasattr(data, "geovalues") and not getattr(data, "optdone", True):
        cautions.append(f"The optimisation in {origin} did not converge.")
    return Reading(atoms, origin, keys, doubts, warnings=tuple(cautions), places=Places(file))
