"""What the approximations of the `valence` recipe cost, and whether its energy is smooth and additive.

Usage: python benchmarks/valence.py {approximations FILE.xyz ... | curves | fragments} [--results DIR]

Each energy is kept under DIR, so a second call goes on where the first stopped.
"""

import argparse
import json
from pathlib import Path

import numpy as np
from measure import table

import tccli
from tccli.system.identity import digest
from tccli.workflows.reactions.energies import KCAL_MOL

CONVERGED = {"integrals": "exact", "correlation.fno": 0, "grid.level": 2}
CURVES = {
    "HF": ("H 0 0 0; F 0 0 {r}", 0.917),
    "N2": ("N 0 0 0; N 0 0 {r}", 1.098),
    "OH": ("O 0 0 0; H 0 0 {r}", 0.970),
    "HCl": ("H 0 0 0; Cl 0 0 {r}", 1.275),
    "One bond of water": ("O 0 0 0; H 0.9278 0 -0.2399; H 0 0 {r}", 0.958314),
}
STRETCHES = np.linspace(-0.08, 0.12, 11)  # Å
DEGREE = 5  # of the polynomial in 1/r
FRAGMENTS = {
    "HF and H2": ("H 0 0 0; F 0 0 0.917", "H 3 4 20; H 3.5 4.4 20.37"),
    "Water and neon": ("O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587", "Ne 3 4 20"),
    "N2 and HF": ("N 0 0 0; N 0 0 1.098", "H 0 0 20; F 0 0.917 20"),
    "OH and helium": ("O 0 0 0; H 0 0 0.97", "He 0 0 20"),
    "HF and argon": ("H 0 0 0; F 0 0 0.917", "Ar 0 0 20"),
    "HF and HI": ("H 0 0 0; F 0 0 0.917", "H 0 0 20; I 0 0 21.61"),
    "I and argon": ("I 0 0 0", "Ar 0 0 20"),
}

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("check", choices=["approximations", "curves", "fragments"])
parser.add_argument("geometries", nargs="*", type=Path)
parser.add_argument("--results", type=Path, default=Path("benchmark-results"))
options = parser.parse_args()


def total(**keys):
    path = options.results / "valence" / f"{digest(keys)}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(tccli.run({"recipe": "valence"}, **keys).total))
    return json.loads(path.read_text())


def approximations(geometry):
    symbols = [line.split()[0].title() for line in geometry.read_text().splitlines()[2:] if line.strip()]
    ours, converged = (
        KCAL_MOL * (sum(total(atom=symbol, **keys) for symbol in symbols) - total(molecule=str(geometry), **keys))
        for keys in ({}, CONVERGED)
    )
    heavy = max(sum(symbol not in ("H", "He") for symbol in symbols), 1)
    return geometry.stem, f"{ours:.3f}", f"{converged:.3f}", f"{(ours - converged) / heavy:+.3f}"


def roughness(name):
    molecule, middle = CURVES[name]
    lengths = middle + STRETCHES
    energies = np.array([total(molecule=molecule.format(r=length)) for length in lengths])
    residuals = np.polynomial.Polynomial.fit(1 / lengths, energies, DEGREE)(1 / lengths) - energies
    return name, f"{1e6 * np.abs(residuals).max():.1f}"


def excess(name):
    first, second = FRAGMENTS[name]
    return name, f"{1e3 * (total(molecule=f'{first}; {second}') - total(molecule=first) - total(molecule=second)):+.3f}"


if options.check == "approximations":
    header = ["Molecule", "`valence`", "Converged", "Difference for each atom past helium"]
    table(header, map(approximations, options.geometries))
elif options.check == "curves":
    table(["Bond", "Furthest point from a smooth curve, µEh"], map(roughness, CURVES))
else:
    table(["Fragments", "Together less apart, mEh"], map(excess, FRAGMENTS))
