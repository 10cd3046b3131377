"""Geometries as they are typed, or pasted from Gaussian, ORCA and Psi4. No text is evaluated."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import accumulate

import numpy as np

from tccli.base.arrays import Array
from tccli.base.errors import InputError
from tccli.base.text import is_number, number, quoted
from tccli.files.formats.geometry.reading import (
    MAX_ATOMS,
    Marked,
    Places,
    Reading,
    check_count,
    coordinate,
    fields,
    located,
    parse_label,
    unit_named,
)
from tccli.files.formats.geometry.zmatrix import placed
from tccli.system.geometry import Atom, Centre
from tccli.system.isotopes import with_mass

_HARMLESS = re.compile(r"|\*|}|molecule\b[\w\s]*{|no_?(com|reorient)|symmetry[\s=]+\w+|(variables|constants):?")
STATE = re.compile(r"([+-]?\d{1,3})[\s,]+(\d{1,3})(([\s,]+[+-]?\d{1,3}){2})*")  # Gaussian adds each fragment's pair
_ORCA_HEAD = re.compile(r"\*\s*(\w+)\s+(.*)")
_UNIT = re.compile(r"units?\s*[\s=:]\s*(\S+)")
_ROUTE_UNITS = re.compile(r"\bunits?\s*(?:=?\s*\(([^)]*)|=\s*(\w+))")
VARIABLE = re.compile(r"([^\W\d]\w*)\s*[\s=]\s*([^\s=]+)(?:\s+f)?", re.IGNORECASE)  # F holds it in an optimisation
_ORCA_MASS = re.compile(r"\s+m\s*=?\s*([\d.]+)$", re.IGNORECASE)


@dataclass
class _Fragment:
    state: tuple[int, int] | None = None
    rows: list[tuple[int, str]] = field(default_factory=list)


def parse_pasted(text: str, variables: Mapping[str, float], file: str = "") -> Reading:
    """Semicolons or line ends part the atoms. The `variables` take precedence over those in the text."""
    reader = _Reader(file)
    for at, line in enumerate(text.split("\n"), 1):
        with located(file, at):
            if line.lstrip().startswith("!"):
                reader.take_keywords(line.lower())
            for entry in line.partition("!")[0].split(";"):
                reader.take(at, entry.strip())
    return reader.geometry(variables)


def is_statement(line: str) -> bool:
    """Whether it gives the unit, or the value of a variable."""
    return bool(_UNIT.fullmatch(line.lower()) or ("=" in line and VARIABLE.fullmatch(line)))


class _Reader:
    def __init__(self, file: str) -> None:
        self._file, self._fragments, self._orca_internal = file, [_Fragment()], False
        self._units: set[str] = set()
        self._values: dict[str, float] = {}
        self._used: set[str] = set()
        self._names: list[str] = []
        self._positions: list[Array] = []
        self._state_lines: list[int] = []
        self._atom_lines: list[int] = []

    def take_keywords(self, line: str) -> None:
        """ORCA's keyword line and Gaussian's route look like comments, yet can change the unit."""
        self._units |= {"bohr"} if re.search(r"\bbohrs\b", line) else set()
        for listed, single in _ROUTE_UNITS.findall(line):
            self._units |= {unit_named(word) for word in re.findall(r"[^\s,]+", listed or single) if word != "deg"}

    def take(self, at: int, entry: str) -> None:
        if entry.startswith("#"):
            self.take_keywords(entry.lower())
        entry = entry.partition("#")[0].strip()
        word, fragment = entry.lower(), self._fragments[-1]
        if head := _ORCA_HEAD.fullmatch(word):
            if head[1] not in ("xyz", "gzmt", "int", "internal") or not STATE.fullmatch(head[2]):
                raise InputError(f"{quoted(entry)} is not read", "Write `* xyz 0 1` with the atoms after it.")
            word, self._orca_internal = head[2], head[1].startswith("int")
        if _HARMLESS.fullmatch(word):
            return
        if word == "--":
            self._fragments.append(_Fragment())
        elif unit := _UNIT.fullmatch(word):
            self._units.add(unit_named(unit[1]))
        elif (state := STATE.fullmatch(word)) and len(fields(word)) != 4 and not (fragment.rows and state[3]):
            if fragment.state or fragment.rows or not int(state[2]):
                cause = f"{quoted(entry)} is neither an atom nor a charge and multiplicity before the atoms"
                raise InputError(cause, "Give them once, as in `0 1`, and each atom with x y z.")
            fragment.state = int(state[1]), int(state[2])
            self._state_lines.append(at)
        elif (variable := VARIABLE.fullmatch(entry)) and ("=" in entry or (fragment.rows and is_number(variable[2]))):
            if self._values.setdefault(variable[1], number(variable[2])) != number(variable[2]):
                raise InputError(f"the variable {quoted(variable[1])} has two values", "Keep one.")
        else:
            fragment.rows.append((at, entry))

    def geometry(self, variables: Mapping[str, float]) -> Reading:
        self._values |= variables
        groups = [[atom for row in fragment.rows if (atom := self._atom(*row))] for fragment in self._fragments]
        with located(self._file, next((at for fragment in self._fragments for at, _ in fragment.rows), 1)):
            check_count(sum(map(len, groups)))
            if unused := set(self._values) - self._used:
                raise InputError(f"the variable {quoted(min(unused))} is not in the geometry", "Use it or remove it.")
            if len(self._units) > 1:
                raise InputError("the geometry names both angstrom and bohr", "Keep one.")
            keys: dict[str, int | str] = {"unit": min(self._units)} if self._units else {}
            if state := self._state(groups):
                keys |= {"charge": state[0], "multiplicity": state[1]}
        places = Places(self._file, min(self._state_lines + self._atom_lines), self._atom_lines)
        atoms = [atom for group in groups for atom in group]
        return Reading(atoms, keys=keys, takes_variables=True, fragments=self._marks(groups), places=places)

    def _marks(self, groups: list[list[Atom]]) -> list[Marked]:
        ends = accumulate(map(len, groups))
        marks = [
            Marked(range(end - len(group), end), fragment.state)
            for fragment, group, end in zip(self._fragments, groups, ends, strict=True)
            if group
        ]
        return marks if len(marks) > 1 else []

    def _state(self, groups: list[list[Atom]]) -> tuple[int, int] | None:
        """As in Psi4, the fragments' spins are parallel unless a pair before the first `--` gives the whole."""
        states = [fragment.state for fragment in self._fragments]
        if not any(states) or (states[0] and not groups[0]):
            return states[0]
        charge, unpaired = 0, 0
        for state, atoms in zip(states, groups, strict=True):
            protons = sum(centre.charge for centre, _ in atoms)
            charge, unpaired = charge + (state[0] if state else 0), unpaired + (state[1] - 1 if state else protons % 2)
        return charge, unpaired + 1

    def _atom(self, at: int, entry: str) -> Atom | None:
        with located(self._file, at):
            if len(self._names) > 2 * MAX_ATOMS:
                check_count(len(self._names))
            mass = _ORCA_MASS.search(entry)
            words = fields(re.sub(r"\s+:", ":", entry[: mass.start()] if mass else entry)) or [entry]
            centre = parse_label(words[0])
            position = self._position(entry, centre, [word.removesuffix("$") for word in words[1:]])
            self._names.append(words[0].lower())
            self._positions.append(position)
            x, y, z = map(coordinate, position.tolist())
            if not centre:
                return None
            self._atom_lines.append(at)
            return Atom(with_mass(centre, mass and mass[1]), (x, y, z))

    def _position(self, entry: str, centre: Centre | None, words: list[str]) -> Array:
        needed = 2 * min(len(self._names), 3)
        if self._orca_internal and len(words) == 6:
            words = [word for pair in zip(words[:3], words[3:], strict=True) for word in pair][:needed]
        if len(words) == 3:
            return np.array([*map(self._value, words)])
        if len(words) == 7 and needed == 6 and words[6] in ("0", "1", "-1") and words.pop() != "0":
            raise InputError("a second bond angle in place of a dihedral is not read", "Give the dihedral angle.")
        # Gaussian's freeze flag or GAMESS's nuclear charge. A hydrogen's 1 could also start a Z-matrix's third line.
        if len(words) == 4 and (words[0] in ("0", "-1") or self._is_nuclear_charge(words, centre)):
            return np.array([*map(self._value, words[1:])])
        if len(words) != needed:
            fix = "Write it as H 0 0 0.74, or as a line of a Z-matrix, with ; or a line end between atoms."
            problem = "has more than" if len(words) > 3 else "is not"
            raise InputError(f"{quoted(entry)} {problem} an element and x y z", fix)
        anchors = [*map(self._anchor, words[::2])]
        if len(set(anchors)) < len(anchors):
            raise InputError(f"{quoted(entry)} refers to one atom twice", "Correct the Z-matrix.")
        return placed([self._positions[anchor] for anchor in anchors], [*map(self._value, words[1::2])])

    def _is_nuclear_charge(self, words: list[str], centre: Centre | None) -> bool:
        could_refer = len(self._names) == 2 and words[0].isdecimal() and words[2].isdecimal()
        return bool(centre and is_number(words[0]) and number(words[0]) == centre.atomic_number and not could_refer)

    def _anchor(self, word: str) -> int:
        if re.fullmatch("[0-9]{1,3}", word) and 1 <= int(word) <= len(self._names):
            return int(word) - 1
        if self._names.count(word.lower()) == 1 and not is_number(word):
            return self._names.index(word.lower())
        raise InputError(f"{quoted(word)} is not the number or the label of one earlier atom", "Correct the Z-matrix.")

    def _value(self, word: str) -> float:
        name = word[word.startswith(("+", "-")) :]
        known = [name] if name in self._values else [each for each in self._values if each.lower() == name.lower()]
        if is_number(word) or len(known) != 1:
            if name.isidentifier():
                raise InputError(
                    f"{quoted(word)} is not a finite number or a variable", "Give its value under `variables`."
                )
            return coordinate(word)
        self._used.add(known[0])
        return coordinate(-self._values[known[0]] if word[0] == "-" else self._values[known[0]])
