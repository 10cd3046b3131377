"""Pseudopotentials in the layouts of NWChem, Gaussian, GAMESS, ORCA and Molpro. A file may hold bases too."""

import re
from collections.abc import Iterator

from tccli.base.errors import InputError
from tccli.base.text import is_number, quoted, whole_number
from tccli.system.pseudopotential import LOCAL, Pseudopotential

_LETTERS = "SPDFGHI"
_HEADINGS = {
    "nwchem": r"{} NELEC (?P<electrons>\d+)",
    "gaussian": r"{}-ECP (?P<top>\d) (?P<electrons>\d+)",
    "gamess": r"{}-ECP GEN (?P<electrons>\d+) (?P<top>\d)",
    "molpro": r"ECP {} (?P<electrons>\d+) (?P<top>\d)( \d)?",
    "orca": r"NEWECP {}",
}
_ANY_HEADING = r"{0} NELEC\b.*|{0}-ECP\b.*|(NEW)?ECP {0}\b.*"

_Row = tuple[int, str, str, str]  # l, power, exponent, coefficient


class _Lines:
    """The words of each line that has any."""

    def __init__(self, text: str) -> None:
        cleaned = (re.sub("[,;]", " ", re.split("[#!]", raw)[0]).upper().split() for raw in text.split("\n"))
        self._left, self.at = [(at, words) for at, words in enumerate(cleaned, 1) if words][::-1], 0

    @property
    def ahead(self) -> list[str]:
        return self._left[-1][1] if self._left else []

    def take(self, count: int | None = None) -> list[str]:
        """The next line, which may have to hold so many numbers."""
        if not self._left:
            raise InputError("the pseudopotential is cut short", "Download it again.")
        self.at, words = self._left.pop()
        if count and (len(words) != count or not all(map(is_number, words))):
            raise _unknown(words)
        return words


def _unknown(words: list[str]) -> InputError:
    fix = "Use a format of the Basis Set Exchange, such as NWChem's or Gaussian's."
    return InputError(f"{quoted(' '.join(words))} is not part of a pseudopotential", fix)


def find_pseudopotential(text: str, symbol: str) -> Pseudopotential | None:
    lines, found = _Lines(text), None
    try:
        while lines.ahead:
            if not re.fullmatch(_ANY_HEADING.format(symbol.upper()), heading := " ".join(lines.take())):
                continue
            if found:
                raise InputError(f"{symbol} has a second pseudopotential here", "Keep one.")
            found = _after(heading, lines, symbol.upper())
    except InputError as error:
        error.line = lines.at
        raise
    return found


def _after(heading: str, lines: _Lines, symbol: str) -> Pseudopotential:
    for layout, pattern in _HEADINGS.items():
        if match := re.fullmatch(pattern.format(symbol), heading):
            if layout == "orca":
                return _of_orca(lines)
            rows = _of_nwchem(lines, symbol) if layout == "nwchem" else _counted(lines, int(match["top"]), layout)
            return Pseudopotential.of(match["electrons"], rows)
    raise _unknown([heading])


def _of_nwchem(lines: _Lines, symbol: str) -> Iterator[_Row]:
    while lines.ahead[:1] == [symbol]:
        if (words := lines.take())[1:] not in ([name] for name in ("UL", *_LETTERS)):
            raise _unknown(words)
        l = LOCAL if words[1] == "UL" else _LETTERS.index(words[1])
        while lines.ahead and lines.ahead[0][0].isdigit():
            power, exponent, coefficient = lines.take(3)
            yield l, power, exponent, coefficient
    if (words := lines.ahead)[:1] != ["END"] and words[1:2] != ["NELEC"]:
        raise _unknown(lines.take())


def _counted(lines: _Lines, top: int, layout: str) -> Iterator[_Row]:
    """The local part comes first, and each part says how many terms it has."""
    for l in (LOCAL, *range(top)):
        if layout == "gaussian" and not "".join(lines.ahead).isdecimal():
            lines.take()  # a title
        for _ in range(whole_number(lines.take()[0])):
            first, second, third = lines.take(3)
            yield (l, second, third, first) if layout == "gamess" else (l, first, second, third)


def _of_orca(lines: _Lines) -> Pseudopotential:
    settings, rows = {}, list[_Row]()
    while (words := lines.take()) != ["END"]:
        if len(words) == 2 and words[0] in ("N_CORE", "LMAX"):
            settings[words[0]] = words[1]
        elif len(words) == 2 and len(settings) == 2 and words[0] in list(_LETTERS):
            for _ in range(whole_number(words[1])):
                _, exponent, coefficient, power = lines.take(4)
                l = LOCAL if words[0] == settings["LMAX"] else _LETTERS.index(words[0])
                rows.append((l, power, exponent, coefficient))
        else:
            raise _unknown(words)
    return Pseudopotential.of(settings.get("N_CORE", 0), rows)
