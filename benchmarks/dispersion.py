"""Conformer energies of density functionals, with and without dispersion. This chose tc thermo's correction.

    python benchmarks/dispersion.py SETS/ACONF b97-1 wb97x

Each energy is kept under --results, so a run that was cut off goes on.
"""

import argparse
from pathlib import Path

import numpy as np
from measure import table
from pyscf.dispersion.dftd3 import DFTD3Dispersion
from reaction_sets import read_set

from tccli.calculation.pipeline.preflight import resolve_job
from tccli.deck.source import DeckSource
from tccli.nuclei.functionals.functional import chosen_functional, system_for
from tccli.nuclei.functionals.kohn_sham import KohnSham
from tccli.workflows.reactions.energies import KJ_MOL

KJ_BY_KCAL = 4.184
DAMPINGS = {"b97-1": ("d3bj", "d3zero")}  # that have published parameters


def energies(species, name, results):
    """By the correction."""
    job = resolve_job(DeckSource().changed({"molecule": str(species.path)}), "run")
    functional = chosen_functional(name, None, job.system.charge)
    system = system_for(functional, job.system, job.given, Path())
    saved = results / f"{species.key}.{name}"
    if not saved.exists():
        saved.write_text(repr(KohnSham(system, functional, True, 6000, []).at(system.coordinates, None).energy))
    plain = float(saved.read_text())
    corrections = {each: DFTD3Dispersion(system.mol, xc=functional.xc, version=each) for each in DAMPINGS.get(name, ())}
    return {"none": plain} | {each: plain + float(own.get_dispersion()["energy"]) for each, own in corrections.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("functionals", nargs="+")
    parser.add_argument("--rows", type=int, help="Only the first so many.")
    parser.add_argument("--results", type=Path, default=Path("benchmark-results/dispersion"))
    arguments = parser.parse_args()
    arguments.results.mkdir(parents=True, exist_ok=True)
    rows, lines = read_set(arguments.folder)[: arguments.rows], []
    for name in arguments.functionals:
        found = [[(count, energies(each, name, arguments.results)) for count, each in row.terms] for row in rows]
        for correction in ("none", *DAMPINGS.get(name, ())):
            changes = np.array([KJ_MOL * sum(count * own[correction] for count, own in terms) for terms in found])
            errors = changes - [KJ_BY_KCAL * row.best for row in rows]
            lines.append([name, correction, len(rows), f"{np.abs(errors).mean():.2f}", f"{max(errors, key=abs):+.2f}"])
    table(["Functional", "Dispersion", "Rows", "Mean size, kJ/mol", "Worst"], lines)


if __name__ == "__main__":
    main()
