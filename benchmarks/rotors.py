"""Entropies and heat capacities of molecules with internal rotors, against the CRC and TRC tables.

    python benchmarks/rotors.py FORMATION

FORMATION holds rotors.tsv, with `name`, `smiles`, `S298`, `Cp298` and `Cp1000` in J/(mol K). These depend only on the
functional, so the energy is the cheapest one. The library under --results lets a run that was cut off go on.
"""

import argparse
from pathlib import Path

import numpy as np
from enthalpy_samples import rotor_cases
from measure import table

import tccli
from tccli.files.store.scan_file import read_species
from tccli.nuclei.gas.model import heat_capacity, thermochemistry
from tccli.workflows.reactions.energies import KJ_MOL

CHEAPEST = {"basis": "STO-3G", "parameters": "none", "correlation": "none", "relativity": "none", "isodesmic": "none"}
COLUMNS = ("S298", "Cp298", "Cp1000")


def gas_state(smiles, geometry, results):
    output = results / "rotors.h5"
    keys = {"smiles": smiles, "geometry": geometry, "library": results / "library", "max_memory": "10 GB"}
    tccli.thermo(CHEAPEST | keys, output=output, force=True)
    return read_species(output).state


def heat_of(gas):
    """The `COLUMNS`."""
    found = thermochemistry(gas, 298.15, 1e5).entropy, heat_capacity(gas, 298.15), heat_capacity(gas, 1000)
    return 1e3 * KJ_MOL * np.array(found)


def errors_of(case, results, rotors):
    found = heat_of(gas_state(case.smiles, {"rotors": rotors}, results).gas)
    return found - [float(case.row[key] or "nan") for key in COLUMNS]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rotors", default="scan", choices=["scan", "estimate"])
    parser.add_argument("--results", type=Path, default=Path("benchmark-results/formation"))
    arguments = parser.parse_args()
    arguments.results.mkdir(parents=True, exist_ok=True)
    cases = rotor_cases(arguments.folder)
    errors = np.array([errors_of(case, arguments.results, arguments.rotors) for case in cases])
    aside = np.array([case.is_set_aside for case in cases])
    rows = [[case.row["name"], *(f"{each:+.2f}" for each in own)] for case, own in zip(cases, errors, strict=True)]
    for name, some in (("Mean size", errors), ("Open rows", errors[~aside]), ("Set aside", errors[aside])):
        rows.append([name, *(f"{each:.2f}" for each in np.nanmean(np.abs(some), axis=0))])
    table(["Errors in J/(mol K)", *COLUMNS], rows)


if __name__ == "__main__":
    main()
