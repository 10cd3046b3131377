"""The time of tc thermo from a SMILES string, beside that of its one coupled-cluster energy.

python benchmarks/thermo_cost.py CCO
"""

import sys
import tempfile
from pathlib import Path

from measure import measure, table, tc

from tccli.calculation.pipeline.record_file import finished_record
from tccli.calculation.steps.corrections.relativity import ScalarRelativityStep


def row(smiles):
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "thermo.h5")
        whole = measure(tc("thermo", "--smiles", smiles, "-o", output))
        timings = finished_record(output)[1].timings
    energy = sum(seconds for step, seconds in timings.items() if step != ScalarRelativityStep.title)
    rest = whole.seconds - energy
    return [smiles, f"{energy:.0f}", f"{rest:.0f}", f"{rest / energy:.2f}", f"{whole.megabytes:.0f}"]


table(["Molecule", "The energy, s", "All the rest, s", "Ratio", "MB"], map(row, sys.argv[1:]))
