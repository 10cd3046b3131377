"""The errors of `recipe: local` against `valence`, for reaction energies and atomisation energies.

Usage: python benchmarks/local_accuracy.py SETS [--own-basis] [--level NAME] [--only-valence] [--stack] [--results DIR]

SETS is the folder that holds ISO34, ACONF and S66, in the layout of `reaction_sets.py`. The basis is cc-pVDZ, or with
--own-basis the recipes' own, for smaller molecules. Each species is kept under DIR, so a second call goes on where the
first stopped. Errors are `local` less `valence`, in kcal/mol. The stacked benzene dimer is too large for `valence`, so
--stack compares it with the level `tight`.
"""

import argparse
import statistics
from pathlib import Path

import numpy as np
from measure import kept_json, table, tc
from reaction_sets import Species, read_set

from tccli.system.point_group import PointGroup
from tccli.workflows.reactions.energies import KCAL_MOL

IN_DOUBLE_ZETA = ("ISO34_11", "ISO34_12", "ACONF_4", "ACONF_10", "S66_4", "S66_30")
IN_OWN_BASIS = ("ISO34_3", "ISO34_7", "S66_3")
STACK, NEARLY = "S66_24", 0.003  # Å
MEMORY = "9 GB"
SMALL = ("basis=cc-pVDZ", "reference_basis=none")  # the reference correction is the same for both recipes

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("sets", type=Path)
parser.add_argument("--own-basis", action="store_true")
parser.add_argument("--level", default="normal")
parser.add_argument("--only-valence", action="store_true", help="Run just the references.")
parser.add_argument("--stack", action="store_true")
parser.add_argument("--results", type=Path, default=Path("benchmark-results"))
options = parser.parse_args()
FOLDER = (options.results / f"local-accuracy-{'own' if options.own_basis else 'dz'}").absolute()


def written(name, multiplicity, atoms):
    path = FOLDER / f"{name}.xyz"
    path.write_text("\n".join([str(len(atoms)), f"charge=0 multiplicity={multiplicity}", *map(" ".join, atoms), ""]))
    return Species(path)


def bond_breaking():
    """Toluene loses a hydrogen of its methyl group, and no atom moves. The sets have no radical of their own."""
    toluene = Species((options.sets / "ISO34/E12.xyz").absolute())
    benzyl, hydrogen = written("benzyl", 2, toluene.atoms[:-1]), written("H", 2, [["H", "0", "0", "0"]])
    return (-1, toluene), (1, benzyl), (1, hydrogen)


def result(species, recipe, level=options.level):
    name = f"{level if recipe == 'local' else recipe}-{species.key}"
    settings = [f"max_memory={MEMORY}", *([] if options.own_basis else SMALL)]
    settings += [f"local={level}"] if recipe == "local" else []
    command = tc("run", species.path, "--recipe", recipe, *(f"--set={each}" for each in settings))
    return kept_json(FOLDER / f"{name}.json", [*command, "-o", FOLDER / f"{name}.h5", "--restart", "--json"])


def error(species):
    return KCAL_MOL * (result(species, "local")["total"] - result(species, "valence")["total"])


def symmetrised(species):
    """The set's dimer misses its centre of inversion by 0.0007 Å, and would take twice as long without it."""
    symbols, positions = species.symbols, np.array([row[1:] for row in species.atoms], float)
    moved = PointGroup.of(symbols, positions, NEARLY).symmetrised(positions)
    atoms = [[symbol, *(f"{x:.10f}" for x in at)] for symbol, at in zip(symbols, moved, strict=True)]
    return written(species.path.stem, 1, atoms)


def stack():
    (row,) = (row for row in read_set(options.sets / "S66") if row.name == STACK)
    terms = [(count, symmetrised(species) if count > 0 else species) for count, species in row.terms]
    for level in (options.level, "tight"):
        energy = KCAL_MOL * sum(count * result(species, "local", level)["total"] for count, species in terms)
        print(f"At the level {level}, the dimer's energy is {energy:+.3f}.", flush=True)


def main():
    rows = [row for name in ("ISO34", "ACONF", "S66") for row in read_set(options.sets / name)]
    reactions = {
        row.name: row.terms for row in rows if row.name in (IN_OWN_BASIS if options.own_basis else IN_DOUBLE_ZETA)
    }
    reactions |= {} if options.own_basis else {"Toluene to benzyl and H": bond_breaking()}
    molecules = {species.key: species for terms in reactions.values() for _, species in terms if len(species.atoms) > 1}
    for species in molecules.values():
        result(species, "valence")
    if options.only_valence:
        return

    errors = {name: sum(count * error(species) for count, species in terms) for name, terms in reactions.items()}
    table(["Reaction", "Error"], [[name, f"{value:+.3f}"] for name, value in errors.items()])
    sizes = list(map(abs, errors.values()))
    print(f"The mean size is {statistics.mean(sizes):.3f}, and the worst {max(sizes):.3f}.\n")

    # An atom's own error is below 0.006, so a molecule's is nearly that of its atomisation energy.
    lines = []
    for species in molecules.values():
        found, heavy = result(species, "local"), sum(symbol not in ("H", "He") for symbol in species.symbols)
        estimate = KCAL_MOL * found["local"]["truncation_error"]
        lines.append(
            [
                species.path.stem,
                found["system"],
                f"{error(species):+.3f}",
                f"{estimate:.3f}",
                f"{error(species) / heavy:+.3f}",
            ]
        )
    table(["Species", "Formula", "Error", "Its estimate", "For each atom past helium"], lines)


FOLDER.mkdir(parents=True, exist_ok=True)
if options.stack:
    stack()
else:
    main()
