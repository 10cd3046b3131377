"""Basis sets by name, from PySCF's library or else from the Basis Set Exchange's."""

import os
import re
import warnings
from contextlib import suppress
from functools import lru_cache
from typing import Any

from pyscf import gto

from tccli.base.text import fold
from tccli.system.elements import atomic_number
from tccli.system.pseudopotential import LOCAL, Pseudopotential

# PySCF's own layout: each shell is [l, [exponent, coefficient, ...], ...].
Shells = list[list[Any]]

# PySCF 2.10 lacks three f shells of each.
_INCOMPLETE = {("def2qzvpd", "Mn"), ("def2qzvppd", "Mn")}
_PYSCF_FAMILY = re.compile(r"^ccecp(?:he|reg|28|36)?|^bfd|(?<=^aug)ccpv.zpp$")


def named_shells(name: str, symbol: str) -> Shells:
    """Empty if the basis is unknown, or lacks the element."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            shells = gto.basis.load(_unshadowed(name), symbol)
    except Exception:  # PySCF signals a miss in half a dozen ways
        return _from_exchange(name, symbol)
    if (fold(name), symbol) in _INCOMPLETE and len(whole := _from_exchange(name, symbol)) > len(shells):
        return whole
    return shells


def is_known(name: str) -> bool:
    return fold(name) in gto.basis.ALIAS or bool(_exchange_entries(name))


@lru_cache(maxsize=256)
def named_pseudopotential(name: str, symbol: str) -> Pseudopotential | None:
    """The one of this name, or that a basis of this name was made for."""
    if fold(name) in gto.basis.ALIAS:
        # PySCF's own pseudopotentials go by other names than its bases for them.
        for candidate in (name, *_PYSCF_FAMILY.findall(fold(name))):
            with suppress(Exception):  # PySCF signals a miss in half a dozen ways
                if found := gto.basis.load_ecp(_unshadowed(candidate), symbol):
                    return from_pyscf(found)
        if not fold(name).endswith("pp"):
            return None
    return from_exchange_entry(_exchange_entries(name).get(str(atomic_number(symbol)), {}))


def is_relativistic(pseudopotential: Pseudopotential, symbol: str) -> bool:
    """Whether it is one of the small-core Stuttgart ones, which are known to be."""
    return any(named_pseudopotential(name, symbol) == pseudopotential for name in ("cc-pVTZ-PP", "def2-SVP"))


def from_pyscf(listed: list[Any]) -> Pseudopotential:
    """A third number in a term is its spin–orbit part."""
    electrons, parts = listed
    rows = [(l, power, *term[:2]) for l, by_power in parts for power, terms in enumerate(by_power) for term in terms]
    return Pseudopotential.of(electrons, rows)


def from_exchange_entry(entry: dict[str, Any]) -> Pseudopotential | None:
    """Of one element. The part with the highest l is the local one."""
    if not (parts := [part for part in entry.get("ecp_potentials", ()) if part["ecp_type"] == "scalar_ecp"]):
        return None
    rows, top = [], max(part["angular_momentum"] for part in parts)
    for part in parts:
        l = LOCAL if part["angular_momentum"] == top else part["angular_momentum"][0]
        columns = zip(part["r_exponents"], part["gaussian_exponents"], part["coefficients"][0], strict=True)
        rows += [(l, *term) for term in columns]
    return Pseudopotential.of(entry["ecp_electrons"], rows)


def _unshadowed(name: str) -> str:
    """PySCF would parse a file of that name, and can evaluate its text. Its own library ignores underscores."""
    while os.path.isfile(name):
        name += "_"
    return name


@lru_cache(maxsize=8)
def _exchange_entries(name: str) -> dict[str, Any]:
    """By atomic number."""
    from basis_set_exchange import get_basis

    try:
        return get_basis(name)["elements"]
    except KeyError:
        return {}


def _from_exchange(name: str, symbol: str) -> Shells:
    from pyscf.gto.basis import bse

    try:
        return bse.get_basis(name, symbol)[symbol]
    except KeyError:
        return []
