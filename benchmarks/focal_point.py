"""The peer of the `valence` recipe: a focal point in Psi4. Run it with the Python that has Psi4.

Usage: python benchmarks/focal_point.py FILE.xyz [--threads N] [--fno BASES.json]

The second line of the file may hold `charge=` and `multiplicity=`. It prints the energy and its parts as JSON.

    Hartree–Fock         aug-cc-pV(Q+d)Z, density fitted. Hydrogen never has diffuse functions
    valence MP2          X⁻³ extrapolation from aug-cc-pV(T+d)Z and that basis, density fitted
    CCSD(T) less MP2     aug-cc-pV(T+d)Z, frozen core, exact integrals
    the core             MP2 in cc-pwCVTZ, all electrons less frozen core, density fitted

Ga to Kr and In to Xe get the -PP forms of these bases, which `peer_bases.py` writes for PSIPATH.

With --fno it runs Psi4's `fno-ccsd(t)` in place of all that, in the bases of a file. That has the shells of each
element, in PySCF's layout.
"""

import argparse
import itertools
import json
import re
from pathlib import Path

import psi4

VALENCE, VALENCE_OUTSIDE_A_CORE, CORE = "heavy-aug-cc-pv({}+d)z", "aug-cc-pv{}z-pp", "cc-pwcvtz"
HEAVY_FITTING, LAST_LIGHT = "def2-universal-jkfit", 30
CORE_ORBITALS = {2: 0, 10: 1, 18: 5, 54: 9}  # by the last atomic number, and outside any pseudopotential
NUMBERS = itertools.count()
MEMORY = "12 GB"


def read_molecule(path):
    _, comment, *atoms = path.read_text().splitlines()
    stated = {"charge": "0", "multiplicity": "1"} | dict(re.findall(r"(charge|multiplicity)=(\S+)", comment))
    return psi4.geometry("\n".join([f"{stated['charge']} {stated['multiplicity']}", *atoms]))


def assigned(molecule, light, heavy, key="BASIS", hydrogen=None):
    """The name of a basis that has `heavy` on the atoms with a pseudopotential."""
    lines = [f"assign {light}", *([f"assign H {hydrogen}"] if hydrogen else [])]
    lines += [f"assign {molecule.symbol(at)} {heavy}" for at in range(molecule.natom()) if is_heavy(molecule, at)]
    psi4.basis_helper("\n".join(lines), name=(name := f"own{next(NUMBERS)}"), key=key, set_option=False)
    return name


def is_heavy(molecule, at):
    return molecule.true_atomic_number(at) > LAST_LIGHT


def frozen_core(molecule):
    """Psi4's own rule would leave a heavy atom's d shell to CCSD(T), which is slower."""
    if not any(is_heavy(molecule, at) for at in range(molecule.natom())):
        return {"freeze_core": True}
    numbers = map(molecule.true_atomic_number, range(molecule.natom()))
    return {"num_frozen_docc": sum(next(n for last, n in CORE_ORBITALS.items() if z <= last) for z in numbers)}


def fitted_mp2(molecule, size):
    """The Hartree–Fock energy, and the frozen-core correlation energy."""
    light = VALENCE.format(size)
    options = {
        "basis": assigned(molecule, light, VALENCE_OUTSIDE_A_CORE.format(size)),
        "df_basis_scf": assigned(molecule, f"{light}-jkfit", HEAVY_FITTING, "DF_BASIS_SCF"),
        "df_basis_mp2": assigned(molecule, f"{light}-ri", "def2-qzvppd-ri", "DF_BASIS_MP2"),
    }
    psi4.set_options(options | {"scf_type": "df", "mp2_type": "df"} | frozen_core(molecule))
    hartree_fock, wavefunction = psi4.energy("scf", return_wfn=True)
    return hartree_fock, psi4.energy("mp2", ref_wfn=wavefunction) - hartree_fock


def beyond_mp2(molecule):
    basis = assigned(molecule, VALENCE.format("t"), VALENCE_OUTSIDE_A_CORE.format("t"))
    psi4.set_options({"basis": basis, "scf_type": "pk", "mp2_type": "conv", "cc_type": "conv"})
    return psi4.energy("ccsd(t)") - psi4.variable("MP2 TOTAL ENERGY")


def core_correlation(molecule):
    options = {
        "basis": assigned(molecule, CORE, f"{CORE}-pp", hydrogen="cc-pvtz"),
        "df_basis_scf": assigned(molecule, "cc-pvtz-jkfit", HEAVY_FITTING, "DF_BASIS_SCF"),
        "df_basis_mp2": assigned(molecule, f"{CORE}-ri", f"{CORE}-pp-ri", "DF_BASIS_MP2", "cc-pvtz-ri"),
    }
    psi4.set_options(options | {"scf_type": "df", "mp2_type": "df"})
    valence = psi4.energy("mp2")
    psi4.set_options({"freeze_core": False, "num_frozen_docc": 0})
    return psi4.energy("mp2") - valence


def focal_point(molecule):
    triple = fitted_mp2(molecule, "t")[1]
    hartree_fock, quadruple = fitted_mp2(molecule, "q")
    parts = {"hf": hartree_fock, "mp2": (4**3 * quadruple - 3**3 * triple) / (4**3 - 3**3)}
    for name, part in (("beyond_mp2", beyond_mp2), ("core", core_correlation)):
        psi4.core.clean()
        parts[name] = part(molecule)
    return parts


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
    parts = natural_orbitals(json.loads(options.fno.read_text())) if options.fno else focal_point(molecule)
    print(json.dumps({"total": sum(parts.values()), "parts": parts}))


if __name__ == "__main__":
    main()
