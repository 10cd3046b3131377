"""What interpolating the products of orbitals costs in accuracy. Usage: python benchmarks/factorisation.py [BASIS]

The dense route has tables of all pairs of basis functions, on the same grids.
"""

import sys
from unittest import mock

import numpy as np
from measure import WATER, table

import tccli
from tccli.reactions.energies import KCAL_MOL

DECK = {"basis": (sys.argv[1:] or ["cc-pVDZ"])[0], "correlation": "ccsd(t)", "reference_basis": "none"}
MOLECULES = {"H2O": WATER, "HF": "F 0 0 0; H 0 0 0.917", "N2": "N 0 0 0; N 0 0 1.098", "CO": "C 0 0 0; O 0 0 1.128"}


def excess(molecule):
    """Factorised less dense. Atoms are on the radial quadrature, and so drop out of an atomisation energy."""
    with mock.patch("tccli.hamiltonian.discretisation.is_factorised", return_value=False):
        dense = tccli.run(DECK, molecule=molecule).total
    return tccli.run(DECK, molecule=molecule).total - dense


def roughness(molecule, length, deck):
    """The largest departure from a quartic, over nine lengths 0.01 Å apart."""
    steps = 0.01 * np.arange(-4, 5)
    energies = [tccli.run(deck, molecule=molecule, variables={"r": length + step}).total for step in steps]
    return np.abs(np.polynomial.Polynomial.fit(steps, energies, 4)(steps) - energies).max()


CURVES = {
    f"H–F, {DECK['basis']}": ("H 0 0 0; F 0 0 r", 0.917, DECK),
    f"N–N, {DECK['basis']}": ("N 0 0 0; N 0 0 r", 1.098, DECK),
    "One O–H of water, with the defaults": ("O; H 1 0.958; H 1 r 2 104.5", 0.958, {"correlation": "ccsd(t)"}),
}

if __name__ == "__main__":
    table(
        ["Atomisation energy", "Factorised less dense, kcal/mol"],
        ([name, f"{-KCAL_MOL * excess(molecule):+.4f}"] for name, molecule in MOLECULES.items()),
    )
    table(["Bond", "Roughness, µEh"], ([name, f"{1e6 * roughness(*curve):.2f}"] for name, curve in CURVES.items()))
