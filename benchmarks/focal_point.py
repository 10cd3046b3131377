"""The peer of the `valence` recipe: a focal point in Psi4. Run it with the Python that has Psi4.

Usage: python benchmarks/focal_point.py FILE.xyz [--threads N] [--fno BASES.json]

The second line of the file may hold `charge=` and `multiplicity=`. It prints the energy and its parts as JSON.

    Hartree–Fock         aug-cc-pV(Q+d)Z, density fitted. Hydrogen never has diffuse functions
    valence MP2          X⁻³ extrapolation from aug-cc-pV(T+d)Z and that basis, density fitted
    CCSD(T) less MP2     aug-cc-pV(T+d)Z, frozen core, exact integrals
    the core             MP2 in cc-pwCVTZ, all electrons less frozen core, density fitted

With --fno it runs Psi4's `fno-ccsd(t)` in place of all that, in the bases of a file. That has the shells of each
element, in PySCF's layout.
"""

import argparse
import json
import re
from pathlib import Path

import psi4

TRIPLE, QUADRUPLE, CORE = "heavy-aug-cc-pv(t+d)z", "heavy-aug-cc-pv(q+d)z", "cc-pwcvtz"
MEMORY = "12 GB"


def read_molecule(path):
    _, comment, *atoms = path.read_text().splitlines()
    stated = {"charge": "0", "multiplicity": "1"} | dict(re.findall(r"(charge|multiplicity)=(\S+)", comment))
    return psi4.geometry("\n".join([f"{stated['charge']} {stated['multiplicity']}", *atoms]))


def fitted_mp2(basis, **options):
    """The Hartree–Fock energy, the frozen-core correlation energy, and the wavefunction of Hartree–Fock."""
    psi4.set_options({"basis": basis, "scf_type": "df", "mp2_type": "df", "freeze_core": True} | options)
    hartree_fock, wavefunction = psi4.energy("scf", return_wfn=True)
    return hartree_fock, psi4.energy("mp2", ref_wfn=wavefunction) - hartree_fock, wavefunction


def focal_point():
    triple = fitted_mp2(TRIPLE)[1]
    hartree_fock, quadruple, _ = fitted_mp2(QUADRUPLE)
    psi4.core.clean()
    psi4.set_options({"basis": TRIPLE, "scf_type": "pk", "mp2_type": "conv", "cc_type": "conv"})
    beyond_mp2 = psi4.energy("ccsd(t)") - psi4.variable("MP2 TOTAL ENERGY")
    psi4.core.clean()
    psi4.basis_helper(f"assign {CORE}\nassign H cc-pvtz", name="core", set_option=False)
    small_hartree_fock, valence, _ = fitted_mp2("core", df_basis_scf="cc-pvtz-jkfit", df_basis_mp2=core_fitting())
    psi4.set_options({"freeze_core": False})
    core = psi4.energy("mp2") - small_hartree_fock - valence
    mp2 = (4**3 * quadruple - 3**3 * triple) / (4**3 - 3**3)
    return {"hf": hartree_fock, "mp2": mp2, "beyond_mp2": beyond_mp2, "core": core}


def core_fitting():
    psi4.basis_helper(f"assign {CORE}-ri\nassign H cc-pvtz-ri", name="corefit", key="DF_BASIS_MP2", set_option=False)
    return "corefit"


def natural_orbitals(bases):
    blocks = []
    for element, shells in bases.items():
        blocks.append(f"****\n{element} 0")
        for momentum, *rows in shells:
            for column in range(1, len(rows[0])):
                used = [row for row in rows if row[column]]
                blocks.append(f"{'SPDFGH'[momentum]} {len(used)} 1.0")
                blocks += [f"{row[0]:.10f} {row[column]:.10f}" for row in used]
    psi4.basis_helper("\n".join(["assign own", "[own]", "spherical", *blocks, "****"]), name="own")
    fitting = {"df_basis_scf": "aug-cc-pvtz-jkfit", "df_basis_cc": "aug-cc-pvtz-ri"}
    psi4.set_options({"scf_type": "df", "cc_type": "df", "freeze_core": True} | fitting)
    return {"fno_ccsd_t": psi4.energy("fno-ccsd(t)")}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("geometry", type=Path)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--fno", type=Path, metavar="BASES.json")
    options = parser.parse_args()
    psi4.core.set_output_file("psi4.out")
    psi4.set_memory(MEMORY)
    psi4.set_num_threads(options.threads, quiet=True)
    molecule = read_molecule(options.geometry)
    psi4.set_options({"reference": "rhf" if molecule.multiplicity() == 1 else "uhf"})
    parts = natural_orbitals(json.loads(options.fno.read_text())) if options.fno else focal_point()
    print(json.dumps({"total": sum(parts.values()), "parts": parts}))


if __name__ == "__main__":
    main()
