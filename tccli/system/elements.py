"""Elements from H to Xe, their ions, and their ground configurations."""

import re
import string
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import TypeVar

import periodictable

from tccli.base.errors import InputError
from tccli.base.text import clean, quoted, suggest

T = TypeVar("T")

_ELEMENTS = [periodictable.elements[number] for number in range(1, periodictable.Xe.number + 1)]
SYMBOLS, NAMES = [each.symbol for each in _ELEMENTS], [each.name for each in _ELEMENTS]
HEAVY_HYDROGENS = {"d": 2, "deuterium": 2, "t": 3, "tritium": 3}  # and their mass numbers
_SPELLINGS = (
    {symbol.lower(): symbol for symbol in SYMBOLS}
    | dict(zip(NAMES, SYMBOLS, strict=True))
    | {"aluminium": "Al", "sulphur": "S"}
    | dict.fromkeys(HEAVY_HYDROGENS, "H")
)
MULTIPLICITIES = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet")
BOND = 1.35  # times the sum of the covalent radii, within which two atoms are bound
_LETTERS = "spd"
_INNER_SUBSHELLS = ("1s", "2s", "2p", "3s", "3p", "3d", "4s", "4p", "4d")
_D_BLOCK = (("Sc", "Zn"), ("Y", "Cd"))
# By n and charge, and then by the electrons past the noble gas: those in the s subshell. From NIST's atomic levels.
_UNUSUAL_S = {
    (4, 0): {6: 1, 11: 1},
    (4, 1): dict.fromkeys((4, 5, 8, 9, 10), 0),
    (5, 0): dict.fromkeys((5, 6, 8, 9, 11), 1) | {10: 0},
    (5, 1): dict.fromkeys((4, 5, 7, 8, 9, 10), 0) | {2: 2},
}
_ION = re.compile(r"(\d{0,3}[a-z]+)[\s^]*(?:(\d{1,2})\s*([+-])|([+-])\s*(\d{1,2})|(\++|-+))?", re.ASCII | re.IGNORECASE)


def atomic_number(symbol: str) -> int:
    return SYMBOLS.index(symbol) + 1


def by_last_element(table: Mapping[str, T], symbol: str) -> T:
    """From a table whose entries each serve the elements up to the one that is their key."""
    return next(entry for last, entry in table.items() if atomic_number(symbol) <= atomic_number(last))


def element(text: object) -> str:
    """The symbol for a symbol, name or atomic number in any letter case."""
    word = str(text).strip().lower()
    if re.fullmatch("[0-9]{1,2}", word) and 1 <= int(word) <= len(SYMBOLS):
        return SYMBOLS[int(word) - 1]
    if word in _SPELLINGS:
        return _SPELLINGS[word]
    fix = suggest(word, NAMES) if len(word) > 3 else "Give a symbol, such as Be."
    raise InputError(f"{quoted(text)} is not an element from H to Xe", fix)


def split_ion(text: str) -> tuple[str, int | None]:
    """The atom as it is written, and the charge, of `Be`, `Be2+`, `Be+2` or `13C++`. None where there is no charge."""
    text = clean(unicodedata.normalize("NFKC", text)).strip()
    if text == "CO":
        raise InputError("'CO' could be cobalt or carbon monoxide", "Write Co, or give a geometry under `molecule`.")
    if text.isdecimal():
        return text, None
    if not (match := _ION.fullmatch(text)):
        raise InputError(f"{quoted(text)} is not an atom or ion", "Write it as Be, Li+ or Be2+, or use `molecule`.")
    name, count_before, sign_after, sign_before, count_after, signs = match.groups()
    if signs:
        return name, len(signs) * int(signs[0] + "1")
    sign = sign_after or sign_before
    return name, int(sign + (count_before or count_after)) if sign else None


def species_name(symbol: str, charge: int) -> str:
    return symbol + (str(abs(charge)) if abs(charge) > 1 else "") + ("+" if charge > 0 else "-" if charge else "")


def hill_formula(names: Iterable[str]) -> str:
    """Of elements, and of isotopes such as D or 13C, each of which follows its element."""
    atoms = Counter(names)
    elements = {name: element(name.lstrip(string.digits)) for name in atoms}
    has_carbon = "C" in elements.values()

    def place(name: str) -> tuple[bool, str, bool, str]:
        return has_carbon and elements[name] not in ("C", "H"), elements[name], name != elements[name], name

    def written(name: str) -> str:
        return (name if name.isalpha() else f"({name})") + (str(atoms[name]) if atoms[name] > 1 else "")

    return "".join(map(written, sorted(atoms, key=place)))


def multiplicity_name(multiplicity: int) -> str:
    return MULTIPLICITIES[multiplicity - 1] if multiplicity <= len(MULTIPLICITIES) else f"{multiplicity}-fold state"


def ground_configuration(nuclear_charge: int, electrons: int, replaced: int = 0) -> list[tuple[int, int]]:
    """(l, electrons) of each occupied subshell, but for those of the `replaced` electrons, which count among all."""
    charge, subshells = nuclear_charge - electrons, []
    in_4s, in_5s = (_outer_s_electrons(n, electrons - core, charge) for n, core in ((4, 18), (5, 36)))
    rooms = {"1s": 2, "2s": 2, "2p": 6, "3s": 2, "3p": 6, "4s": in_4s, "3d": 10, "4p": 6}
    for name, room in (rooms | {"5s": in_5s, "4d": 10, "5p": 6, "6s": 2, "5d": 10}).items():
        if (count := min(room, electrons)) and name not in replaced_subshells(replaced):
            subshells.append((_LETTERS.index(name[1]), count))
        electrons -= count
    return subshells


def _outer_s_electrons(n: int, outer: int, charge: int) -> int:
    """Of the `outer` electrons past the noble gas, where the s subshell of this n competes with the d below it."""
    if charge >= 2:  # d lies lower
        return min(max(outer - 10, 0), 2)
    usual = 1 if charge == 1 and outer < 12 else 2
    return _UNUSUAL_S[n, max(charge, 0)].get(outer, usual)


def ground_multiplicity(nuclear_charge: int, electrons: int) -> int:
    """Hund's first rule on the ground configuration."""
    return 1 + sum(min(count, 4 * l + 2 - count) for l, count in ground_configuration(nuclear_charge, electrons))


def replaced_subshells(electrons: int) -> tuple[str, ...]:
    """The innermost ones, which hold so many electrons."""
    held = accumulate(2 * orbitals_in(name) for name in _INNER_SUBSHELLS)
    return tuple(name for name, total in zip(_INNER_SUBSHELLS, held, strict=True) if total <= electrons)


def orbitals_in(subshell: str) -> int:
    return 2 * _LETTERS.index(subshell[1]) + 1


def is_transition_metal(symbol: str) -> bool:
    return any(atomic_number(first) <= atomic_number(symbol) <= atomic_number(last) for first, last in _D_BLOCK)
