"""The pseudopotential of each element: the one that a deck gives, or else the one that comes with its basis."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from tccli.base.errors import InputError
from tccli.base.text import fold, quoted
from tccli.deck.basis import Pseudopotentials, entry_for, holds_1s_core, own_pseudopotential
from tccli.deck.source import at_key
from tccli.system.elements import atomic_number, by_last_element, is_transition_metal
from tccli.system.library import Shells, is_known
from tccli.system.pseudopotential import Pseudopotential
from tccli.system.system import System

# The most electrons that a small-core pseudopotential replaces, by the last element.
_SMALL_CORES = {"Ar": 0, "Kr": 10, "Xe": 28}
_KRYPTON = 36


class Chosen(NamedTuple):
    written: dict[str, Any] | None  # in the resolved deck: only what the basis does not settle
    by_element: Pseudopotentials


def resolve_pseudopotentials(given: Any, basis: Any, elements: list[str], folder: Path) -> Chosen:
    written, chosen = {}, {}
    for symbol in elements:
        entry = entry_for(given, symbol) or "auto"
        with at_key("basis"):
            own = own_pseudopotential(entry_for(basis, symbol), symbol, folder)
        with at_key("pseudopotential"):
            found = own if fold(entry) == "auto" else _given(entry, symbol, folder)
            if not found and fold(entry) not in ("auto", "none") and isinstance(given, dict) and symbol in given:
                raise InputError(f"{quoted(entry)} has no pseudopotential for {symbol}", "Name one that has.")
            if found and found.electrons >= atomic_number(symbol):
                raise InputError(f"the pseudopotential leaves {symbol} no electrons", "Use one with a smaller core.")
        if found != own:
            is_file = isinstance(entry, str) and os.path.isfile(path := folder / os.path.expanduser(entry))
            written[symbol] = os.path.abspath(path) if is_file else entry
        if found:
            chosen[symbol] = found
    return Chosen(written or None, chosen)


def _given(entry: Any, symbol: str, folder: Path) -> Pseudopotential | None:
    if not isinstance(entry, str):
        return Pseudopotential.of_list(entry)
    if fold(entry) == "none":
        return None
    if not (os.path.isfile(folder / os.path.expanduser(entry)) or is_known(entry)):
        fix = (
            "Name a set of the Basis Set Exchange, such as cc-pVTZ-PP or def2-ECP. Paths start from the deck's folder."
        )
        raise InputError(f"{quoted(entry)} is neither a known pseudopotential nor a file", fix)
    return own_pseudopotential(entry, symbol, folder)


def core_warnings(system: System) -> Iterator[str]:
    """On how the heavy atoms are treated."""
    cores = system.nuclei.pseudopotentials
    if metals := list(filter(is_transition_metal, system.elements)):
        yield f"tc is untested for transition metals such as {', '.join(metals)}; check a known case first."
    if bare := [symbol for symbol in system.elements if atomic_number(symbol) > _KRYPTON and symbol not in cores]:
        yield f"With no pseudopotential on {', '.join(bare)}, the energy lacks relativity, which matters past krypton."
    if unsuited := [symbol for symbol in cores if _is_contracted_for_a_core(system.basis[symbol], symbol)]:
        yield f"The basis of {', '.join(unsuited)} is an all-electron one, and does not suit its pseudopotential."
    if large := [symbol for symbol, core in cores.items() if core.electrons > by_last_element(_SMALL_CORES, symbol)]:
        yield (
            f"The pseudopotential of {', '.join(large)} is not a small-core one. Its error is untested here, and can"
            " be several kcal/mol for a bond."
        )


def _is_contracted_for_a_core(shells: Shells, symbol: str) -> bool:
    """Its first function alone is then a 1s orbital."""
    first = [[0, *(row[:2] for row in shells[0][1:])]]
    return atomic_number(symbol) > 2 and len(shells[0]) > 2 and holds_1s_core(symbol, json.dumps(first))
