"""How much error goes with each kind of trait, from W4-17's atomisation energies and those of larger alkanes.

    python benchmarks/spreads.py SETS

Each trait is taken to carry a normal error of its own. The most likely width for each kind of trait is what
tccli/workflows/formation/surroundings.py holds. No error of any one bond or group is kept.
"""

import csv
import sys
from pathlib import Path

import numpy as np
from measure import table
from pyscf.data.nist import BOHR
from reaction_sets import read_set
from scipy.constants import calorie
from scipy.optimize import minimize

from tccli.system.bonds import bonds_of
from tccli.system.geometry import Centre
from tccli.workflows.formation.surroundings import SPREADS, constitution_of

ORGANIC = {"H", "C", "N", "O", "F", "Cl"}
OF_A_REFERENCE = 0.2  # kJ/mol
LEAST = 0.1  # kJ/mol. So few molecules cannot show that a kind has no error at all


def constitution(species):
    centres, positions = list(map(Centre, species.symbols)), np.array([row[1:] for row in species.atoms], float) / BOHR
    return constitution_of(centres, bonds_of(centres, positions), 0, species.state["multiplicity"])


with Path(__file__).with_name("set-energies.tsv").open() as stream:
    found = {
        (row["set"], row["name"]): row for row in csv.DictReader(stream, delimiter="\t") if row["method"] == "valence"
    }
rows = [row for name in ("W4-17", "AlkAtom19") for row in read_set(Path(sys.argv[1]) / name)]
rows = [row for row in rows if (row.set_name, row.name) in found and row.elements <= ORGANIC]
molecules = [constitution(max((each for _, each in row.terms), key=lambda each: len(each.atoms))) for row in rows]
errors = np.array([calorie * (float(found[row.set_name, row.name]["kcal_mol"]) - row.best) for row in rows])
shared = np.array(
    [
        [[sum(n * b.traits[t] for t, n in a.traits.items() if t[0] == kind) for b in molecules] for a in molecules]
        for kind in SPREADS
    ]
)


def unlikeliness(spreads):
    covariance = np.tensordot(spreads**2, shared, 1) + OF_A_REFERENCE**2 * np.eye(len(rows))
    return np.linalg.slogdet(covariance)[1] + errors @ np.linalg.solve(covariance, errors)


best = minimize(unlikeliness, np.full(len(SPREADS), 0.5), bounds=[(LEAST, None)] * len(SPREADS)).x
table(
    ["Trait", f"Spread in {len(rows)} molecules", "In tc"],
    [[k, f"{s:.2f}", SPREADS[k]] for k, s in zip(SPREADS, best, strict=True)],
)
