"""The large basis of the reference correction. It must hold what the basis holds, or the correction takes that away."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from tccli.deck.basis import resolve_basis
from tccli.deck.recommended import limit_basis
from tccli.system.elements import atomic_number
from tccli.system.library import Shells
from tccli.system.system import System

WITH_DIFFUSE = "+diffuse"  # after a name, it adds the functions of the basis that are more diffuse than that set's

_SUFFIX = re.compile(r"\s*\+\s*diffuse$", re.IGNORECASE)
_DIFFUSE_ON_HYDROGEN = "unc-aug-pc-3"  # every other element's reference basis has diffuse functions already
_LARGEST = "unc-aug-pc-4"  # for a basis with a finer core than the usual reference basis has, such as cc-pV5Z
_LAST_IN_LARGEST = 36  # atomic number
_BEYOND = 1.3  # between two exponents. Nearer than this, one function stands in for the other
_BONDING = (0, 1)  # l of the functions that hold a loose electron


class ReferenceBasis(NamedTuple):
    written: Any  # in the resolved deck
    shells: dict[str, Shells]
    warnings: tuple[str, ...] = ()


def automatic_reference(system: System, may_widen: bool, folder: Path) -> ReferenceBasis:
    basis, cores = system.basis, system.geometry.pseudopotentials
    names, shells = resolve_basis(limit_basis(list(basis), cores), list(basis), folder, cores)
    for symbol, own in basis.items() if may_widen else ():
        if symbol not in cores and atomic_number(symbol) <= _LAST_IN_LARGEST and _is_tighter(own, shells[symbol]):
            names[symbol] = _LARGEST
        elif symbol == "H" and _is_more_diffuse(own, shells[symbol]):
            names[symbol] = _DIFFUSE_ON_HYDROGEN
        if _is_more_diffuse(own, resolve_basis(names, [symbol], folder, cores)[1][symbol]):
            names[symbol] += WITH_DIFFUSE
    return named_reference(names, system, folder)._replace(warnings=())


def named_reference(given: str | dict[str, str], system: System, folder: Path) -> ReferenceBasis:
    basis, names = system.basis, given if isinstance(given, dict) else {"default": given}
    stems = {key: _SUFFIX.sub("", name) for key, name in names.items()}
    written, shells = resolve_basis(stems, list(basis), folder, system.geometry.pseudopotentials)
    for symbol, own in basis.items():
        if _SUFFIX.search(names.get(symbol, names.get("default", ""))):
            written[symbol], shells[symbol] = written[symbol] + WITH_DIFFUSE, _widened(shells[symbol], own)
    warnings: tuple[str, ...] = ()
    if narrow := [symbol for symbol, own in basis.items() if _is_more_diffuse(own, shells[symbol])]:
        warnings = (
            f"The reference basis lacks the diffuse functions of the basis on {', '.join(narrow)}, so the correction"
            f" takes away what they gain. Add `{WITH_DIFFUSE}` after its name.",
        )
    return ReferenceBasis(written if isinstance(given, dict) else next(iter(written.values())), shells, warnings)


def _exponents(shells: Shells, l: int) -> list[float]:
    return sorted({row[0] for shell in shells if shell[0] == l for row in shell[1:]})


def _is_more_diffuse(own: Shells, reference: Shells) -> bool:
    pairs = ((_exponents(own, l), _exponents(reference, l)) for l in _BONDING)
    return any(ours and theirs and _BEYOND * ours[0] < theirs[0] for ours, theirs in pairs)


def _is_tighter(own: Shells, reference: Shells) -> bool:
    return max(_exponents(own, 0), default=0.0) > _BEYOND * max(_exponents(reference, 0), default=0.0)


def _widened(reference: Shells, own: Shells) -> Shells:
    added: Shells = []
    for l in {shell[0] for shell in reference}:
        least = _exponents(reference, l)[0]
        for exponent in reversed(_exponents(own, l)):
            if _BEYOND * exponent < least:
                added.append([l, [exponent, 1.0]])
                least = exponent
    return sorted(reference + added, key=lambda shell: shell[0])
