"""The calibration of the warnings in docs/states.md. Usage: python benchmarks/diagnostics.py"""

import tempfile

import h5py
from measure import WATER, table

import tccli

MOLECULES = {
    "Water": WATER,
    "Methane": "C 0 0 0; H .628 .628 .628; H -.628 -.628 .628; H -.628 .628 -.628; H .628 -.628 -.628",
    "N2": "N 0 0 0; N 0 0 1.098",
    "F2": "F 0 0 0; F 0 0 1.412",
    "Ozone": "O 0 0 0; O 0 1.0885 0.6697; O 0 -1.0885 0.6697",
    "C2": "C 0 0 0; C 0 0 1.2425",
    "N2 at 1.8 Å": "N 0 0 0; N 0 0 1.8",
}
CORRELATORS = ("none", "universal")


def diagnostics(molecule, parameters):
    deck = {"molecule": molecule, "recipe": "valence", "parameters": parameters}
    with tempfile.TemporaryDirectory() as folder:
        assert tccli.run(deck, reference_basis="none", output=f"{folder}/a.h5").converged
        with h5py.File(f"{folder}/a.h5") as file:
            return ", ".join(f"{file['diagnostics'][name][()]:.3f}" for name in ("ccsd", "lambda"))


rows = ([name, *(diagnostics(molecule, each) for each in CORRELATORS)] for name, molecule in MOLECULES.items())
table(["Largest double, triples' share", *CORRELATORS], rows)
