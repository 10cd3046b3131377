"""What the functional's grid and fitting basis cost a structure, against a fine grid and a large fitting basis.

    python benchmarks/functional_grids.py

Each choice takes one gradient and one Hessian at the reference's minimum. The *strain* is what its own step from there
would gain, and the entropy is that of the harmonic vibrations at 298 K. The table has the median and the worst
size of each error. Each result is kept under --results.
"""

import argparse
import json
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
from measure import table
from pyscf.data.nist import HARTREE2WAVENUMBER
from scipy import constants

from tccli.calculation.pipeline.preflight import resolve_job
from tccli.deck.source import DeckSource
from tccli.electrons.hartree_fock import density_fitting
from tccli.nuclei.functionals import functional
from tccli.nuclei.functionals.kohn_sham import KohnSham
from tccli.nuclei.gas.vibrations import normal_modes
from tccli.nuclei.surfaces.displacements import internal_basis
from tccli.nuclei.surfaces.quasi_newton import Downhill
from tccli.nuclei.surfaces.walk import Limits, walk
from tccli.system.isotopes import mass
from tccli.workflows.reactions.energies import KCAL_MOL

MOLECULES = ("CO", "CC=O", "CCF", "ClCCl", "CS", "C=CC=C")
UNIVERSAL = "def2-universal-jkfit"
REFERENCE = 4, "cc-pVQZ-jkfit"
CHOICES = [(1, UNIVERSAL), (2, UNIVERSAL), (3, UNIVERSAL), (2, "def2-universal-jfit"), (2, "cc-pVDZ-jkfit")]
THERMAL = constants.k * 298.15 / (100 * constants.h * constants.c)  # cm⁻¹


def measured(smiles, level, fitting, positions=None):
    """At the given positions, or at its own minimum."""
    job = resolve_job(DeckSource().changed({"smiles": smiles, "recipe": "valence"}), "run")
    own = functional.chosen_functional("b97-1-d3bj", "", job.system.charge)
    system = functional.system_for(own, job.system, job.given, Path())
    with patch.object(functional, "_GRID_LEVEL", level), patch.object(density_fitting, "_FITTING_BASIS", fitting):
        surface, began = KohnSham(system, own, job.restricted, 4000, []), time.process_time()
        site = surface.at(system.coordinates if positions is None else np.array(positions), None)
        if positions is None:
            site = walk(Downhill(surface, system.symbols, Limits(5e-5, 40)), site, lambda *_: None)
        gradient, hessian = surface.gradient(site), surface.hessian(site)
    basis, seconds = internal_basis(site.positions), time.process_time() - began
    slope = gradient.ravel() @ basis
    frequencies = normal_modes(site.positions, np.array(list(map(mass, system.centres))), hessian)[0]
    quanta = np.abs(frequencies) / THERMAL
    return {
        "positions": site.positions.tolist(),
        "zero_point": KCAL_MOL * frequencies.sum() / (2 * HARTREE2WAVENUMBER),
        "entropy": constants.R * np.sum(quanta / np.expm1(quanta) - np.log1p(-np.exp(-quanta))),
        "strain": KCAL_MOL * slope @ np.linalg.solve(basis.T @ hessian @ basis, slope) / 2,
        "seconds": seconds,
    }


def kept(folder, smiles, choice, positions=None):
    path = folder / f"{smiles}.{choice[0]}.{choice[1]}.json"
    if not path.exists():
        path.write_text(json.dumps(measured(smiles, *choice, positions)))
    return json.loads(path.read_text())


def row(folder, choice):
    references = [kept(folder, smiles, REFERENCE) for smiles in MOLECULES]
    results = [kept(folder, s, choice, known["positions"]) for s, known in zip(MOLECULES, references, strict=True)]
    sizes = (
        [abs(own[key] - known[key]) for own, known in zip(results, references, strict=True)]
        for key in ("zero_point", "strain", "entropy")
    )
    described = (f"{np.median(each):.3f}, {max(each):.3f}" for each in sizes)
    return [*choice, *described, f"{sum(own['seconds'] for own in results):.0f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--results", type=Path, default=Path("benchmark-results/functional-grids"))
    folder = parser.parse_args().results
    folder.mkdir(parents=True, exist_ok=True)
    header = ["Grid", "Fitting basis", "Zero point, kcal/mol", "Strain", "S, J/(mol K)", "Seconds"]
    table(header, [row(folder, choice) for choice in CHOICES])


if __name__ == "__main__":
    main()
