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
# Fundamentals in cm⁻¹, from Shimanouchi's tables (NSRDS-NBS 39, 1972) and, for HOCl and Cl2, NIST's WebBook.
FUNDAMENTALS = {
    "h2o": "1595 3657 3756",
    "nh3": "950 1627 1627 3337 3444 3444",
    "ch4": "1306 1306 1306 1534 1534 2917 3019 3019 3019",
    "hcn": "712 712 2097 3311",
    "h2co": "1167 1249 1500 1746 2783 2843",
    "co2": "667 667 1333 2349",
    "n2o": "589 589 1285 2224",
    "f2o": "461 831 928",
    "h2s": "1183 2615 2626",
    "hocl": "724 1239 3609",
    "so2": "518 1151 1362",
    "cl2": "554",
    "c2h4": "826 943 949 1023 1236 1342 1444 1623 2989 3026 3103 3106",
    "c2h6": "289 822 822 995 1190 1190 1379 1388 1468 1468 1469 1469 2896 2954 2969 2969 2985 2985",
    "ch3f": "1049 1182 1182 1464 1467 1467 2930 3006 3006",
}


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
        "frequencies": frequencies.tolist(),
        # To second order, coupled cluster rises as much from its own minimum to the functional's.
        "strain": KCAL_MOL * (start.energy - site.energy),
        "seconds": time.perf_counter() - began,
    }


def row(method, results, references):
    harmonic, strain, seconds = ([each[key] for each in results] for key in ("zero_point", "strain", "seconds"))
    scale = np.dot(harmonic, references) / np.dot(harmonic, harmonic)
    errors = np.abs(scale * np.array(harmonic) - references)
    sizes = (errors.mean(), errors.max(), np.mean(strain), np.max(strain))
    known = [
        (each, FUNDAMENTALS[name])
        for name, each in zip(MOLECULES.split(), results, strict=True)
        if name in FUNDAMENTALS
    ]
    scaled = scale * np.concatenate([each["frequencies"] for each, _ in known])
    fundamentals = np.array(" ".join(text for _, text in known).split(), float)
    # ν = ω (1 − ω / Ω), by least squares
    softening = scaled**2 @ scaled**2 / (scaled**2 @ (scaled - fundamentals))
    misses = [np.abs(each - fundamentals).mean() for each in (scaled, scaled * (1 - scaled / softening))]
    of_fundamentals = [f"{softening:.0f}", *(f"{each:.0f}" for each in misses)]
    return [method, f"{scale:.4f}", *(f"{size:.3f}" for size in sizes), *of_fundamentals, f"{sum(seconds):.0f}"]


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
    header = ["Method", "Scale", "Zero-point error", "Worst", "Strain", "Worst"]
    table([*header, "Ω, cm⁻¹", "Error of fundamentals", "With Ω", "Seconds"], rows)


if __name__ == "__main__":
    main()
