"""The factor on the traits' spreads that suits the errors of isodesmic enthalpies.

    python benchmarks/reaction_uncertainty.py FORMATION

It reads the rows of formation-enthalpies.tsv that have a reaction. About 95% of the open ones should be covered.
"""

import sys
from pathlib import Path

import numpy as np
from enthalpy_samples import enthalpy_cases, read
from formation import KEPT
from measure import table

from tccli.workflows.formation.isodesmic import COVERAGE, chosen_reaction
from tccli.workflows.formation.references import constitution_of_a_string
from tccli.workflows.formation.uncertainty import OF_THE_SPREAD

FACTORS = (0.5, 0.6, 0.7, 0.8, 0.9, 1.0)

lines = {row["smiles"]: row for row in read(KEPT) if row["equation"]}
cases = [case for case in enthalpy_cases(Path(sys.argv[1])) if case.smiles in lines]
molecules = [constitution_of_a_string(case.smiles, int(case.row["multiplicity"])) for case in cases]
spreads = np.array([COVERAGE * chosen_reaction(molecule, []).spread for molecule in molecules])
found, stated = np.array([[lines[case.smiles][key] for case in cases] for key in ("enthalpy", "uncertainty")], float)
errors = np.abs(found - [float(case.row["dHf298"]) for case in cases])
is_set_aside = np.array([case.is_set_aside for case in cases])


def row(factor):
    own = np.sqrt(stated**2 + (factor**2 - OF_THE_SPREAD**2) * spreads**2)
    covered = (np.mean(errors <= own, where=rows) for rows in (~is_set_aside, is_set_aside))
    return [factor, *(f"{share:.0%}" for share in covered)]


table(["Factor", "Open rows covered", "Set aside and covered"], map(row, FACTORS))
