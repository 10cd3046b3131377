"""The peer of the recipe `local`: Psi4's DLPNO-CCSD(T) with its tight setting. Run it with the Python that has Psi4.

Usage: python benchmarks/dlpno.py FILE.xyz [--basis NAME] [--threads N]
"""

import argparse
import json
from pathlib import Path

import psi4
from focal_point import read_molecule

MEMORY = "14 GB"

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("geometry", type=Path)
parser.add_argument("--basis", default="cc-pvdz")
parser.add_argument("--threads", type=int, default=1)
options = parser.parse_args()
psi4.core.set_output_file("psi4.out")
psi4.set_memory(MEMORY)
psi4.set_num_threads(options.threads, quiet=True)
psi4.set_options({"basis": options.basis, "freeze_core": True, "scf_type": "df", "pno_convergence": "tight"})
print(json.dumps({"total": psi4.energy("dlpno-ccsd(t)", molecule=read_molecule(options.geometry))}))
