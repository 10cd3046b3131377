"""The variance fit beside Schmidt and Moskowitz's. Takes about half an hour.

Usage: python benchmarks/refit.py [FILE.h5]. The scan is kept in that file, and continued if it exists.
"""

import csv
import json
import sys
from pathlib import Path

from measure import ROOT, measure, table, tc

import tccli

output = Path(sys.argv[1] if len(sys.argv) > 1 else "refit-check.h5").absolute()
scan = measure(tc("scan", ROOT / "benchmarks/refit-check.yaml", "-o", output, "--restart", "--json"))
fits = {(p["settings"]["parameters.set"], p["system"]): p for p in json.loads(scan.output)["points"]}
with (ROOT / "inputs/paper/published_energies.tsv").open(newline="") as stream:
    vmc = {
        (r["set"], r["species"]): r["energy"] for r in csv.DictReader(stream, delimiter="\t") if r["method"] == "VMC"
    }


def energies(name, atom):
    energy = fits[name, atom]["energy"]
    return [f"{energy['vmc']:.4f} ± {energy['vmc_error']:.4f}", vmc[name, atom]]


def beside_published(name, atom):
    fit, published = fits[name, atom], tccli.run({"atom": atom, "basis": "cc-pVQZ", "parameters": name})
    changes = {term: abs(fit["parameters"][term] - value) for term, value in published.parameters.items()}
    pair = max(changes[term] for term in ("002", "003", "004"))
    shift = 1e3 * (fit["energy"]["tc"] - published.energy["tc"])
    return [name, atom, f"{pair:.2f}", f"{max(changes.values()):.2f}", f"{shift:+.1f}", *energies(name, atom)]


atoms = [atom for name, atom in fits if name == "SM9"]
table(
    [
        "Set",
        "Atom",
        "Largest change in 002 to 004",
        "In any term",
        "Change in `tc`, mEh",
        "VMC, refit",
        "VMC, published",
    ],
    [beside_published(name, atom) for name in ("SM7", "SM17") for atom in atoms],
)
table(["Atom", "VMC, refit", "VMC, published"], [[atom, *energies("SM9", atom)] for atom in atoms])
