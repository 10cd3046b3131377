"""What an XYZ file's comment says of the charge, the multiplicity and the unit."""

import re
from collections.abc import Iterator

from tccli.base.errors import InputError
from tccli.base.text import is_number, number, quoted, whole_number
from tccli.files.formats.geometry.reading import ANGSTROM_WORDS, BOHR_WORDS
from tccli.system.elements import MULTIPLICITIES

_PAIR = re.compile(r"\s*([+-]?\d{1,2})[\s,]+([1-9]\d?)(?:\s*$|\s+(?=[^\d\s.+-])(.*))")
_STATE = re.compile(
    r"(?<![\w:-])(?:total_|spin_|net_|molecular_)?(charge|chrg|chg|multiplicity|multi?|uhf|unpaired|spin)"
    r"\s*(?:[=:]\s*|\s(?=[+-]?\d))[\"']?([^\s,;|\"')]+)"
)
_UNIT = re.compile(
    rf"(?<![^\W_])(?:(?P<bohr>{BOHR_WORDS})|(?P<angstrom>{ANGSTROM_WORDS})|nm|pm|(?:nano|pico)met(?:er|re)s?)(?![^\W_])"
)
_OF_POSITIONS = re.compile(
    r"(?:^|\b(?:(?:length_)?units?|geometry|coord\w*|positions?|xyz|(?<!energy )in)\b|[(\[])[\s=:\"'(\[]*$"
)
_OF_ANOTHER_QUANTITY = re.compile(
    r"(?:\d\.\d+|\s[+-]?\d+|\b(?:e|e_?tot|\w*energ\w*|dipole|forces?|gradients?))[\s=:\"'(\[]*(?:in |units?\W+)?$"
)


class Comment:
    """`doubts` are keys that it speaks of unclearly, and `hints` those that its words only suggest."""

    def __init__(self, text: str, protons: int) -> None:
        self.keys: dict[str, int | str] = {}
        self.doubts: dict[str, InputError] = {}
        self.hints: dict[str, tuple[int, str]] = {}
        text = text.lower()
        if pair := _PAIR.match(text):
            if pair[3] and not pair[3].startswith(("#", "!")):  # it could be the start of a name
                self.hints |= {"charge": (int(pair[1]), text), "multiplicity": (int(pair[2]), text)}
            else:
                self.keys |= {"charge": int(pair[1]), "multiplicity": int(pair[2])}
        self._read_state(text, protons)
        self._read_unit(text)
        for word in dict.fromkeys(re.findall(r"[a-z]+", text)):
            if word in MULTIPLICITIES:
                self._hint("multiplicity", MULTIPLICITIES.index(word) + 1, word)
            elif ion := re.fullmatch("(di)?(an|cat)ion", word):
                size = 2 if ion[1] else 1
                self._hint("charge", -size if ion[2] == "an" else size, word)

    def _hint(self, key: str, value: int, word: str) -> None:
        self.hints[key] = value, f"{self.hints[key][1]}, {word}" if key in self.hints else word

    def _set(self, key: str, value: int) -> None:
        if self.keys.setdefault(key, value) != value or (key == "multiplicity" and value < 1):
            raise InputError(f"the comment's {key} is impossible, or is given twice", "Correct the comment.")

    def _read_state(self, text: str, protons: int) -> None:
        entries = sorted(_STATE.findall(text), key=lambda entry: entry[0] == "spin")
        for word, value in entries:
            if word.startswith("ch"):
                signed = value[-1] + (value[:-1] or "1") if value[-1] in "+-" else value  # 2+
                self._set("charge", 0 if value == "neutral" else whole_number(signed))
            elif value in MULTIPLICITIES:
                self._set("multiplicity", MULTIPLICITIES.index(value) + 1)
            elif word.startswith("mult"):
                self._set("multiplicity", whole_number(value))
            elif word != "spin" and value.isdecimal():
                self._set("multiplicity", whole_number(value) + 1)
            elif word == "spin" and "multiplicity" not in self.keys and is_number(value):
                self._read_spin(number(value), protons - int(self.keys.get("charge", 0)))

    def _read_spin(self, spin: float, electrons: int) -> None:
        """It is S, 2S or 2S + 1, by the program. The number of electrons may leave one reading."""
        readings = {m for m in (2 * spin + 1, spin + 1, spin) if 1 <= m <= electrons + 1 and (m + electrons) % 2 == 1}
        if len(readings) == 1:
            self._set("multiplicity", int(min(readings)))
        else:
            cause = f"the comment's spin={spin:g} could be S, 2S or 2S + 1"
            self.doubts["multiplicity"] = InputError(cause, "Give `multiplicity` there or in the deck.")

    def _read_unit(self, text: str) -> None:
        mentions = list(_mentions(text))
        units = {unit for unit, _, _ in mentions}
        if units == {"bohr"} and any(clear for _, clear, _ in mentions):
            self.keys["unit"] = "bohr"
        elif word := next((word for unit, _, word in mentions if unit != "angstrom"), None):
            fix = "Say `unit: bohr` or `unit: angstrom` in the deck, whichever the coordinates are in."
            self.doubts["unit"] = InputError(f"the comment mentions {quoted(word)[1:-1]}", fix)


def _mentions(text: str) -> Iterator[tuple[str | None, bool, str]]:
    """Each unit that may be the coordinates', whether it plainly is, and its spelling."""
    for match in _UNIT.finditer(text):
        before, unit = (
            text[max(match.start() - 80, 0) : match.start()].replace("_", " "),
            next((k for k, v in match.groupdict().items() if v), None),
        )
        other, clear = _OF_ANOTHER_QUANTITY.search(before), _OF_POSITIONS.search(before.lstrip())
        if match[0].startswith("bohr") or unit == "angstrom" or (not other and (clear or len(match[0]) > 2)):
            yield unit, bool(clear and not other), match[0]
