"""Geometries, frequencies, dipoles and excited states against published values, beside ordinary coupled cluster.

Usage: python benchmarks/properties.py HEAT W4-17 [--results DIR] [--only PART ...], with the two folders of geometries.
Each run is kept under DIR, so a second call goes on from the first. Entries are calculated less published.
"""

import argparse
from pathlib import Path

import numpy as np
from measure import table

import tccli

# Equilibrium lengths in Å and harmonic frequencies in cm⁻¹. Diatomics: Huber and Herzberg, Constants of Diatomic
# Molecules (1979). Water's structure: Császár et al., J. Chem. Phys. 122, 214305 (2005); its frequencies: Benedict,
# Gailar and Plyler, J. Chem. Phys. 24, 1139 (1956).
STRUCTURES = {
    "H2": (0.74144, [4401.2]),
    "HF": (0.91681, [4138.3]),
    "N2": (1.09768, [2358.6]),
    "CO": (1.12832, [2169.8]),
    "HCl": (1.27455, [2990.9]),
    "H2O": (0.95782, [1648.5, 3832.2, 3942.5]),
}
# Debye, CCSD(T) at its basis limit: Hait and Head-Gordon, J. Chem. Theory Comput. 14, 1969 (2018).
DIPOLES = {
    "HF": 1.8059,
    "OH": 1.655,
    "CH": 1.4328,
    "H2O": 1.8601,
    "CO": 0.1172,
    "HCN": 3.0065,
    "H2S": 0.9939,
    "NH3": 1.5289,
}
# eV, from QUEST (Loos, Jacquemin and co-workers): by multiplicity, each state's place among the roots, its best
# estimate, and frozen-core EOM-CCSD in aug-cc-pVTZ.
EXCITATIONS = {
    "O 0 0 -0.06990; H 0 0.75753 0.51843; H 0 -0.75753 0.51843": {
        1: {"H2O ¹B₁": (0, 7.672, 7.597), "H2O ¹A₂": (1, 9.449, 9.361), "H2O ¹A₁": (2, 10.017, 9.957)},
        3: {"H2O ³B₁": (0, 7.297, 7.202), "H2O ³A₂": (1, 9.282, 9.195), "H2O ³A₁": (2, 9.577, 9.487)},
    },
    "N 0 0 0; N 0 0 1.10078": {
        1: {"N2 ¹Πg": (0, 9.307, 9.408), "N2 ¹Σu⁻": (2, 9.865, 9.996), "N2 ¹Δu": (3, 10.268, 10.443)},
        3: {"N2 ³Σu⁺": (0, 7.724, 7.663), "N2 ³Πg": (1, 8.023, 8.092), "N2 ³Δu": (3, 8.867, 8.910)},
    },
}
CORRELATORS = ("universal", "none")  # both with the recipe `valence`


def kept(task, name, **keys):
    result = task(keys, output=FOLDER / f"{name}.h5", restart=True)
    assert result.converged, result.warnings
    return result


def xyz(name):
    return next(path for folder in options.folders if (path := folder / f"{name}.xyz").exists())


def with_means(header, rows, decimals):
    rows = list(rows)
    means = np.abs([row[2:] for row in rows]).mean(axis=0)
    cells = [[*row[:2], *(f"{x:+.{decimals}f}" for x in row[2:])] for row in rows]
    table(header, [*cells, ["**Mean size**", "", *(f"{x:.{decimals}f}" for x in means)]])


def structures():
    lengths, frequencies = [], []
    for name, (length, published) in STRUCTURES.items():
        keys = {"molecule": xyz(name), "recipe": "valence", "geometry": {"frequencies": True}}
        both = [kept(tccli.geometry, f"geometry-{name}-{each}", parameters=each, **keys) for each in CORRELATORS]
        places = [np.array([atom[1:] for atom in result.geometry]) for result in both]
        shortest = [np.linalg.norm(at[1:] - at[0], axis=1).min() for at in places]
        lengths.append([name, length, *(own - length for own in shortest)])
        frequencies += [[name, value, *(r.frequencies[k] - value for r in both)] for k, value in enumerate(published)]
    with_means(["Bond, Å", "Published", "tc", "CCSD(T)"], lengths, 4)
    with_means(["Frequency, cm⁻¹", "Published", "tc", "CCSD(T)"], frequencies, 1)


def dipoles():
    def size(name, parameters):
        keys = {"molecule": xyz(name), "recipe": "valence", "properties": "dipole", "parameters": parameters}
        return np.linalg.norm(kept(tccli.run, f"dipole-{name}-{parameters}", **keys).dipole)

    rows = ([name, best, *(size(name, each) - best for each in CORRELATORS)] for name, best in DIPOLES.items())
    with_means(["Dipole, D", "Published", "tc", "CCSD(T)"], rows, 4)


def excitations():
    rows = []
    for geometry, by_spin in EXCITATIONS.items():
        counts = [1 + max(place for place, *_ in states.values()) for states in by_spin.values()]
        wanted = dict(zip(("singlets", "triplets"), counts, strict=True))
        found = kept(tccli.run, f"states-{geometry[0]}", molecule=geometry, excited_states=wanted)
        for multiplicity, states in by_spin.items():
            own = [state["ev"] for state in found.excitations if state["multiplicity"] == multiplicity]
            rows += [[name, best, own[place] - best, plain - best] for name, (place, best, plain) in states.items()]
    with_means(["State, eV", "Best", "tc", "EOM-CCSD"], rows, 3)


PARTS = {part.__name__: part for part in (excitations, dipoles, structures)}
parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("folders", type=Path, nargs=2)
parser.add_argument("--results", type=Path, default=Path("benchmark-results"))
parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
options = parser.parse_args()
(FOLDER := options.results / "properties").mkdir(parents=True, exist_ok=True)
for part in options.only:
    PARTS[part]()
