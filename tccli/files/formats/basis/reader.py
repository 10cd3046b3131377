"""Basis files. NWChem's, Gaussian's and GAMESS's layouts are read here, line by line, and the rest by a library."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from tccli.base.errors import InputError
from tccli.base.text import number, quoted, read_text, whole_number
from tccli.files.formats.basis.exchange import exchange_format, read_exchange_basis
from tccli.files.formats.basis.pseudopotentials import find_pseudopotential
from tccli.system.elements import NAMES, SYMBOLS
from tccli.system.library import Shells
from tccli.system.pseudopotential import Pseudopotential

_MOST_BYTES = 2**24  # a whole ANO-RCC file takes 3 MB
_LETTERS = "SPDFGHIKL"
_SHELL = r"(SP|[SPDFGHIKL])"
_NWCHEM_BLOCK = re.compile(
    r"BASIS\b\s*(?:\"([^\"]*)\"|(?!SPHERICAL|CARTESIAN|(?:NO)?PRINT|(?:NO)?SEGMENT|REL\b)(\S+))?(.*)"
)
_NWCHEM_SHELL = re.compile(rf"([A-Z]{{1,3}})\s+{_SHELL}")
_GAUSSIAN_ELEMENT = re.compile(r"-?([A-Z]{1,3})\s+0")
_COUNTED_SHELL = re.compile(rf"{_SHELL}\s+(\d+)(?:\s+(\S+)(?:\s+\S+)?)?")
_PSEUDOPOTENTIAL = re.compile(r"[A-Z]{1,3}(?:\s+NELEC\b|-ECP\b).*|NEWECP\s+[A-Z]{1,3}")
_GAMESS_ELEMENTS = dict(zip(map(str.upper, NAMES), SYMBOLS, strict=True)) | {"ALUMINIUM": "Al", "PHOSPHOROUS": "P"}
_ORBITAL_BLOCK = "AO BASIS"


@dataclass
class _Block:
    name: str = _ORBITAL_BLOCK
    cartesian_line: int = 0


@dataclass
class _Shell:
    symbol: str
    letters: str
    line: int
    block: _Block
    promised: int | None = None
    scale: float = 1.0
    rows: list[list[str]] = field(default_factory=list)


def read_basis(path: Path, symbol: str) -> Shells:
    """The shells of one element. The file may hold others."""
    text = read_text(path, _MOST_BYTES)
    try:
        if form := exchange_format(text):
            shells, held, _, cartesian_line = read_exchange_basis(text, form, symbol)
        else:
            every = _parse(text)
            own, held = _of_orbital_basis([s for s in every if s.symbol == symbol]), [s.symbol for s in every]
            shells = [part for s in own for part in _contractions(s)]
            cartesian_line = own[0].block.cartesian_line if own else 0
        if not shells:
            cause = f"has no basis functions for {symbol}; it holds {', '.join(dict.fromkeys(held)) or 'no element'}"
            raise InputError(cause, "Add them.")
        if cartesian_line and any(shell[0] > 1 for shell in shells):  # s and p functions are the same either way
            fix = "Change it to SPHERICAL to use the same exponents with five d functions in place of six."
            raise InputError("asks for CARTESIAN functions, and tc has only spherical ones", fix, line=cartesian_line)
    except InputError as error:
        error.file = str(path)
        raise
    return shells


def read_pseudopotential(path: Path, symbol: str) -> Pseudopotential | None:
    text = read_text(path, _MOST_BYTES)
    try:
        if (form := exchange_format(text)) not in (None, "molpro"):
            return read_exchange_basis(text, form, symbol).pseudopotential
        return find_pseudopotential(text, symbol)
    except InputError as error:
        error.file = str(path)
        raise


def _parse(text: str) -> list[_Shell]:
    shells: list[_Shell] = []
    symbol, skipping, current, block, gamess = "", False, None, _Block(), False
    for at, raw in enumerate(text.split("\n"), 1):
        line = re.split("[#!]", raw)[0].strip().upper()
        try:
            if _PSEUDOPOTENTIAL.fullmatch(line):
                skipping = True
            elif match := _NWCHEM_BLOCK.fullmatch(line):
                skipping, current = False, None
                block = _Block(match[1] or match[2] or _ORBITAL_BLOCK, at if "CARTESIAN" in match[3] else 0)
            elif line.startswith(("END", "****", "$END", "$DATA")):
                skipping, current, gamess = False, None, gamess or line == "$DATA"
            elif skipping or line in ("", "ECP", "$ECP", "SPHERICAL"):
                continue
            elif line == "CARTESIAN":
                block.cartesian_line = at
            elif match := _GAUSSIAN_ELEMENT.fullmatch(line):
                symbol, current = match[1].title(), None
            elif line in _GAMESS_ELEMENTS or (gamess and line.isalpha() and len(line) > 2):
                symbol, current = _GAMESS_ELEMENTS.get(line, line.title()), None
            elif match := _NWCHEM_SHELL.fullmatch(line):
                shells.append(current := _Shell(match[1].title(), match[2], at, block))
            elif symbol and (match := _COUNTED_SHELL.fullmatch(line)):
                shells.append(
                    current := _Shell(symbol, match[1], at, block, whole_number(match[2]), number(match[3] or 1))
                )
            elif current is None:
                fix = "Use a format of the Basis Set Exchange, such as NWChem's or Gaussian's."
                raise InputError(f"{quoted(raw.strip())} is not part of a basis", fix)
            else:
                current.rows.append(words := line.split())
                for word in words:
                    number(word)
        except InputError as error:
            error.line = at
            raise
    return shells


def _of_orbital_basis(shells: list[_Shell]) -> list[_Shell]:
    """An NWChem file can hold fitting bases too, under other names."""
    shells = [shell for shell in shells if shell.block.name == _ORBITAL_BLOCK] or shells
    if other := next((shell for shell in shells if shell.block is not shells[0].block), None):
        cause = f"{other.symbol} has a second basis here"
        raise InputError(cause, 'Keep one, or name only the orbital basis "ao basis".', line=other.line)
    return shells


def _contractions(shell: _Shell) -> Iterator[list]:
    shared, rows = shell.letters in ("SP", "L"), shell.rows
    least_width = 3 if shared else 2
    if all(row[0] == str(at) and len(row) > least_width for at, row in enumerate(rows, 1)):  # GAMESS numbers them
        rows = [row[1:] for row in rows]
    widths = {len(row) for row in rows}
    if len(widths) != 1 or min(widths) < 2 or (shared and widths != {3}) or shell.promised not in (None, len(rows)):
        fix = "Each line needs an exponent and the same number of coefficients."
        raise InputError("this shell is incomplete", fix, line=shell.line)
    table = [[number(row[0]) * shell.scale * shell.scale, *map(number, row[1:])] for row in rows]
    for part in (
        [[l, *([row[0], row[1 + l]] for row in table)] for l in (0, 1)]
        if shared
        else [[_LETTERS.index(shell.letters), *table]]
    ):
        try:
            check_numbers(part, shell.symbol)
        except InputError as error:
            error.line = shell.line
            raise
        yield part


def check_numbers(shell: list, symbol: str) -> None:
    l, exponents, *contractions = shell[0], *zip(*shell[1:], strict=True)
    sizes = [max(map(abs, coefficients)) for coefficients in contractions]
    if not (1e-6 <= min(exponents) <= max(exponents) <= 1e12 and 1e-12 <= min(sizes) <= max(sizes) <= 1e12):
        fix = "Exponents run from 1e-6 to 1e12, and each contraction needs a coefficient of ordinary size."
        raise InputError(f"a shell of {symbol} with l = {l} has an impossible number", fix)
