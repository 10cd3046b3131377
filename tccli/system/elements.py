"""Elements from H to Kr, their ions, and their ground configurations."""

import re
import unicodedata

from tccli.errors import InputError
from tccli.text import clean, quoted, suggest

_TABLE = """
H hydrogen He helium Li lithium Be beryllium B boron C carbon N nitrogen O oxygen F fluorine Ne neon Na sodium
Mg magnesium Al aluminium Si silicon P phosphorus S sulfur Cl chlorine Ar argon K potassium Ca calcium Sc scandium
Ti titanium V vanadium Cr chromium Mn manganese Fe iron Co cobalt Ni nickel Cu copper Zn zinc Ga gallium
Ge germanium As arsenic Se selenium Br bromine Kr krypton
"""
SYMBOLS, NAMES = _TABLE.split()[::2], _TABLE.split()[1::2]
HEAVY_HYDROGENS = {"d": 2, "deuterium": 2, "t": 3, "tritium": 3}  # and their mass numbers
_SPELLINGS = (
    {symbol.lower(): symbol for symbol in SYMBOLS}
    | dict(zip(NAMES, SYMBOLS, strict=True))
    | {"aluminum": "Al", "sulphur": "S"}
    | dict.fromkeys(HEAVY_HYDROGENS, "H")
)
MULTIPLICITIES = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet", "octet")
_ION = re.compile(r"(\d{0,3}[a-z]+)[\s^]*(?:(\d{1,2})\s*([+-])|([+-])\s*(\d{1,2})|(\++|-+))?", re.ASCII | re.IGNORECASE)


def atomic_number(symbol: str) -> int:
    return SYMBOLS.index(symbol) + 1


def element(text: object) -> str:
    """The symbol for a symbol, name or atomic number in any letter case."""
    word = str(text).strip().lower()
    if re.fullmatch("[0-9]{1,2}", word) and 1 <= int(word) <= len(SYMBOLS):
        return SYMBOLS[int(word) - 1]
    if word in _SPELLINGS:
        return _SPELLINGS[word]
    fix = suggest(word, NAMES) if len(word) > 3 else "Give a symbol, such as Be."
    raise InputError(f"{quoted(text)} is not an element from H to Kr", fix)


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


def ground_configuration(nuclear_charge: int, electrons: int) -> list[tuple[int, int]]:
    """(l, electrons) of each occupied subshell."""
    charge = nuclear_charge - electrons
    outer = max(electrons - 18, 0)
    if charge >= 2:  # 3d lies below 4s
        in_4s = min(max(outer - 10, 0), 2)
    elif charge == 1:
        in_4s = 0 if outer in (4, 5, 8, 9, 10) else 1 if outer < 12 else 2
    else:
        in_4s = 1 if outer in (6, 11) else 2
    subshells = []
    for l, room in ((0, 2), (0, 2), (1, 6), (0, 2), (1, 6), (0, in_4s), (2, 10), (1, 6), (0, 2), (2, 10)):
        if count := min(room, electrons):
            subshells.append((l, count))
            electrons -= count
    return subshells


def ground_multiplicity(nuclear_charge: int, electrons: int) -> int:
    """Hund's first rule on the ground configuration."""
    return 1 + sum(min(count, 4 * l + 2 - count) for l, count in ground_configuration(nuclear_charge, electrons))


def core_orbitals(symbol: str) -> int:
    """Spatial orbitals in the noble-gas core."""
    return max(count for count in (0, 2, 10, 18) if count < atomic_number(symbol)) // 2
