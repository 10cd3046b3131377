"""Atoms with their own correlators. Usage: python benchmarks/accuracy.py [atoms] [series] [grids]"""

import sys

import numpy as np
from measure import table
from pyscf import cc, gto, scf

import tccli

ATOMS = ["He", "Li", "Be", "B", "C", "N", "O", "F", "Ne"]
BASES = ["cc-pVDZ", "cc-pVTZ", "cc-pVQZ"]
METHODS = {"tc": "TC-SCF", "mp2": "TC-MP2", "ccsd": "TC-CCSD", "ccsd_t": "TC-ΛCCSD(T)", "plain": "CCSD(T)"}


def errors(species, basis, parameters, **keys):
    """mEh by method, and the exact energy."""
    result = tccli.run({"atom": species, "basis": basis, "parameters": parameters, "correlation": "ccsd(t)"}, **keys)
    assert result.converged, result.warnings
    mol = gto.M(atom=result.mol.elements[0], charge=result.mol.charge, spin=result.mol.spin, basis=basis, verbose=0)
    mean_field = (scf.UHF if mol.spin else scf.RHF)(mol).run()
    plain = mean_field.e_tot
    if mol.nelectron > 1:
        solver = cc.CCSD(mean_field).run()
        plain = solver.e_tot + (solver.ccsd_t() if mol.nelectron > 2 else 0)
    exact = result.to_dict()["exact"]
    return {name: 1e3 * ((result.energy | {"plain": plain})[name] - exact) for name in METHODS}, exact


def error_table(columns, exact, by_label):
    rows = [["exact, Eh", *(f"{value:.4f}" for value in exact), ""]]
    for label, found in by_label.items():
        for name, method in METHODS.items():
            values = [entry[name] for entry in found]
            rows.append(
                [f"{method}, {label}", *(f"{value:+.1f}" for value in values), f"{np.mean(np.abs(values)):.2f}"]
            )
    table(["Error, mEh", *columns, "mean size"], rows)


def atoms():
    totals, ionisations = {}, {}
    for basis in BASES:
        neutral, exact = zip(*(errors(atom, basis, "SM17") for atom in ATOMS), strict=True)
        ions, ion_exact = zip(
            *(errors(f"{atom}+", basis, {"set": "SM17", "from": atom}) for atom in ATOMS), strict=True
        )
        totals[basis] = neutral
        ionisations[basis] = [
            {name: ion[name] - atom[name] for name in METHODS} for atom, ion in zip(neutral, ions, strict=True)
        ]
    error_table(ATOMS, exact, totals)
    error_table(ATOMS, np.subtract(ion_exact, exact), ionisations)


def series():
    ions = ["H-", "He", "Li+", "Be2+", "B3+", "C4+", "N5+", "O6+", "F7+", "Ne8+"]
    found = {}
    for size in "TQ":
        bases = [f"aug-cc-pV{size}Z", f"cc-pV{size}Z", *[f"cc-pCV{size}Z"] * 8]
        found[f"{size}Z"], exact = zip(*(errors(*case, "SOM18") for case in zip(ions, bases, strict=True)), strict=True)
    error_table(ions, exact, found)


def grids():
    def energy(atom, method, level):
        return tccli.run(
            {"atom": atom, "basis": "cc-pVDZ", "parameters": "SM17"}, grid={"method": method, "level": level}
        ).energy["tc"]

    converged = {atom: energy(atom, "radial", 5) for atom in ATOMS}
    rows = [
        [
            method,
            *(
                f"{1e6 * max(abs(energy(atom, method, level) - converged[atom]) for atom in ATOMS):.2f}"
                for level in range(5)
            ),
        ]
        for method in ("radial", "becke")
    ]
    table(["Largest error, µEh", *(f"level {level}" for level in range(5))], rows)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (atoms, series, grids)}
    for name in sys.argv[1:] or parts:
        parts[name]()
