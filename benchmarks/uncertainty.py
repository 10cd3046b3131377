"""The constants of tc thermo's uncertainty, from the errors of W4-17's atomisation energies.

    python benchmarks/uncertainty.py SETS/W4-17 RESULTS

RESULTS is the folder that benchmarks/sets.py has filled. The errors are taken as normal, with the width that
tccli/workflows/formation/uncertainty.py gives them, and the constants are twice the most likely ones.
"""

import csv
import json
import sys
from pathlib import Path

import numpy as np
from measure import table
from reaction_sets import read_set
from scipy.constants import calorie
from scipy.optimize import minimize

from tccli.system.elements import atomic_number
from tccli.workflows.formation.uncertainty import electronic_uncertainty
from tccli.workflows.reactions.energies import KJ_MOL

folder, results = map(Path, sys.argv[1:])
with Path(__file__).with_name("set-energies.tsv").open() as stream:
    found = {row["name"]: row for row in csv.DictReader(stream, delimiter="\t") if row["method"] == "valence"}
rows = [row for row in read_set(folder) if row.name in found and found[row.name]["set"] == folder.name]


def triples_of(species):
    energy = json.loads((results / "sets" / f"{species.key}.json").read_text())["energy"]
    return KJ_MOL * (energy["ccsd_t"] - energy["ccsd"])


errors = np.array([calorie * (float(found[row.name]["kcal_mol"]) - row.best) for row in rows])
triples = np.array([sum(count * triples_of(species) for count, species in row.terms) for row in rows])
numbers = [list(map(atomic_number, row.terms[0][1].symbols)) for row in rows]
early, late = np.array([[sum(2 < z <= 10 for z in own), sum(z > 10 for z in own)] for own in numbers]).T


def unlikeliness(constants):
    least, by_early, by_late, of_the_triples = constants
    widths = np.sqrt(least**2 + (by_early * early + by_late * late) ** 2 + (of_the_triples * triples) ** 2)
    return np.sum(np.log(widths) + (errors / widths) ** 2 / 2)


constants = 2 * minimize(unlikeliness, [0.5, 0.5, 0.5, 0.03]).x
covered = np.mean(np.abs(errors) <= list(map(electronic_uncertainty, numbers, triples)))
header = ["Rows", "Least", "Each atom, Li to Ne", "Each later atom", "Of the triples", "Covered by tc's constants"]
table(header, [[len(rows), *(f"{each:.2f}" for each in constants), f"{covered:.0%}"]])
