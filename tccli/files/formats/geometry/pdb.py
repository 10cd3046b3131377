"""Files of the Protein Data Bank, by their fixed columns.

RDKit's reader would take the charge -1 for +1, and the hydrogen HG11 for mercury.
"""

import re
from functools import partial

from tccli.base.errors import InputError
from tccli.base.text import quoted
from tccli.files.formats.geometry.hydrogens import has_hydrogen, open_valences
from tccli.files.formats.geometry.readers import geometry_reader
from tccli.files.formats.geometry.reading import (
    Frames,
    Given,
    LackingHydrogens,
    Places,
    Reading,
    check_count,
    coordinate,
    frames_from,
    located,
)
from tccli.system.geometry import Atom, Centre
from tccli.system.isotopes import isotope

_ATOM = re.compile(r"^(ATOM  |HETATM)", re.MULTILINE)
_CHARGE = re.compile(r"(\d?)([+-])|([+-])(\d)|0?")
_NAME, _ALTERNATIVE, _ELEMENT, _CHARGE_COLUMNS = slice(12, 16), 16, slice(76, 78), slice(78, 80)
_COORDINATES = (slice(30, 38), slice(38, 46), slice(46, 54))
_NO_CELL = re.compile(r"CRYST1(\s+[01]\.0+){3}\s")


def is_pdb(given: Given) -> bool:
    return _ATOM.search(given.text) is not None


@geometry_reader("*.pdb", "*.ent", recognises=is_pdb)
def parse_pdb(given: Given) -> Frames:
    """A frame ends at ENDMDL or END."""
    starts, has_ended = [0], False
    for at, line in enumerate(given.text.split("\n")):
        if line.startswith("END"):
            has_ended = True
        elif has_ended and _ATOM.match(line):
            starts.append(at)
            has_ended = False
    cells = re.findall(r"^CRYST1.*\n", given.text, re.MULTILINE)
    warnings: tuple[str, ...] = ()
    if not all(map(_NO_CELL.match, cells)):
        warnings = (
            "The PDB file has a periodic cell, which tc ignores: the atoms are taken for an isolated molecule.",
        )
    return frames_from(starts, given.text, partial(_frame, file=given.file, warnings=warnings))


def _frame(text: str, file: str, warnings: tuple[str, ...]) -> Reading:
    rows = [(at, line) for at, line in enumerate(text.split("\n"), 1) if line.startswith(("ATOM", "HETATM"))]
    first = rows[0][0] if rows else 1
    with located(file, first):
        check_count(len(rows))
    atoms, charge, alternatives = [], 0, set()
    for at, line in rows:
        with located(file, at):
            atoms.append(_atom(line))
            charge += _charge(line[_CHARGE_COLUMNS].strip())
            alternatives |= {line[_ALTERNATIVE]} - {" "}
            if len(alternatives) > 1:
                raise InputError("atoms have alternative locations", "Keep the lines of one letter in column 17.")
    lacking = LackingHydrogens(open_valences(atoms), not has_hydrogen(atoms))
    keys, places = {"charge": charge} if charge else {}, Places(file, first, [at for at, _ in rows])
    return Reading(atoms, "the PDB file", keys, warnings=warnings, lacking=lacking, places=places)


def _atom(line: str) -> Atom:
    words = [line[columns].strip() for columns in _COORDINATES]
    if len(line) < _COORDINATES[-1].stop or not all("." in word for word in words):
        raise InputError(f"{quoted(line.strip())} has no x, y and z in columns 31 to 54", "Write the file again.")
    x, y, z = map(coordinate, words)
    return Atom(_centre(line), (x, y, z))


def _centre(line: str) -> Centre:
    """Without the element's columns, the name tells: ` CA ` is a carbon, and `CA  ` is calcium."""
    if symbol := line[_ELEMENT].strip():
        if not symbol.isalpha():
            raise InputError(f"{quoted(symbol)} in columns 77 and 78 is not an element", "Write the file again.")
        return isotope(symbol)
    name = line[_NAME]
    letters = re.sub("[^A-Za-z]", " ", name).split() or [name]
    is_hydrogen = name[0] == "H" and " " not in name  # only a name of four letters starts so far left
    if letters[0].istitle() or (name[0].isalpha() and not is_hydrogen):
        return isotope(letters[0][:2])
    if letters[0] in ("CL", "BR"):
        return isotope(letters[0])
    return isotope(letters[0][0])


def _charge(text: str) -> int:
    if not (match := _CHARGE.fullmatch(text)):
        raise InputError(f"{quoted(text)} in columns 79 and 80 is not a charge", "Write it as 1- or 2+.")
    sign = match[2] or match[3]
    return int(sign + (match[1] or match[4] or "1")) if sign else 0
