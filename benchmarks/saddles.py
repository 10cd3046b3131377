"""The saddle points of DBH22 from poor guesses, and their barriers beside those at the set's own geometries.

    python benchmarks/saddles.py SETS/DBH22 [--method b97-1] [DBH24_9 ...]

Every atom of a guess is 0.1 Å from its place, in a seeded random direction. The reactants are optimised too.
"""

import argparse
import csv
from pathlib import Path

import numpy as np
from measure import table
from reaction_sets import read_set

import tccli

DISPLACEMENT = 0.1  # Å


def entry(species, is_saddle):
    positions = np.array([row[1:4] for row in species.atoms], float)
    if is_saddle:
        directions = np.random.default_rng(1).normal(size=positions.shape)
        positions += DISPLACEMENT * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    atoms = [[symbol, *at] for symbol, at in zip(species.symbols, positions.round(6).tolist(), strict=True)]
    return {"molecule": atoms, **species.state, "geometry": {"goal": "saddle" if is_saddle else "minimum"}}


def climbed(rows, method, output):
    """Rows that share their saddle point."""
    species = {own.path.stem: entry(own, count > 0) for row in rows for count, own in row.terms}
    keys = {"recipe": "valence", "geometry": {"method": method}, "max_memory": "10 GB"}
    return tccli.reaction(
        species=species, reactions=[row.equation for row in rows], output=output, restart=True, **keys
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--method", default="wb97x")
    parser.add_argument("--results", type=Path, default=Path("benchmark-results/saddles"))
    arguments = parser.parse_intermixed_args()
    arguments.results.mkdir(parents=True, exist_ok=True)
    with Path(__file__).with_name("set-energies.tsv").open() as stream:
        known = [row for row in csv.DictReader(stream, delimiter="\t") if row["method"] == "valence"]
    at_the_sets_geometries = {row["name"]: float(row["kcal_mol"]) for row in known if row["set"] == "DBH22"}
    every = {row.name: row for row in read_set(arguments.folder)}

    def lines():
        for saddle in dict.fromkeys(every[name].terms[-1][1].path.stem for name in arguments.names or every):
            rows = [row for row in every.values() if row.terms[-1][1].path.stem == saddle]
            result = climbed(rows, arguments.method, arguments.results / f"{saddle}.{arguments.method}.h5")
            top = result.species[saddle].to_dict()
            joins = " and ".join(end["species"] for end in top.get("minima", ()))
            for row, own in zip(rows, result.reactions, strict=True):
                if own["converged"]:
                    barrier, frequency = own["barrier"]["kcal_mol"], f"{-top['frequencies'][0]:.0f}i"
                    changes = barrier - at_the_sets_geometries[row.name], barrier - row.best
                    numbers = [top["steps"], frequency, f"{barrier:.2f}", *(f"{change:+.2f}" for change in changes)]
                    yield [
                        row.name,
                        joins,
                        *numbers,
                        "; ".join(text[:30] for text in own["warnings"] + top["warnings"]),
                    ]
                else:
                    yield [row.name, *[""] * 6, " ".join(result.warnings[:1])]

    header = ["Row", "Joins", "Steps", "cm⁻¹", "Barrier", "Less that at the set's", "Less the best", "Warnings"]
    table(header, lines())


if __name__ == "__main__":
    main()
