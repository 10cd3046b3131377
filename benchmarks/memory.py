"""The memory that `--dry-run` expects, over the measured peak, for jobs that stress different steps.

Usage: python benchmarks/memory.py. It takes a few minutes; `large.py` has the same ratio for larger molecules.
"""

import json

from measure import WATER, measure, table, tc

ETHENE = "C 0 0 0.667; C 0 0 -0.667; H 0 0.923 1.232; H 0 -0.923 1.232; H 0 0.923 -1.232; H 0 -0.923 -1.232"
AMMONIA = "N 0 0 0.113; H 0.01 0.938 -0.264; H 0.812 -0.469 -0.26; H -0.812 -0.46 -0.264"
HYDROXYL = "O 0 0 0; H 0 0 0.97"


def molecule(geometry, basis="cc-pVTZ", correlation="ccsd(t)", **keys):
    return {
        "atom": None,
        "molecule": geometry,
        "basis": basis,
        "correlation": correlation,
        "parameters": "universal",
    } | keys


JOBS = {
    "Ne, cc-pVQZ, SM17, SCF": {"atom": "Ne", "basis": "cc-pVQZ"},
    "F, cc-pVQZ, SM17, SCF": {"atom": "F", "basis": "cc-pVQZ"},
    "F, cc-pVQZ, SM17, `ccsd(t)`": {"atom": "F", "basis": "cc-pVQZ", "correlation": "ccsd(t)"},
    "O, cc-pVTZ": {"atom": "O", "basis": "cc-pVTZ", "correlation": "ccsd(t)", "parameters": "universal"},
    "H2O, cc-pVDZ": molecule(WATER, "cc-pVDZ"),
    "H2O, SCF": molecule(WATER, correlation="none"),
    "H2O, `mp2`": molecule(WATER, correlation="mp2"),
    "H2O, no correlator": molecule(WATER, parameters="none"),
    "H2O, natural orbitals": molecule(WATER, correlation={"method": "ccsd(t)", "fno": 1e-4}),
    "H2O, dipole": molecule(WATER, properties=["dipole"]),
    "H2O, excited states": molecule(WATER, correlation="ccsd", excited_states={"singlets": 3, "triplets": 3}),
    "OH, dipole": molecule(HYDROXYL, properties=["dipole"]),
    "OH, excited states": molecule(HYDROXYL, correlation="ccsd", excited_states={"states": 3}),
    "NH3 with no symmetry": molecule(AMMONIA),
    "C2H4, `mp2`": molecule(ETHENE, correlation="mp2"),
    "C2H4, `max_memory: 1800`": molecule(ETHENE, max_memory=1800),
}


def row(label):
    peak = measure(tc("run", **JOBS[label])).megabytes
    expected = json.loads(measure(tc("run", "--dry-run", "--json", **JOBS[label])).output)["memory_mb"]["expected"]
    return label, f"{peak:.0f}", expected, f"{expected / peak:.2f}"


table(["Job", "Peak, MB", "Estimate, MB", "Ratio"], map(row, JOBS))
