"""Basis files in the NWChem and Gaussian formats of the Basis Set Exchange."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from tccli.errors import InputError
from tccli.system.system import Shells
from tccli.text import number, quoted, read_text, whole_number

_LETTERS = "SPDFGHIK"
_SHELL = rf"(SP|L|[{_LETTERS}])"
_NWCHEM_SHELL = re.compile(rf"([A-Z]{{1,2}})\s+{_SHELL}")
_GAUSSIAN_ELEMENT = re.compile(r"-?([A-Z]{1,2})\s+0")
_GAUSSIAN_SHELL = re.compile(rf"{_SHELL}\s+(\d+)\s+(\S+)(?:\s+\S+)?")
_PSEUDOPOTENTIAL = re.compile(r"([A-Z]{1,2})(?:\s+NELEC\b|-ECP\b).*")


@dataclass
class _Shell:
    symbol: str
    letters: str
    line: int
    promised: int | None = None
    scale: float = 1.0
    rows: list[list[float]] = field(default_factory=list)


def read_basis(path: Path, symbol: str) -> Shells:
    """The shells of one element. The file may hold others."""
    shells, with_pseudopotential = _parse(path)
    if symbol in with_pseudopotential:
        raise InputError(f"has a pseudopotential for {symbol}", "Use an all-electron basis.", file=str(path))
    own = [shell for shell in shells if shell.symbol == symbol]
    if not own:
        held = ", ".join(dict.fromkeys(shell.symbol for shell in shells)) or "no element"
        raise InputError(f"has no basis functions for {symbol}; it holds {held}", "Add them.", file=str(path))
    return [part for shell in own for part in _contractions(shell, path)]


def _parse(path: Path) -> tuple[list[_Shell], set[str]]:
    shells: list[_Shell] = []
    with_pseudopotential: set[str] = set()
    symbol, skipping, current = "", False, None
    for at, raw in enumerate(read_text(path).split("\n"), 1):
        line = re.split("[#!]", raw)[0].strip().upper()
        try:
            if match := _PSEUDOPOTENTIAL.fullmatch(line):
                with_pseudopotential.add(match[1].title())
                skipping = True
            elif line.startswith(("BASIS", "END", "****")):
                skipping, current = False, None
            elif skipping or line in ("", "ECP", "SPHERICAL"):
                continue
            elif match := _GAUSSIAN_ELEMENT.fullmatch(line):
                symbol, current = match[1].title(), None
            elif match := _NWCHEM_SHELL.fullmatch(line):
                shells.append(current := _Shell(match[1].title(), match[2], at))
            elif symbol and (match := _GAUSSIAN_SHELL.fullmatch(line)):
                shells.append(current := _Shell(symbol, match[1], at, whole_number(match[2]), number(match[3])))
            elif current is None:
                raise InputError(f"{quoted(raw.strip())} is not part of a basis", "Use the NWChem or Gaussian format.")
            else:
                current.rows.append([number(word) for word in line.split()])
        except InputError as error:
            raise InputError(error.cause, error.fix, file=str(path), line=at) from None
    return shells, with_pseudopotential


def _contractions(shell: _Shell, path: Path) -> Iterator[list]:
    widths = {len(row) for row in shell.rows}
    shared = shell.letters in ("SP", "L")
    if (
        len(widths) != 1
        or min(widths) < 2
        or (shared and widths != {3})
        or shell.promised not in (None, len(shell.rows))
    ):
        fix = "Each line needs an exponent and the same number of coefficients."
        raise InputError("this shell is incomplete", fix, file=str(path), line=shell.line)
    rows = [[row[0] * shell.scale**2, *row[1:]] for row in shell.rows]
    if shared:
        yield from ([l, *([row[0], row[1 + l]] for row in rows)] for l in (0, 1))
    else:
        yield [_LETTERS.index(shell.letters), *rows]
