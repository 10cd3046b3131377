"""XYZ files, plain and extended."""

import math
import re
from functools import partial
from itertools import combinations, pairwise
from typing import NamedTuple

from pyscf.data import radii

from tccli.base.errors import InputError
from tccli.base.text import is_number, number, quoted
from tccli.files.formats.geometry.readers import geometry_reader
from tccli.files.formats.geometry.reading import (
    Frames,
    Given,
    Places,
    Reading,
    check_count,
    coordinate,
    fields,
    frames_from,
    parse_label,
    periodic,
)
from tccli.files.formats.geometry.xyz_comment import Comment
from tccli.system.elements import SYMBOLS
from tccli.system.geometry import Atom
from tccli.system.isotopes import with_listed_mass

ORIGIN = "the XYZ file"

_COUNT = re.compile(r"\s*([0-9]{1,9})\s*(?:#.*|atoms?\s*|(?<=\s)(au|bohr)\s*)?")  # QCElemental adds the unit
_BETWEEN_FRAMES = ">"  # as ORCA writes
_QM9_ENDING = 3  # lines of frequencies, SMILES and InChI
_OF_QCELEMENTAL = re.compile(r"\S+(\s+-?\d+\.\d{12}){3}\s*")  # a row. Its comment is the state, and then a name
_ENTRY = r"(?<![\w-])[\"']?{}[\"']?\s*=\s*(\"[^\"]*\"|'[^']*'|\[.*?\]+|\{{.*?\}}|\S+)"
_CRUSHED = 0.7  # of a bond's length. One in ångström, read as bohr, comes to under 0.65
_WHOLE = 0.02  # how near a sum of atoms' charges or moments must be to a whole number


class _Columns(NamedTuple):
    label: int = 0
    x: int = 1
    width: int | None = None
    mass: int | None = None
    sums: tuple[tuple[str, int], ...] = ()  # the columns whose sums are the charge and the unpaired electrons
    note: str = ""
    warning: str = ""


def is_xyz(given: Given) -> bool:
    """It starts with a count, or is a file of nothing but rows with coordinates."""
    lines = [line for line in given.text.split("\n") if line.strip()]
    if lines and _COUNT.fullmatch(lines[0]):  # though that could be the atomic number that starts a Z-matrix
        return bool(given.file) or (len(lines) > 1 and len(fields(lines[-1])) == 4) or _is_qm9(lines)
    return bool(given.file) and all(len(fields(line)) >= 4 and not line.lstrip().startswith("*") for line in lines)


@geometry_reader("*.xyz", "*.extxyz", "*.allxyz", recognises=is_xyz, explains_failure=False)
def parse_xyz(given: Given) -> Reading | Frames:
    text = given.text.replace("*^", "e")  # Mathematica's exponents, as in QM9
    starts = _frame_starts(text.split("\n"))
    return frames_from(starts, text, partial(_frame, file=given.file)) if starts[1:] else _frame(text, given.file)


def _frame_starts(lines: list[str]) -> list[int]:
    """A comment could look like a count, so each count says where to look for the next."""
    starts, at = [], 0
    while at < len(lines):
        if lines[at].strip() in ("", _BETWEEN_FRAMES):
            at += 1
        elif count := _COUNT.fullmatch(lines[at]):
            starts.append(at)
            at += 2 + int(count[1]) + (_QM9_ENDING if _is_qm9(lines[at : at + 2]) else 0)
        else:
            break
    return starts


def _is_qm9(lines: list[str]) -> bool:
    return len(lines) > 1 and re.match(r"gdb\s+\d+\s", lines[1]) is not None


def _frame(text: str, file: str) -> Reading:
    filled = [(at, line) for at, line in enumerate(text.split("\n"), 1) if line.strip() not in ("", _BETWEEN_FRAMES)]
    at = comment_at = filled[0][0] if filled else 1
    comment, count, unit = "", None, None
    try:
        if filled and (match := _COUNT.fullmatch(filled[0][1])):
            count, unit, filled = int(match[1]), match[2], filled[1:]
            check_count(count)
            if (
                filled
                and (filled[0][0] == at + 1 or len(filled) > count)
                and not _is_atom(filled[0][1], len(filled) - count)
            ):
                (comment_at, comment), filled = filled[0], filled[1:]
            if _is_qm9(["", comment]) and len(filled) == count + _QM9_ENDING:
                filled = filled[:count]
            if len(filled) != count:
                if re.match(r"(?i)\s*(vec\d|tv)\s", filled[-1][1] if filled else ""):
                    raise periodic("the file ends with the vectors of a periodic cell")
                cause = f"the file promises {count} atoms, and {len(filled)} lines follow"
                raise InputError(cause, "Correct the count.")
        check_count(len(filled))
        at, rows = comment_at, [fields(line) for _, line in filled]
        _check_not_periodic(comment)
        columns = _declared(declared, len(rows[0])) if (declared := _entry("properties", comment)) else _guessed(rows)
        atoms, lines, sums = [], [], dict.fromkeys((key for key, _ in columns.sums), 0.0)
        for (at, line), row in zip(filled, rows, strict=True):
            for atom in _atom(line, row, columns):
                atoms.append(atom)
                lines.append(at)
            sums = {key: sums[key] + number(row[place]) for key, place in columns.sums}
        at = comment_at
        check_count(len(atoms))
        if all(_OF_QCELEMENTAL.fullmatch(line) for _, line in filled):
            comment = re.sub(r"^(-?\d+ \d+) [A-Za-z]", r"\1 # ", comment)
        said = Comment(comment, sum(centre.charge for centre, _ in atoms))
        said.keys |= {"unit": "bohr"} if unit else {}
    except InputError as error:
        raise InputError(error.cause, error.fix, file=file, line=at if file else None) from None
    for key, total in sums.items():
        if key not in said.keys and abs(total) > _WHOLE:
            if abs(total) < 1000 and abs(total - round(total)) < _WHOLE:
                said.keys[key] = round(total) if key == "charge" else abs(round(total)) + 1
            else:
                cause = f"the atoms' {'charges' if key == 'charge' else 'moments'} add up to {total:.3g}"
                said.doubts[key] = InputError(cause, f"Give `{key}` in the comment or the deck.")
    if said.keys.get("unit") == "bohr" and _closest_approach(atoms) < _CRUSHED:
        cause = "the comment seems to say bohr, but the atoms would then be far closer than in any bond"
        said.doubts["unit"] = InputError(cause, "Say `unit: bohr` or `unit: angstrom` in the deck.")
    for doubt in said.doubts.values():
        doubt.file, doubt.line = file, comment_at if file else None
    notes = (columns.note,) if columns.note else ()
    warnings = (columns.warning,) if columns.warning else ()
    places = Places(file, comment_at, lines)
    return Reading(atoms, ORIGIN, said.keys, said.doubts, said.hints, notes=notes, warnings=warnings, places=places)


def _closest_approach(atoms: list[Atom]) -> float:
    """Over the sum of the covalent radii, for positions in bohr."""
    ratios = (
        math.dist(a.position, b.position) / sum(radii.COVALENT[each.centre.atomic_number] for each in (a, b))
        for a, b in combinations(atoms, 2)
    )
    return min(ratios, default=1.0)


def _is_atom(line: str, surplus: int) -> bool:
    """Rather than a comment. With one line to spare, numbers alone are a comment: a step and its energies, say."""
    row = fields(line)
    try:
        return bool(_atom(line, row, _guessed([row]))) and not (surplus == 1 and is_number(row[0]))
    except InputError:
        return False


def _atom(line: str, row: list[str], columns: _Columns) -> list[Atom]:
    if columns.width not in (None, len(row)):
        raise InputError(
            f"this line has {len(row)} columns, and Properties promises {columns.width}", "Correct either."
        )
    if len(row) < columns.x + 3:
        raise InputError(f"{quoted(line.strip())} is not an element and x y z", "Write it as H 0 0 0.74.")
    x, y, z = map(coordinate, row[columns.x : columns.x + 3])
    if not (centre := parse_label(row[columns.label])):
        return []
    return [Atom(centre if columns.mass is None else with_listed_mass(centre, row[columns.mass]), (x, y, z))]


def _entry(key: str, comment: str) -> str | None:
    match = re.search(_ENTRY.format(key), comment.lower())
    return match and match[1].strip("\"'")


def _check_not_periodic(comment: str) -> None:
    """A cell with no periodic direction is only a box."""
    flags = _entry("pbc", comment)
    if re.search(r"\b(t|true|1)\b", flags) if flags else re.search("[1-9]", _entry("lattice", comment) or ""):
        raise periodic("the comment describes a periodic cell")


def _declared(properties: str, found: int) -> _Columns:
    """From name:type:width, for each group of columns."""
    if not re.fullmatch(r"([^:]+:[sril]:[1-9]\d?(:|$))+", properties):
        raise InputError(f"{quoted(properties)} is not a list of Properties", "Write species:S:1:pos:R:3.")
    places, width = {}, 0
    for name, size in re.findall(r"([^:]+):[sril]:(\d+)", properties):
        places[name, int(size)], width = width, width + int(size)

    def place(size: int, *names: str) -> int | None:
        return next((places[name, size] for name in names if (name, size) in places), None)

    label, x = place(1, "species", "symbols", "element", "z", "numbers"), place(3, "pos", "positions")
    if label is None or x is None:
        raise InputError("Properties lacks species:S:1 or pos:R:3", "Add it.")
    if (label, x, found) == (0, 1, 4):  # the later columns were cut off
        return _Columns()
    sums = {
        "charge": place(1, "initial_charges", "charges", "charge"),
        "multiplicity": place(1, "initial_magmoms", "magmoms"),
    }
    summed = tuple((key, at) for key, at in sums.items() if at is not None)
    return _Columns(label, x, width, place(1, "masses", "mass"), summed)


def _guessed(rows: list[list[str]]) -> _Columns:
    """Columns after z are ignored, so one before x must be told by its values."""
    if min(map(len, rows)) < 5:
        if flagged := [row for row in rows if len(row) == 5 and row[1] == "-1" and all("." in x for x in row[2:])]:
            raise InputError(
                f"{quoted(' '.join(flagged[0]))} seems to have a freeze flag", "Give every atom one, or none."
            )
        return _Columns()
    first, second = ([row[at] for row in rows] for at in (0, 1))
    counts = [[str(start + at) for at in range(len(rows))] for start in (0, 1)]
    if all(map(str.isdecimal, first)) and (not any(map(is_number, second)) or _is_gaussian_table(rows, counts[1])):
        return _Columns(
            1,
            3 if _is_gaussian_table(rows, counts[1]) else 2,
            note="The XYZ file's first column is taken for an index.",
        )
    if not all(map(is_number, second)):
        return _Columns()
    typeset = all("." in word for row in rows for word in row[2:5])
    could_be_elements = all(word.isdecimal() and 1 <= int(word) <= len(SYMBOLS) for word in second)
    if first in counts and could_be_elements and (typeset or len(rows) > 1):
        return _Columns(1, 2, note="The XYZ file's first column is taken for an index.")
    labels, widths = [parse_label(word) for word in first], set(map(len, rows))
    if all(label and number(word) == label.atomic_number for word, label in zip(second, labels, strict=True)):
        return _Columns(0, 2, note="The XYZ file's second column is taken for nuclear charges.")
    if second in counts and (len(rows) > 1 or typeset) and (typeset or widths == {5}):
        return _Columns(0, 2, note="The XYZ file's second column is taken for an index.")
    if could_be_elements and typeset and _could_be_numbering(first, second):
        cause = "the first column could number the rows, with the elements in the second, or could be the elements"
        raise InputError(cause, "Write each element's symbol, and then x y z.")
    if set(second) <= {"0", "1", "-1"} and widths in ({5}, {8}):
        if typeset or (widths == {5} and set(second) in ({"-1"}, {"0", "-1"})):
            return _Columns(0, 2, note="The XYZ file's second column is taken for freeze flags.")
        if len(rows) > 1:
            return _Columns(warning="The XYZ file's second column is taken for x. If it holds freeze flags, remove it.")
    return _Columns()


def _could_be_numbering(first: list[str], second: list[str]) -> bool:
    """A second column of ones is more likely freeze flags, unless the first counts without a gap."""
    if not all(map(str.isdecimal, first)):
        return False
    gaps = {int(later) - int(earlier) for earlier, later in pairwise(first)}
    return gaps == {1} if set(second) == {"1"} else all(gap > 0 for gap in gaps)


def _is_gaussian_table(rows: list[list[str]], counting: list[str]) -> bool:
    """Centre, atomic number, type, x y z."""
    shaped = all(len(row) == 6 and row[1].isdecimal() and row[1] != "0" == row[2] and "." in row[3] for row in rows)
    return shaped and [row[0] for row in rows] == counting
