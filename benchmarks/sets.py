"""The errors of `recipe: valence`, and of the focal point, for any sets in the layout of `reaction_sets.py`.

Usage: python benchmarks/sets.py FOLDER ... [--counterpoise] [--psi4 PYTHON --sample N] [--report] [--plot FILE]

Each reaction energy is added to the --energies file as it comes, and each species is kept under --results. So a second
call goes on where the first stopped, and several calls can share the work. The file that tc ships has the energies of
the manual: name a new one to calculate them again. Errors are calculated less best, in kcal/mol.
"""

import argparse
import csv
import fcntl
import json
import sys
from pathlib import Path

from measure import ROOT, measure, tc
from peer_bases import write_peer_bases
from reaction_sets import read_set, sampled
from set_report import FOCAL_POINT, SUPERPOSITION, VALENCE, plot_errors, print_rows, print_summary

from tccli.workflows.reactions.energies import KCAL_MOL

MEMORY = "12 GB"
COLUMNS = ("set", "name", "method", "kcal_mol")

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("folders", nargs="+", type=Path)
parser.add_argument("--energies", type=Path, default=ROOT / "benchmarks/set-energies.tsv")
parser.add_argument("--results", type=Path, default=Path("benchmark-results"))
parser.add_argument("--only", nargs="+", metavar="NAME", help="These rows, whatever their size.")
parser.add_argument("--most-heavy", type=int, default=3, help="Leave out rows with more atoms besides hydrogen.")
parser.add_argument("--counterpoise", action="store_true", help="Find the superposition error too.")
parser.add_argument("--psi4", type=Path, metavar="PYTHON", help="Run the focal point in place of tc.")
parser.add_argument("--sample", type=int, help="Only so many rows of each set, drawn with a fixed seed.")
parser.add_argument("--report", action="store_true", help="Run nothing.")
parser.add_argument("--rows", action="store_true", help="List the error of each row.")
parser.add_argument("--plot", type=Path)
options = parser.parse_args()
FOLDER = (options.results / "sets").absolute()


def saved_energies():
    if not options.energies.exists():
        return {}
    with options.energies.open(newline="") as stream:
        rows = csv.DictReader(stream, delimiter="\t")
        return {(row["set"], row["name"], row["method"]): float(row["kcal_mol"]) for row in rows}


def save(row, energies):
    with options.energies.open("a") as stream:
        fcntl.flock(stream, fcntl.LOCK_EX)
        saved = saved_energies()
        lines = [] if stream.tell() or saved else [COLUMNS]
        lines += [(row.set_name, row.name, method, f"{value:.3f}") for method, value in energies.items()]
        stream.writelines("\t".join(line) + "\n" for line in lines if line[:3] not in saved)


def kept(name, command):
    """The JSON of a command. None if it fails, or if another call is at work on it."""
    path = FOLDER / f"{name}.json"
    with path.with_suffix(".lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not path.exists():
                cost = measure(
                    command, PSI_SCRATCH=".", PSIPATH=write_peer_bases(FOLDER / "bases") if options.psi4 else ""
                )
                path.write_text(json.dumps(json.loads(cost.output) | {"seconds": cost.seconds}))
                path.with_suffix(".h5").unlink(missing_ok=True)
        except BlockingIOError:
            return None
        except RuntimeError as error:
            print(error, file=sys.stderr)
            return None
    return json.loads(path.read_text())


def with_tc(name, command, deck):
    settings = ["--recipe", VALENCE, "--set", f"max_memory={MEMORY}"]
    return kept(name, tc(command, deck, *settings, "-o", FOLDER / f"{name}.h5", "--restart", "--json"))


def from_species(row):
    if options.psi4:
        script = [options.psi4, ROOT / "benchmarks/focal_point.py"]
        found = [kept(f"focal-{species.key}", [*script, species.path]) for _, species in row.terms]
    else:
        found = [with_tc(species.key, "run", species.path) for _, species in row.terms]
    if not all(found):
        return {}
    hartree = sum(count * result["total"] for (count, _), result in zip(row.terms, found, strict=True))
    return {FOCAL_POINT if options.psi4 else VALENCE: KCAL_MOL * hartree}


def with_counterpoise(row):
    name, species = f"{row.set_name}-{row.name}", {each.path.stem: str(each.path) for _, each in row.terms}
    deck = FOLDER / f"{name}.yaml"
    deck.write_text(json.dumps({"species": species, "reactions": [row.equation], "counterpoise": "full"}))
    if not (found := with_tc(name, "reaction", deck)):
        return {}
    (reaction,) = found["reactions"]
    error = reaction["superposition_error"]["kcal_mol"]
    return {VALENCE: reaction["kcal_mol"] + error, SUPERPOSITION: error}


def chosen(folder):
    rows = read_set(folder)
    if options.only:
        return [row for row in rows if row.name in options.only]
    rows = [row for row in rows if row.heavy_atoms <= options.most_heavy and not row.is_multireference]
    return sampled(rows, options.sample) if options.sample else rows


sets = {folder.name: chosen(folder) for folder in options.folders}
method = FOCAL_POINT if options.psi4 else SUPERPOSITION if options.counterpoise else VALENCE
for rows in () if options.report else sets.values():
    FOLDER.mkdir(parents=True, exist_ok=True)
    for row in sorted(rows, key=lambda row: row.heavy_atoms):
        if (row.set_name, row.name, method) not in saved_energies():
            save(row, with_counterpoise(row) if method == SUPERPOSITION else from_species(row))
if options.rows:
    print_rows(sets, saved_energies())
print_summary(sets, saved_energies())
if options.plot:
    plot_errors(sets, saved_energies(), options.plot)
