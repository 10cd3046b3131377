"""The structures and zero-point energies of density functionals, against W4-17. This chose tc thermo's default.

    python benchmarks/functionals.py SETS/W4-17 FORMATION/components.tsv b3lyp pbe0/def2-SVP

Each result is kept under --results, so a run that was cut off goes on.
"""

import argparse
import csv
import json
import time
from pathlib import Path

import numpy as np
from measure import table
from pyscf.data.nist import HARTREE2WAVENUMBER

from tccli.calculation.pipeline.preflight import resolve_job
from tccli.deck.source import DeckSource
from tccli.nuclei.functionals.functional import chosen_functional, system_for
from tccli.nuclei.functionals.kohn_sham import KohnSham
from tccli.nuclei.gas.vibrations import normal_modes
from tccli.nuclei.surfaces.quasi_newton import Downhill
from tccli.nuclei.surfaces.walk import Limits, walk
from tccli.system.isotopes import mass
from tccli.workflows.reactions.energies import KCAL_MOL

# All have anharmonic zero-point energies.
MOLECULES = "h2o nh3 ch4 hcn h2co co2 n2o hoo f2o nh2 h2s hocl so2 cl2 sio c2h4 c2h6 ch3f"


def measured(path, method):
    name, _, basis = method.partition("/")
    job = resolve_job(DeckSource().changed({"molecule": str(path), "recipe": "valence"}), "run")
    functional, began = chosen_functional(name, basis, job.system.charge), time.perf_counter()
    system = system_for(functional, job.system, job.given, Path())
    surface = KohnSham(system, functional, job.restricted, 4000, [])
    start = surface.at(system.coordinates, None)
    site = walk(Downhill(surface, system.symbols, Limits(3e-4, 40)), start, lambda *_: None)
    frequencies = normal_modes(site.positions, np.array(list(map(mass, system.centres))), surface.hessian(site))[0]
    return {
        "zero_point": KCAL_MOL * frequencies.sum() / (2 * HARTREE2WAVENUMBER),
        # To second order, coupled cluster rises as much from its own minimum to the functional's.
        "strain": KCAL_MOL * (start.energy - site.energy),
        "seconds": time.perf_counter() - began,
    }


def row(method, results, references):
    harmonic, strain, seconds = ([each[key] for each in results] for key in ("zero_point", "strain", "seconds"))
    scale = np.dot(harmonic, references) / np.dot(harmonic, harmonic)
    errors = np.abs(scale * np.array(harmonic) - references)
    sizes = (errors.mean(), errors.max(), np.mean(strain), np.max(strain))
    return [method, f"{scale:.4f}", *(f"{size:.3f}" for size in sizes), f"{sum(seconds):.0f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("geometries", type=Path)
    parser.add_argument("components", type=Path)
    parser.add_argument("methods", nargs="+")
    parser.add_argument("--results", type=Path, default=Path("benchmark-results/functionals"))
    arguments = parser.parse_args()
    with arguments.components.open() as stream:
        zero_points = {each["name"]: float(each["ZPE"]) for each in csv.DictReader(stream, delimiter="\t")}
    arguments.results.mkdir(parents=True, exist_ok=True)
    rows = []
    for method in arguments.methods:
        results = []
        for name in MOLECULES.split():
            saved = arguments.results / f"{name}.{method.replace('/', '.')}.json"
            if not saved.exists():
                saved.write_text(json.dumps(measured(arguments.geometries / f"{name}.xyz", method)))
            results.append(json.loads(saved.read_text()))
        rows.append(row(method, results, [zero_points[name] for name in MOLECULES.split()]))
    table(["Method", "Scale", "Zero-point error", "Worst", "Strain", "Worst", "Seconds"], rows)


if __name__ == "__main__":
    main()
