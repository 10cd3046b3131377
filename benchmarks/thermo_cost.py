"""What tc thermo spends besides coupled cluster, from a SMILES string and with no library.

Usage: python benchmarks/thermo_cost.py SMILES ...

The ratio is that time over the time of the molecule's own energy. The other energies are those of its atoms and its
reference molecules.
"""

import sys
import tempfile
from pathlib import Path

from measure import measure, table, tc

from tccli.calculation.pipeline.record_file import finished_record, point_record
from tccli.calculation.steps.corrections.relativity import ScalarRelativityStep
from tccli.files.store.scan_file import reading_scan


def energy_seconds(record):
    return sum(seconds for step, seconds in record.timings.items() if step != ScalarRelativityStep.title)


def row(smiles):
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "thermo.h5")
        whole = measure(tc("thermo", "--smiles", smiles, "-o", output))
        own = energy_seconds(finished_record(output)[1])
        with reading_scan(output) as scan:
            energies = sum(energy_seconds(record) for key in scan.keys if (record := point_record(scan, key)))
    rest = whole.seconds - energies
    return [smiles, f"{own:.0f}", f"{energies - own:.0f}", f"{rest:.0f}", f"{rest / own:.2f}", f"{whole.megabytes:.0f}"]


table(["Molecule", "Its energy, s", "Other energies, s", "All the rest, s", "Ratio", "MB"], map(row, sys.argv[1:]))
