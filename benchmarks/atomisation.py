"""Atomisation energies against a folder of geometries with an `atomisation.tsv`, such as HEAT's or W4-17's.

Usage: python benchmarks/atomisation.py FOLDER [--results DIR] [--methods NAME ...] [--only MOLECULE ...] [--plot FILE]

FOLDER has XYZ files in ångström, such as `H2O.xyz`. The table has the columns `molecule`, `multiplicity` and `best`, in
kcal/mol, and may have the Hartree–Fock limit as `hf_limit`.

Each species is run once and kept under DIR, so a second call goes on where the first stopped, and several calls can
share the work. --report runs nothing, and tabulates what is there. Errors are calculated less best, in kcal/mol.
"""

import argparse
import csv
import fcntl
import json
import sys
from pathlib import Path

import numpy as np
from measure import ROOT, measure, table, tc

from tccli.deck.basis import resolve_basis
from tccli.deck.recipes import RECIPES, VALENCE
from tccli.deck.recommended import recommended_basis
from tccli.system.elements import atomic_number, ground_multiplicity
from tccli.workflows.reactions.energies import KCAL_MOL

METHODS = {
    "valence": "tc, valence",
    "full": "tc, full",
    "ordinary": "CCSD(T), the basis of valence",
    "ordinary-cc-pVTZ": "CCSD(T), cc-pVTZ",
    "extrapolated": "CCSD(T), cc-pCVTZ and cc-pCVQZ",
}

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("folder", type=Path)
parser.add_argument("--results", type=Path, default=Path("benchmark-results"))
parser.add_argument("--methods", nargs="+", choices=METHODS, default=["valence", "full"])
parser.add_argument("--only", nargs="+", metavar="MOLECULE")
parser.add_argument("--most-heavy", type=int, default=3, help="Leave out molecules with more atoms besides hydrogen.")
parser.add_argument("--plot", type=Path)
parser.add_argument("--report", action="store_true")
options = parser.parse_args()


class Species:
    def __init__(self, name, multiplicity=None):
        """A molecule of the folder, or with no multiplicity an atom."""
        self.name, self.multiplicity = name, multiplicity or ground_multiplicity(*[atomic_number(name)] * 2)
        lines = (options.folder / f"{name}.xyz").read_text().splitlines()[2:] if multiplicity else [f"{name} 0 0 0"]
        self.atoms = [line for line in lines if line.strip()]
        self.symbols = [line.split()[0] for line in self.atoms]

    def result(self, method):
        """The JSON of one program's run, or None if it is not to be had now."""
        path = (options.results / method / f"{self.name}.json").absolute()
        if not path.exists() and not options.report:
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.with_suffix(".lock").open("w") as lock:
                try:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    return None
                try:
                    cost = measure(self._command(method, path))
                except RuntimeError as error:  # too large for the memory, or not converged
                    print(f"{self.name}: {error}", file=sys.stderr)
                    return None
                path.write_text(
                    json.dumps(json.loads(cost.output) | {"seconds": cost.seconds, "megabytes": cost.megabytes})
                )
        return json.loads(path.read_text()) if path.exists() else None

    def _command(self, method, path):
        program, _, basis = method.partition("-")
        if program == "ordinary":
            basis = basis or json.dumps(
                resolve_basis(recommended_basis(RECIPES[VALENCE], self.symbols), self.symbols, Path())[1]
            )
            return [
                sys.executable,
                ROOT / "benchmarks/ordinary.py",
                "; ".join(self.atoms),
                str(self.multiplicity),
                basis,
            ]
        geometry = path.with_suffix(".xyz")
        geometry.write_text("\n".join([str(len(self.atoms)), f"multiplicity={self.multiplicity}", *self.atoms]))
        return tc("run", geometry, "--recipe", method, "-o", path.with_suffix(".h5"), "--restart", "--json")

    def energies(self, method):
        """The total, and the Hartree–Fock energy in it."""
        if method != "extrapolated":
            found = self.result(method)
            return found and np.array([found["total"], found["energy"]["hf"] + found.get("reference_correction", 0)])
        both = [self.energies(f"ordinary-cc-pCV{size}Z") for size in "TQ"]
        if any(each is None for each in both):
            return None
        (small, small_hf), (large, large_hf) = both
        return np.array([large_hf + (64 * (large - large_hf) - 27 * (small - small_hf)) / 37, large_hf])  # as X⁻³


def errors(row, method):
    """Of the total and of Hartree–Fock."""
    molecule = Species(row["molecule"], int(row["multiplicity"]))
    *atoms, whole = (each.energies(method) for each in [*map(Species, molecule.symbols), molecule])
    if whole is None or any(atom is None for atom in atoms):
        return np.full(2, np.nan)
    return KCAL_MOL * (sum(atoms) - whole) - [float(row["best"]), float(row.get("hf_limit", "nan"))]


def plot(names, columns):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 4.4), layout="constrained")
    axes = figure.subplots()
    axes.axhspan(-1, 1, color="0.92")
    axes.axhline(0, color="0.5", linewidth=0.8)
    for (label, values), marker in zip(columns.items(), "os^vD", strict=False):
        axes.plot(names, values, marker, markersize=5, label=label)
    axes.tick_params(axis="x", labelrotation=60)
    axes.set_ylabel("Error of the atomisation energy (kcal/mol)")
    figure.legend(loc="outside upper center", ncols=3, fontsize=9)
    figure.savefig(options.plot, dpi=110)


def is_wanted(row):
    heavy = sum(symbol != "H" for symbol in Species(row["molecule"], 1).symbols)
    return row["molecule"] in options.only if options.only else heavy <= options.most_heavy


with (options.folder / "atomisation.tsv").open(newline="") as stream:
    rows = list(filter(is_wanted, csv.DictReader(stream, delimiter="\t")))
rows.sort(key=lambda row: sum(map(atomic_number, Species(row["molecule"], 1).symbols)))
found = {method: np.array([errors(row, method) for row in rows]) for method in options.methods}
names, columns = [row["molecule"] for row in rows], {METHODS[method]: values[:, 0] for method, values in found.items()}
if options.plot:
    plot(names, columns)
if "valence" in found and "hf_limit" in rows[0]:
    columns["Corrected Hartree–Fock less its limit"] = found["valence"][:, 1]
cells = [
    [name, *("" if np.isnan(each[at]) else f"{each[at]:+.2f}" for each in columns.values())]
    for at, name in enumerate(names)
]
sizes = [np.abs(each[~np.isnan(each)]) for each in columns.values()]
cells.append(["**Molecules**", *map(len, sizes)])
for label, statistic in (("**Mean size**", np.mean), ("**Worst**", np.max)):
    cells.append([label, *(f"{statistic(each):.2f}" if len(each) else "" for each in sizes)])
table(["Molecule", *columns], cells)
