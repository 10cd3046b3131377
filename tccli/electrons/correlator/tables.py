"""Tables of the universal correlator: its settings as `# name: value` lines, then a row k, l, o, c for each term."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tccli import data
from tccli.base.errors import InputError
from tccli.base.text import number, quoted, read_text, whole_number
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.correlator.universal import CUSP, POWERS, Universal, term_label
from tccli.system.elements import SYMBOLS, atomic_number
from tccli.system.system import System

TABLE_VERSION = 3  # it rises with each new fit
TESTED_ELEMENTS = (*SYMBOLS[: atomic_number("K")], "Ga", "As", "Br", "Sn", "I")
_MODELS = (1, 2)  # of the density

_SETTING = re.compile(r"#\s*(range|densities|core_densities|steepness|model)\s*:(.*)")


@dataclass(frozen=True)
class UniversalTable:
    settings: dict[str, Any]
    coefficients: dict[tuple[int, int, int], float]  # by k ≥ l and o

    @property
    def labels(self) -> tuple[str, ...]:
        return CUSP, *(term_label(*term) for term in self.coefficients)

    def on(self, system: System, **origin: Any) -> Correlator:
        """`origin` is how a deck names the table."""
        return Correlator(Universal(system, self.labels, origin | self.settings), (1.0, *self.coefficients.values()))

    def as_text(self) -> str:
        lines = [
            f"# {name}: {' '.join(f'{x:g}' for x in (v if isinstance(v, list) else [v]))}"
            for name, v in self.settings.items()
        ]
        rows = (f"{k}\t{l}\t{o}\t{c:.5f}" for (k, l, o), c in self.coefficients.items())
        return "\n".join([*lines, "k\tl\to\tc", *rows, ""])


def shipped_table() -> UniversalTable:
    return read_table(Path(data.__file__).parent / "universal.tsv")


def read_table(path: Path) -> UniversalTable:
    settings: dict[str, Any] = {}
    coefficients: dict[tuple[int, int, int], float] = {}
    for at, line in enumerate(read_text(path).split("\n"), 1):
        try:
            if match := _SETTING.fullmatch(line.strip()):
                values, several = [number(word) for word in match[2].split()], match[1].endswith("densities")
                if not values or min(values) <= 0 or (len(values) > 1 and not several):
                    raise InputError(f"{match[1]} is not a positive number", "Correct it.")
                if match[1] == "model" and values[0] not in _MODELS:
                    raise InputError("this tc does not have that model of the density", "Upgrade tc.")
                settings[match[1]] = values if several else values[0]
            elif (words := line.partition("#")[0].split()) and words != ["k", "l", "o", "c"]:
                if not {"range", "densities", "steepness"} <= set(settings):
                    raise InputError("range, densities and steepness must come first", "See the output of `tc fit`.")
                term = _term(words, len(settings["densities"]) + len(settings.get("core_densities", ())))
                if term in coefficients:
                    raise InputError("this term is given twice", "Keep one.")
                coefficients[term] = number(words[3])
        except InputError as error:
            raise InputError(error.cause, error.fix, file=str(path), line=at) from None
    if not coefficients:
        raise InputError("holds no coefficients", "Name a table from `tc fit`.", file=str(path))
    return UniversalTable(settings, coefficients)


def _term(words: list[str], factors: int) -> tuple[int, int, int]:
    if len(words) == 4:
        k, l, o = map(whole_number, words[:3])
        if min(k, l) >= 0 and max(k, l) <= factors and o in POWERS[1:]:
            return max(k, l), min(k, l), o
    fix = f"k and l run from 0 to {factors}, and o is one of {', '.join(map(str, POWERS[1:]))}."
    raise InputError(f"{quoted(' '.join(words))} is not a term k, l, o and its coefficient", fix)
