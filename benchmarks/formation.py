"""Enthalpies of formation from SMILES strings alone, against experiment; with the entropies and the small terms.

    python benchmarks/formation.py FORMATION --shard 1/2

FORMATION holds two tables. enthalpies.tsv has `name`, `smiles`, `source`, and `dHf0` and `dHf298` in kJ/mol.
components.tsv has W4-17's `name`, `ZPE` and `scalar_plus_SO_plus_DBOC`, in kcal/mol. The species run in batches, whose
files are kept under --results, so a run that was cut off goes on. --report only reads them.
"""

import argparse
import csv
import statistics
from pathlib import Path

import cantera
import numpy as np
from measure import table
from rdkit import Chem
from scipy.constants import calorie

import tccli

MOST_HEAVY_ATOMS, BATCHES = 3, 10
# The names in components.tsv.
_PAIRS = """
O:h2o N:nh3 C:ch4 C=O:h2co O=C=O:co2 [N-]=[N+]=O:n2o O[O]:hoo FOF:f2o S:h2s O=S=O:so2 ClCl:cl2 [Si-]#[O+]:sio C=C:c2h4
[H][H]:h2 N#N:n2 [O][O]:o2 FF:f2 F:hf [C-]#[O+]:co C#C:c2h2 CCC:propane CC=C:propene CC#C:propyne C=C=C:allene
C1CC1:cyclopropane C1=CC1:cyclopropene CO:methanol CCO:ethanol C=C=O:ketene OC=O:formic NO:nh2oh N=[N+]=[N-]:hnnn
N=O:hno CCl:cclh3 ClCCl:ccl2h2 CCCl:c2clh5 C=CCl:c2clh3 FCl:clf ClC#N:clcn [SiH4]:sih4 [OH]:oh [CH2]:ch2_trip
[CH3]:ch3 C#[C]:cch [C]#N:cn [N]=O:no [O]N=O:no2 P#P:p2
"""
IN_W4 = dict(each.split(":") for each in _PAIRS.split())
# Rigid molecules, by their names among NASA's polynomials (McBride, Gordon and Reno, 1993), which Cantera ships.
RIGID = {"O": "H2O", "N": "NH3", "C": "CH4", "O=C=O": "CO2", "C=C": "C2H4", "C=O": "HCHO,formaldehy", "N#N": "N2"}
RIGID |= {"[N-]=[N+]=O": "N2O", "CCl": "CH3CL", "O=S=O": "SO2", "[SiH4]": "SiH4", "ClCl": "CL2", "[N]=O": "NO"}
RIGID |= {"C#C": "C2H2,acetylene", "[OH]": "OH", "C1CC1": "C3H6,cyclo-", "[O][O]": "O2", "S": "H2S"}
FLEXIBLE = {"CO": "CH3OH", "CCO": "C2H5OH", "CCC": "C3H8", "COC": "CH3OCH3", "CC=C": "C3H6,propylene"}


def read(path):
    with path.open() as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def molecules(folder):
    """By rising size."""
    built = [(Chem.AddHs(Chem.MolFromSmiles(row["smiles"])), row) for row in read(folder / "enthalpies.tsv")]
    small = [
        (each, row) for each, row in built if each.GetNumAtoms() > 1 and each.GetNumHeavyAtoms() <= MOST_HEAVY_ATOMS
    ]
    return [row for _, row in sorted(small, key=lambda pair: (pair[0].GetNumHeavyAtoms(), pair[0].GetNumAtoms()))]


def sizes(errors):
    return [len(errors), f"{np.mean(np.abs(errors)):.2f}", f"{np.mean(errors):+.2f}", f"{max(errors, key=abs):+.2f}"]


def enthalpies(rows, found):
    lines, measured = [], []
    for row in rows:
        own = found[row["smiles"]]
        cold, warm = (
            own["formation"]["enthalpy_0k"] - float(row["dHf0"]),
            own["formation"]["enthalpy"] - float(row["dHf298"]),
        )
        uncertainty, said = own["formation"]["uncertainty"], "; ".join(text[:24] for text in own["warnings"])
        lines.append([row["name"], f"{cold:+.2f}", f"{warm:+.2f}", f"{uncertainty:.1f}", said])
        if row["source"].startswith("ATcT"):
            measured.append((cold, warm, uncertainty))
    table(["Species", "Error at 0 K", "At 298.15 K", "Uncertainty", "Warnings"], lines)
    cold, warm, uncertainty = np.array(measured).T
    table(["ATcT, kJ/mol", "Count", "Mean size", "Mean", "Worst"], [["0 K", *sizes(cold)], ["298.15 K", *sizes(warm)]])
    covered = np.mean(np.abs(warm) <= uncertainty)
    print(f"The uncertainty covers {covered:.0%}, and its median is {statistics.median(uncertainty):.1f} kJ/mol.\n")


def small_terms(folder, found):
    components = {row["name"]: row for row in read(folder / "components.tsv")}
    ledgers = {name: found[smiles]["ledger"] for smiles, name in IN_W4.items() if smiles in found}
    zero_point = {name: own["zero_point"] / calorie - float(components[name]["ZPE"]) for name, own in ledgers.items()}
    relativity = {
        name: -(own["scalar_relativity"] + own["spin_orbit"]) / calorie
        - float(components[name]["scalar_plus_SO_plus_DBOC"])
        for name, own in ledgers.items()
    }
    table(
        ["W4-17", "Zero-point", "Relativity"], [[n, f"{zero_point[n]:+.3f}", f"{relativity[n]:+.3f}"] for n in ledgers]
    )
    rows = [["Zero-point energy", zero_point], ["Relativity", relativity]]
    table(
        ["Against W4-17, kcal/mol", "Count", "Mean size", "Mean", "Worst"],
        [[name, *sizes(list(errors.values()))] for name, errors in rows],
    )


def entropies(found):
    published = {each.name: each.thermo for each in cantera.Species.list_from_file("nasa_gas.yaml")}
    for title, names in (("Rigid", RIGID), ("With rotors", FLEXIBLE)):
        errors = {
            name: (
                own["entropy"] - published[name].s(298.15) / 1e3,
                own["heat_capacity"] - published[name].cp(298.15) / 1e3,
            )
            for smiles, name in names.items()
            if (own := found.get(smiles))
        }
        table([title, "Error of S", "Of Cp"], [[name, *(f"{e:+.2f}" for e in own)] for name, own in errors.items()])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--results", type=Path, default=Path("benchmark-results/formation"))
    parser.add_argument("--shard", default="1/1")
    parser.add_argument("--report", action="store_true")
    arguments = parser.parse_args()
    arguments.results.mkdir(parents=True, exist_ok=True)
    rows, found = molecules(arguments.folder), {}
    own, shards = map(int, arguments.shard.split("/"))
    for number, batch in enumerate(np.array_split(rows, BATCHES)):
        path = arguments.results / f"batch-{number + 1}.h5"
        if not arguments.report and number % shards == own - 1:
            species = {row["smiles"]: {"smiles": row["smiles"]} for row in batch}
            tccli.thermo(species=species, max_memory="10 GB", output=path, restart=True)
        if path.exists():
            found |= tccli.load(path).to_dict()["species"]
    for name in [name for name, each in found.items() if not each["converged"]]:
        print(f"{name}: {found[name]['status']}. {' '.join(found.pop(name)['warnings'][:1])}")
    enthalpies([row for row in rows if row["smiles"] in found], found)
    small_terms(arguments.folder, found)
    entropies(found)


if __name__ == "__main__":
    main()
