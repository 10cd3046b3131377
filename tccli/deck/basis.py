"""Basis sets by name, from a file or as shells, checked before PySCF sees them."""

import json
import math
import os
import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import gto

from tccli.base.errors import InputError
from tccli.base.text import fold, number, quoted, suggest, whole_number
from tccli.files.formats.basis.reader import check_numbers, read_basis, read_pseudopotential
from tccli.system.elements import atomic_number
from tccli.system.geometry import Geometry
from tccli.system.library import Shells, is_known, named_pseudopotential, named_shells
from tccli.system.pseudopotential import Pseudopotential
from tccli.system.system import System

MAX_MOMENTUM = 5
MAX_SHELLS = 200  # for an element
MAX_PRIMITIVES = 40  # in a shell

_NAME = re.compile(r"(unc-?)?([a-z0-9][a-z0-9+*(),_ -]{0,59})(@(?:[0-9]{1,2}[spdfgh]){1,6})?", re.ASCII | re.IGNORECASE)
# Adds the core functions of the double- or triple-zeta core–valence set, or only the s function of the first.
_WITH_CORE = re.compile(r"(?P<stem>.{1,60}z(-?pp)?)\+core-?(s|dz|tz)", re.IGNORECASE)
# The aug set less its highest diffuse shells: Papajak et al., J. Chem. Theory Comput. 7, 3027 (2011).
_CALENDAR = re.compile(r"(?P<month>jun|may|apr)-?(?P<stem>cc-?pv[tq5]z(-?pp)?)", re.IGNORECASE)
_SHELLS_LEFT_OUT = {"jun": 1, "may": 2, "apr": 3}
_SAME_EXPONENT = 1e-3  # relative. Sets of one family round theirs differently
_FOR_PSEUDOPOTENTIALS = re.compile(r"gth|ecp|bfd|zpp")
_ALL_ELECTRON = "Give its `pseudopotential`, or use an all-electron basis such as cc-pVTZ."
_BY_ELEMENT = "Give a basis for each element, as in `basis: {Li: cc-pCVDZ, H: cc-pVDZ}`, or a file."
_LETTERS = "spdfgh"


Pseudopotentials = Mapping[str, Pseudopotential]  # by element


def entry_for(given: Any, symbol: str) -> Any:
    """Of a key that has one value, or one for each element."""
    return given.get(symbol, given.get("default")) if isinstance(given, dict) else given


def own_pseudopotential(entry: Any, symbol: str, folder: Path) -> Pseudopotential | None:
    """The one that a name or a file holds."""
    if not isinstance(entry, str):
        return None
    if os.path.isfile(path := folder / os.path.expanduser(entry)):
        return read_pseudopotential(path, symbol)
    if derived := _WITH_CORE.fullmatch(entry) or _CALENDAR.fullmatch(entry):
        return own_pseudopotential(derived["stem"], symbol, folder)
    match = _NAME.fullmatch(entry)
    return named_pseudopotential(match[2], symbol) if match else None


def resolve_basis(
    given: Any, elements: list[str], folder: Path, pseudopotentials: Pseudopotentials | None = None
) -> tuple[Any, dict[str, Shells]]:
    """What to write in the resolved deck, and the shells of each element, which must suit its pseudopotential."""
    written, shells = {}, {}
    for symbol in elements:
        if not (entry := entry_for(given, symbol)):
            raise InputError(f"{symbol} has no basis functions", f"Add a line such as `{symbol}: cc-pVDZ`.")
        if not isinstance(entry, str):
            entry = shells[symbol] = _checked(entry, symbol)
        elif os.path.isfile(path := folder / os.path.expanduser(entry)):
            entry, shells[symbol] = os.path.abspath(path), _from_file(path, symbol)
        else:
            shells[symbol] = _named(entry, symbol)
        _check_core(entry, shells[symbol], symbol, (pseudopotentials or {}).get(symbol), folder)
        written[symbol] = entry
    return (written if isinstance(given, dict) else written[elements[0]]), shells


def _from_file(path: Path, symbol: str) -> Shells:
    try:
        return _checked(read_basis(path, symbol), symbol)
    except InputError as error:
        error.file = str(path)
        raise


@lru_cache(maxsize=1024)
def _named(name: str, symbol: str) -> Shells:
    if match := _WITH_CORE.fullmatch(name):
        return _checked(_named(match[1], symbol) + _core_functions(match[3].upper(), bool(match[2]), symbol), symbol)
    if match := _CALENDAR.fullmatch(name):
        plain = _named(match["stem"], symbol)
        highest = plain[-1][0] - _SHELLS_LEFT_OUT[match["month"].lower()]
        diffuse = [] if atomic_number(symbol) <= 2 else _beyond(_named(f"aug-{match['stem']}", symbol), plain)
        return _checked(plain + [shell for shell in diffuse if shell[0] <= highest], symbol)
    if not (match := _NAME.fullmatch(name)):
        raise InputError(f"{quoted(name)} is neither a basis name nor a file", "Paths start from the deck's folder.")
    uncontracted, stem, truncation = match.groups(default="")
    if not (shells := named_shells(stem, symbol)):
        if is_known(stem):
            raise InputError(f"{name} lacks {symbol}", _BY_ELEMENT)
        raise InputError(f"{quoted(name)} is neither a known basis nor a file", suggest(name, gto.basis.ALIAS))
    if truncation and not (shells := _truncated(shells, truncation)):
        raise InputError(f"{name} has no such functions for {symbol}", _BY_ELEMENT)
    return _checked(gto.uncontract(shells) if uncontracted else shells, symbol)


def _core_functions(size: str, is_for_a_pseudopotential: bool, symbol: str) -> Shells:
    if atomic_number(symbol) <= 2:
        return []
    if size == "S":
        valence = {row[0] for shell in _named("cc-pVDZ", symbol) for row in shell[1:]}
        return [s for s in _named("cc-pCVDZ", symbol) if s[0] == 0 and len(s) == 2 and s[1][0] not in valence]
    names = (f"cc-pwCV{size}-PP", f"cc-pV{size}-PP") if is_for_a_pseudopotential else (f"cc-pCV{size}", f"cc-pV{size}")
    # A core function may lie on a primitive of a contraction, as tellurium's s function does.
    return _beyond(*(_uncontracted_only(_named(name, symbol)) for name in names))


def _uncontracted_only(shells: Shells) -> Shells:
    """The functions that have one primitive."""
    found = []
    for l, *rows in shells:
        exponents, *columns = np.transpose(rows)
        found += [[l, [exponents[column != 0].item(), 1.0]] for column in columns if np.count_nonzero(column) == 1]
    return found


def _beyond(larger: Shells, smaller: Shells) -> Shells:
    """The primitives that only the first set has."""
    held, known = ({(l, row[0]) for l, *rows in shells for row in rows} for shells in (larger, smaller))
    return [
        [l, [exponent, 1.0]]
        for l, exponent in sorted(held)
        if not any(l == k and math.isclose(exponent, other, rel_tol=_SAME_EXPONENT) for k, other in known)
    ]


def _truncated(shells: Shells, suffix: str) -> Shells:
    """For @3s2p, the first three s functions and the first two p. Empty if there are too few."""
    wanted = {_LETTERS.index(letter): int(count) for count, letter in re.findall(r"(\d+)(\w)", suffix.lower())}
    kept = []
    for l, *rows in shells:
        if count := min(len(rows[0]) - 1, wanted.get(l, 0)):
            kept.append([l, *(row[: count + 1] for row in rows)])
            wanted[l] -= count
    return [] if any(wanted.values()) else kept


def _checked(given: list[Any], symbol: str) -> Shells:
    """Plain numbers within the limits, sorted by l."""
    shells: Shells = []
    for shell in given:
        rows = [row for row in shell[1:] if isinstance(row, list | tuple | np.ndarray)]
        if not rows or len({len(row) for row in rows}) > 1 or len(rows[0]) < 2 or len(shell) > len(rows) + 2:
            raise InputError(f"a shell of {symbol} is malformed", "Write it as [l, [exponent, coefficient], ...].")
        l, table = whole_number(shell[0]), np.array([[number(value) for value in row] for row in rows])
        if not 0 <= l <= MAX_MOMENTUM:
            raise InputError(f"the basis of {symbol} has functions with l = {l}", "tc goes up to h functions, l = 5.")
        if max(table.shape) > MAX_PRIMITIVES or len(given) > MAX_SHELLS:
            limits = f"The limits are {MAX_SHELLS} shells an element, and {MAX_PRIMITIVES} primitives a shell."
            raise InputError(f"the basis of {symbol} is too large", limits)
        shells.append([l, *table.tolist()])
        check_numbers(shells[-1], symbol)
    shells.sort(key=lambda shell: shell[0])
    return shells


def _check_core(entry: Any, shells: Shells, symbol: str, used: Pseudopotential | None, folder: Path) -> None:
    """The basis must hold every electron that the pseudopotential leaves."""
    own = own_pseudopotential(entry, symbol, folder)
    if used and own and own.electrons > used.electrons:
        cause = f"the basis of {symbol} is made for a pseudopotential of {own.electrons} electrons"
        raise InputError(f"{cause}, and this one replaces {used.electrons}", "Use a basis that goes with it.")
    if used:
        return
    is_name = isinstance(entry, str) and not os.path.isabs(entry)
    if own or (is_name and _FOR_PSEUDOPOTENTIALS.search(fold(entry))):
        raise InputError(f"{entry} is made for a pseudopotential on {symbol}", _ALL_ELECTRON)
    if atomic_number(symbol) > 2 and not holds_1s_core(symbol, json.dumps(shells)):
        cause = f"the basis of {symbol} cannot hold a 1s core, so it seems made for a pseudopotential"
        raise InputError(cause, _ALL_ELECTRON, file=entry if isinstance(entry, str) and not is_name else "")


@lru_cache(maxsize=256)
def holds_1s_core(symbol: str, shells_as_json: str) -> bool:
    """A valence basis binds one electron far less than the exact Z²/2."""
    nucleus, shells = Geometry.of_one_atom(symbol), json.loads(shells_as_json)
    charge = nucleus.nuclear_charge
    ion = System(nucleus, charge - 1, 2, {symbol: shells[:1] + [s for s in shells[1:] if not s[0]]})
    basis = ion.orthonormal_basis[0]
    return bool(np.linalg.eigvalsh(basis.T @ ion.core_hamiltonian @ basis)[0] < -0.6 * charge**2 / 2)
