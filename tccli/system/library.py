"""Basis sets by name, from PySCF's library or else from the Basis Set Exchange's."""

import os
import warnings
from functools import lru_cache
from typing import Any

from pyscf import gto

from tccli.system.elements import atomic_number
from tccli.text import fold

# PySCF's own layout: each shell is [l, [exponent, coefficient, ...], ...].
Shells = list[list[Any]]

# PySCF 2.10 lacks three f shells of each.
_INCOMPLETE = {("def2qzvpd", "Mn"), ("def2qzvppd", "Mn")}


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


def has_pseudopotential(name: str, symbol: str) -> bool:
    if fold(name) not in gto.basis.ALIAS:
        return "ecp_potentials" in _exchange_entries(name).get(str(atomic_number(symbol)), {})
    try:
        return bool(gto.basis.load_ecp(_unshadowed(name), symbol))
    except Exception:
        return False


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
