"""The memory that `--dry-run` expects, over the measured peak, for jobs that stress different steps.

Usage: python benchmarks/memory.py. It takes a few minutes.
"""

import json

from measure import WATER, measure, table, tc

ETHENE = "C 0 0 0.667; C 0 0 -0.667; H 0 0.923 1.232; H 0 -0.923 1.232; H 0 0.923 -1.232; H 0 -0.923 -1.232"
AMMONIA = "N 0 0 0.113; H 0.01 0.938 -0.264; H 0.812 -0.469 -0.26; H -0.812 -0.46 -0.264"
HYDROXYL = "O 0 0 0; H 0 0 0.97"


def molecule(geometry, **keys):
    return {"atom": None, "molecule": geometry, "basis": None, "parameters": "universal"} | keys


JOBS = {
    "Ne, cc-pVQZ, SM17, SCF": {"atom": "Ne", "basis": "cc-pVQZ"},
    "F, cc-pVQZ, SM17, `ccsd(t)`": {"atom": "F", "basis": "cc-pVQZ", "correlation": "ccsd(t)"},
    "H2O": molecule(WATER),
    "H2O, `full`": molecule(WATER, recipe="full"),
    "H2O, SCF": molecule(WATER, correlation="none"),
    "H2O, dipole": molecule(WATER, properties=["dipole"]),
    "H2O, excited states": molecule(WATER, excited_states={"singlets": 3, "triplets": 3}),
    "OH, dipole": molecule(HYDROXYL, properties=["dipole"]),
    "OH, excited states": molecule(HYDROXYL, excited_states={"states": 3}),
    "NH3 with no symmetry": molecule(AMMONIA),
    "C2H4": molecule(ETHENE),
    "C2H4, `full`": molecule(ETHENE, recipe="full"),
    "C2H4, `full`, `max_memory: 1800`": molecule(ETHENE, recipe="full", max_memory=1800),
}


def row(label):
    peak = measure(tc("run", **JOBS[label])).megabytes
    expected = json.loads(measure(tc("run", "--dry-run", "--json", **JOBS[label])).output)["memory_mb"]["expected"]
    return label, f"{peak:.0f}", expected, f"{expected / peak:.2f}"


table(["Job", "Peak, MB", "Estimate, MB", "Ratio"], map(row, JOBS))
