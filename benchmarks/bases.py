"""What core functions do to a hydride's atomisation energy. This chose the recommended bases that HEAT cannot.

Usage: python benchmarks/bases.py [ELEMENT ...]. No reference energy enters.
"""

import sys

from measure import table

import tccli
from tccli.workflows.reactions.energies import KCAL_MOL

FIRST_ROW, SECOND_ROW = ("cc-pVTZ", "cc-pVTZ+core-s", "cc-pCVTZ"), ("cc-pV(T+d)Z", "cc-pV(T+d)Z+core-s", "cc-pwCVTZ")
BONDS = {"Li": 1.595, "Be": 1.343, "B": 1.232, "C": 1.120, "Na": 1.887, "Mg": 1.730, "Al": 1.648, "S": 1.341}


def atomisation(symbol, basis):
    deck = {"basis": {symbol: basis, "H": "cc-pVTZ"}, "correlation": "ccsd(t)", "grid": {"level": 1}}
    systems = [f"{symbol} 0 0 0", "H 0 0 0", f"{symbol} 0 0 0; H 0 0 {BONDS[symbol]}"]
    heavy, hydrogen, hydride = (tccli.run(deck, molecule=system).total for system in systems)
    return f"{KCAL_MOL * (heavy + hydrogen - hydride):.2f}"


rows = (
    [f"{symbol}H", *(atomisation(symbol, basis) for basis in (FIRST_ROW if symbol in list(BONDS)[:4] else SECOND_ROW))]
    for symbol in sys.argv[1:] or BONDS
)
table(["kcal/mol", "Valence triple zeta", "With `+core-s`", "With all core functions"], rows)
