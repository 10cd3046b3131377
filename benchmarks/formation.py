"""Enthalpies of formation from SMILES strings alone, against experiment; with the entropies and the small terms.

    python benchmarks/formation.py FORMATION small medium --shard 1/2

FORMATION holds ATcT's tables enthalpies.tsv, larger.tsv and ions.tsv, with `name`, `smiles`, `multiplicity`, `source`,
and `dHf298` and `uncertainty` in kJ/mol. components.tsv has W4-17's `name`, `ZPE` and `scalar_plus_SO_plus_DBOC`, in
kcal/mol. The samples are small, ions, more-ions, medium, radicals and large. With none, it only reports.

The runs and their own library are kept under --results, so one that was cut off goes on. Each result is also written
to formation-enthalpies.tsv, and a molecule that is there already is not run.
"""

import argparse
import csv
import hashlib
import json
import statistics
from pathlib import Path

import cantera
import numpy as np
from enthalpy_samples import enthalpy_cases, read
from measure import table
from scipy.constants import calorie

import tccli

KEPT = Path(__file__).with_name("formation-enthalpies.tsv")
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


def sizes(errors):
    return [len(errors), f"{np.mean(np.abs(errors)):.2f}", f"{np.mean(errors):+.2f}", f"{max(errors, key=abs):+.2f}"]


def saved(results, case):
    return results / f"{hashlib.sha256(case.smiles.encode()).hexdigest()[:16]}.json"


def run(case, results):
    output = saved(results, case).with_suffix(".h5")
    found = tccli.thermo(
        smiles=case.smiles, max_memory="10 GB", library=results / "library", output=output, restart=True
    )
    print(case.smiles, found.formation or found.warnings[0], flush=True)
    if found.converged:
        saved(results, case).write_text(json.dumps(found.to_dict()))
        output.unlink()


def line_of(case, own):
    numbers = {key: f"{own['formation'][key]:.2f}" for key in ("enthalpy", "from_atoms", "uncertainty")}
    warned = " | ".join(" ".join(text.split()[:5]) for text in own["warnings"])
    return {
        "smiles": case.smiles,
        **numbers,
        "equation": own.get("isodesmic", {}).get("equation", ""),
        "warnings": warned,
    }


def enthalpies(cases, lines):
    def errors(some, key="enthalpy"):
        return np.array([float(lines[case.smiles][key]) - float(case.row["dHf298"]) for case in some])

    def summary(name, some):
        stated, (size, mean, worst) = (
            [float(lines[case.smiles]["uncertainty"]) for case in some],
            sizes(errors(some))[1:],
        )
        apart = [[case for case in some if case.is_set_aside == it] for it in (False, True)]
        others = [*(errors(each) for each in apart), errors(some, "from_atoms")]
        return [
            *(name, len(some), size, mean, f"{worst}, {some[np.abs(errors(some)).argmax()].row['name']}"),
            *(f"{np.abs(each).mean():.2f}" if len(each) else "" for each in others),
            *(f"{np.mean(np.abs(errors(some)) <= stated):.0%}", f"{statistics.median(stated):.1f}"),
        ]

    rows = [
        [
            case.row["name"],
            f"{error:+.2f}",
            f"{of_atoms:+.2f}",
            *map(lines[case.smiles].get, ("uncertainty", "warnings")),
        ]
        for case, error, of_atoms in zip(cases, errors(cases), errors(cases, "from_atoms"), strict=True)
    ]
    table(["Species", "Error", "From the atoms", "Uncertainty", "Warnings"], rows)
    samples = {name: [case for case in cases if case.sample == name] for name in dict.fromkeys(c.sample for c in cases)}
    header = ["kJ/mol", "Count", "Mean size", "Mean", "Worst", "Open rows", "Set aside", "From the atoms"]
    table([*header, "Covered", "Median uncertainty"], [summary(*each) for each in (samples | {"all": cases}).items()])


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
    pairs = [(found[smiles], published[name]) for smiles, name in RIGID.items() if smiles in found]
    rows = [
        ["S", *sizes([own["entropy"] - known.s(298.15) / 1e3 for own, known in pairs])],
        ["Cp", *sizes([own["heat_capacity"] - known.cp(298.15) / 1e3 for own, known in pairs])],
    ]
    table(["Rigid molecules, J/(mol K)", "Count", "Mean size", "Mean", "Worst"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("samples", nargs="*")
    parser.add_argument("--results", type=Path, default=Path("benchmark-results/formation"))
    parser.add_argument("--shard", default="1/1")
    arguments = parser.parse_args()
    arguments.results.mkdir(parents=True, exist_ok=True)
    cases, (own, shards) = enthalpy_cases(arguments.folder), map(int, arguments.shard.split("/"))
    lines = {row["smiles"]: row for row in (read(KEPT) if KEPT.exists() else ())}
    for case in [case for case in cases if case.sample in arguments.samples][own - 1 :: shards]:
        if case.smiles not in lines and not saved(arguments.results, case).exists():
            run(case, arguments.results)
    paths = {case.smiles: saved(arguments.results, case) for case in cases}
    found = {smiles: json.loads(path.read_text()) for smiles, path in paths.items() if path.exists()}
    lines |= {case.smiles: line_of(case, found[case.smiles]) for case in cases if case.smiles in found}
    done = [case for case in cases if case.smiles in lines]
    with KEPT.open("w") as stream:
        writer = csv.DictWriter(stream, list(lines[done[0].smiles]), delimiter="\t", lineterminator="\n")
        writer.writeheader()
        writer.writerows(lines[case.smiles] for case in done)
    enthalpies(done, lines)
    if found.keys() & RIGID.keys():
        small_terms(arguments.folder, found)
        entropies(found)


if __name__ == "__main__":
    main()
