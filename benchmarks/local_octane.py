"""The atomisation energy of n-octane with `recipe: local` in its own basis, beside that of AlkAtom19.

Usage: python benchmarks/local_octane.py SETS [--results DIR]

SETS is the folder that holds AlkAtom19, in the layout of `reaction_sets.py`. A second call goes on where the first
stopped, and the time and the memory are then those of the last call.
"""

import argparse
from pathlib import Path

from measure import kept_json, table, tc
from reaction_sets import read_set

from tccli.calculation.pipeline.record_file import read_run
from tccli.workflows.reactions.energies import KCAL_MOL

ROW, MEMORY = "AlkAtom19_8", "8 GB"

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("sets", type=Path)
parser.add_argument("--results", type=Path, default=Path("benchmark-results"))
options = parser.parse_args()
FOLDER = (options.results / "local-octane").absolute()


def output(species):
    return FOLDER / f"{species.path.stem}.h5"


def result(species):
    command = tc("run", species.path, "--recipe", "local", f"--set=max_memory={MEMORY}", "-o", output(species))
    return kept_json(output(species).with_suffix(".json"), [*command, "--restart", "--json"])


FOLDER.mkdir(parents=True, exist_ok=True)
(row,) = (row for row in read_set(options.sets / "AlkAtom19") if row.name == ROW)
energy = -KCAL_MOL * sum(count * result(species)["total"] for count, species in row.terms)
print(f"The atomisation energy is {energy:.2f} kcal/mol, and the reference {-row.best:.2f}.")

octane = row.terms[-1][1]
found = result(octane)
print(f"The estimated truncation error is {KCAL_MOL * found['local']['truncation_error']:.2f} kcal/mol.")
print(f"The run took {found['seconds']:.0f} s and {found['megabytes']:.0f} MB.\n")
table(["Step", "s"], [[step, f"{seconds:.0f}"] for step, seconds in read_run(output(octane)).timings.items()])
columns = ("holes", "particles", "seconds")
table(["Holes", "Particles", "s"], [[f"{own[name]:.0f}" for name in columns] for own in found["local"]["fragments"]])
