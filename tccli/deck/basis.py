"""Basis sets by name, from a file or as shells, checked before PySCF sees them."""

import os
import re
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import gto

from tccli.errors import InputError
from tccli.formats.basis.reader import check_numbers, read_basis
from tccli.system.elements import atomic_number
from tccli.system.geometry import Geometry
from tccli.system.library import Shells, has_pseudopotential, is_known, named_shells
from tccli.system.system import System
from tccli.text import fold, number, quoted, suggest, whole_number

MAX_MOMENTUM = 5
MAX_SHELLS = 200  # for an element
MAX_PRIMITIVES = 40  # in a shell

_NAME = re.compile(r"(unc-?)?([a-z0-9][a-z0-9+*(),_ -]{0,59})(@(?:[0-9]{1,2}[spdfgh]){1,6})?", re.ASCII | re.IGNORECASE)
_WITH_CORE_S = re.compile(r"(.{1,60}z)\+core-?s", re.IGNORECASE)  # adds the core s function of cc-pCVDZ
_FOR_PSEUDOPOTENTIALS = re.compile(r"gth|ecp|bfd|zpp")
_ALL_ELECTRON = "Use an all-electron basis, such as cc-pVTZ or def2-TZVP."
_BY_ELEMENT = "Give a basis for each element, as in `basis: {Li: cc-pCVDZ, H: cc-pVDZ}`, or a file."
_LETTERS = "spdfgh"


def resolve_basis(given: Any, elements: list[str], folder: Path) -> tuple[Any, dict[str, Shells]]:
    """What to write in the resolved deck, and the shells of each element."""
    written, shells = {}, {}
    for symbol in elements:
        entry = given.get(symbol, given.get("default")) if isinstance(given, dict) else given
        if not entry:
            raise InputError(f"{symbol} has no basis functions", f"Add a line such as `{symbol}: cc-pVDZ`.")
        if not isinstance(entry, str):
            entry = shells[symbol] = _checked(entry, symbol)
        elif os.path.isfile(path := folder / os.path.expanduser(entry)):
            entry, shells[symbol] = os.path.abspath(path), _from_file(path, symbol)
        else:
            shells[symbol] = _named(entry, symbol)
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
    if match := _WITH_CORE_S.fullmatch(name):
        valence = {row[0] for shell in _named("cc-pVDZ", symbol) for row in shell[1:]}
        core = [] if atomic_number(symbol) <= 2 else _named("cc-pCVDZ", symbol)
        return _checked(
            _named(match[1], symbol) + [s for s in core if s[0] == 0 and len(s) == 2 and s[1][0] not in valence], symbol
        )
    if not (match := _NAME.fullmatch(name)):
        raise InputError(f"{quoted(name)} is neither a basis name nor a file", "Paths start from the deck's folder.")
    uncontracted, stem, truncation = match.groups(default="")
    if _FOR_PSEUDOPOTENTIALS.search(fold(stem)) or has_pseudopotential(stem, symbol):
        raise InputError(f"{name} is made for a pseudopotential on {symbol}", _ALL_ELECTRON)
    if not (shells := named_shells(stem, symbol)):
        if is_known(stem):
            raise InputError(f"{name} lacks {symbol}", _BY_ELEMENT)
        raise InputError(f"{quoted(name)} is neither a known basis nor a file", suggest(name, gto.basis.ALIAS))
    if truncation and not (shells := _truncated(shells, truncation)):
        raise InputError(f"{name} has no such functions for {symbol}", _BY_ELEMENT)
    return _checked(gto.uncontract(shells) if uncontracted else shells, symbol)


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
    _check_core(shells, symbol)
    return shells


def _check_core(shells: Shells, symbol: str) -> None:
    """A valence basis binds one electron far less than the exact Z²/2."""
    nucleus = Geometry.of_one_atom(symbol)
    charge = nucleus.nuclear_charge
    if charge <= 2:
        return
    ion = System(nucleus, charge - 1, 2, {symbol: shells[:1] + [s for s in shells[1:] if not s[0]]})
    basis = ion.orthonormal_basis[0]
    if not np.linalg.eigvalsh(basis.T @ ion.core_hamiltonian @ basis)[0] < -0.6 * charge**2 / 2:
        cause = f"the basis of {symbol} cannot hold a 1s core, so it seems made for a pseudopotential"
        raise InputError(cause, _ALL_ELECTRON)
