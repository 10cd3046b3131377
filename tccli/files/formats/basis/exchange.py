"""Basis files in the formats that the Basis Set Exchange's library reads.

Some of its readers pass over what they do not understand, so every number in the file must turn up in their result.
"""

import re
from typing import Any, NamedTuple

from tccli.base.errors import InputError
from tccli.base.text import is_number, number, quoted
from tccli.system.elements import atomic_number
from tccli.system.library import Shells, from_exchange_entry
from tccli.system.pseudopotential import Pseudopotential

_SIGNS = {  # the library's name of a format, and a line that only it has
    "json": r"\A\s*\{",
    "turbomole": r"^\s*\$(basis|jkbas|jbas|cbas|ecp)\s*\n\s*\*\s*$",
    "molpro": r"^\s*[spdfg]\s*,\s*[a-z]{1,2}\s*,",
    "dalton": r"^\s*a \d+\s*$",
    "cfour": r"^\s*[a-z]{1,2}:\S+\s*$",
    "molcas_library": r"^/[a-z]{1,2}\.",
}
_ENDED_BY_PSEUDOPOTENTIALS = ("molpro", "dalton")  # which the library fails on
_DECIMAL = re.compile(r"(?<![\w.])[+-]?\d*\.\d+(?:[ed][+-]?\d+)?(?![\w.])", re.IGNORECASE)
_OF_MOLPRO = re.compile(
    r"spherical|cartesian|basis\s*=\s*{|}|[spdfghik]\s*,\s*[a-z]{1,2}\s*,(.*)|c\s*,\s*\d+\.\d+\s*,(.*)"
)


class Found(NamedTuple):
    shells: Shells
    held: list[str]  # the elements in the file
    pseudopotential: Pseudopotential | None  # None too for the formats that the library fails on
    cartesian_line: int  # 0 if the functions are spherical


def exchange_format(text: str) -> str | None:
    return next((name for name, sign in _SIGNS.items() if re.search(sign, text, re.IGNORECASE | re.MULTILINE)), None)


def read_exchange_basis(text: str, form: str, symbol: str) -> Found:
    from basis_set_exchange import lut, read_formatted_basis_str

    if form in _ENDED_BY_PSEUDOPOTENTIALS and (start := re.search(r"^\s*ECP\b", text, re.IGNORECASE | re.MULTILINE)):
        if form == "dalton" and re.search(rf"^\s*a\s+{atomic_number(symbol)}\s*$", text[start.start() :], re.MULTILINE):
            raise InputError(f"has a pseudopotential for {symbol} in Dalton's format", "Download it in NWChem's.")
        text = text[: start.start()]
    lines = [(at, line.strip()) for at, line in enumerate(text.split("\n"), 1) if line.strip()[:1] not in "!#*"]
    try:
        elements = read_formatted_basis_str(text, form)["elements"]
        own = elements.get(str(atomic_number(symbol)), {})
        shells = [part for shell in own.get("electron_shells", ()) for part in _shells(shell)]
        held = [lut.element_sym_from_Z(charge, normalize=True) for charge in elements]
        pseudopotential = from_exchange_entry(own)
    except InputError:
        raise
    except Exception as error:  # its readers signal bad input in many ways
        said = " ".join(str(error).split())
        at = next((at for at, line in lines if len(line) > 8 and " ".join(line.split()) in said), None)
        raise InputError(f"cannot be read in {form} format ({quoted(said)})", "Download it again.", line=at) from None
    if form == "json":
        kinds = [str(each.get("function_type")) for each in own.get("electron_shells", ())]
        cartesian_line = 1 if any("cartesian" in kind for kind in kinds) else 0
    else:
        _check_complete(lines, elements, form)
        cartesian_line = next((at for at, line in lines if line.lower() == "cartesian"), 0)
    return Found(shells, held, pseudopotential, cartesian_line)


def _shells(shell: dict[str, Any]) -> Shells:
    exponents, contractions = [*map(number, shell["exponents"])], [[*map(number, c)] for c in shell["coefficients"]]
    momenta = shell["angular_momentum"]
    groups = [contractions] if len(momenta) == 1 else [[each] for each in contractions]
    return [[l, *map(list, zip(exponents, *group, strict=True))] for l, group in zip(momenta, groups, strict=True)]


def _numbers(entry: Any) -> set[float]:
    if isinstance(entry, dict | list):
        return set().union(*map(_numbers, entry.values() if isinstance(entry, dict) else entry))
    return {number(entry)} if is_number(str(entry)) else set()


def _check_complete(lines: list[tuple[int, str]], elements: dict[str, Any], form: str) -> None:
    known = _numbers(elements) | {0.0} | set(map(float, elements))
    for at, line in lines:
        if form == "molpro":
            match = _OF_MOLPRO.fullmatch(line.lower().rstrip(";"))
            words = [word.strip() for word in (match[1] or match[2] or "0").split(",")] if match else [line]
        else:  # a line of words is a title
            words = [] if re.search("[a-cf-z]{2}", line, re.IGNORECASE) else _DECIMAL.findall(line)
        if not all(is_number(word) and number(word) in known for word in words):
            raise InputError(f"{quoted(line)} is not part of a basis in {form} format", "Download it again.", line=at)
