"""How a functional's frequencies are taken to the fundamentals that heat excites, ν = ω (a − ω/Ω) with ω scaled.

    python benchmarks/fundamentals.py b97-1-d3bj wb97x

It fits a and Ω to the entropies and heat capacities of rigid molecules among NASA's polynomials (McBride, Gordon and
Reno, 1993), which Cantera ships. None of them is in a test of accuracy. The library under --results lets a run go on.
"""

import argparse
from pathlib import Path

import cantera
import msgspec
import numpy as np
from measure import table
from pyscf.data.nist import HARTREE2WAVENUMBER
from rotors import gas_state, heat_of
from scipy.optimize import least_squares

from tccli.nuclei.functionals.functional import SOFTENING

_PAIRS = """
FC(F)(F)Cl:CCLF3 ClC(Cl)(Cl)Cl:CCL4 FC(F)F:CHF3 ClCCl:CH2CL2 FCF:CH2F2 O=C(Cl)Cl:COCL2 O=C(F)F:COF2 O=C=S:COS
FC(F)=C(F)F:C2F4 C=C=O:CH2CO,ketene CC#N:CH3CN C1CO1:C2H4O,ethylen N#CC#N:C2N2 C=C=C:C3H4,allene CC#C:C3H4,propyne
C1=CC1:C3H4,cyclo- C#CC#C:C4H2 C1=CCC=C1:C5H6,1,3cyclo- c1ccccc1:C6H6 ClC#N:CLCN FN(F)F:NF3 O=NCl:NOCL ClSCl:SCL2
Cl[SiH2]Cl:SiH2CL2
"""
RIGID = dict(each.split(":") for each in _PAIRS.split())


def errors_of(states, known, factor, softening):
    def of_one(state):
        scaled = state.vibrations.scale * np.array(state.vibrations.frequencies)
        quanta = scaled * (factor - scaled / softening) / HARTREE2WAVENUMBER
        return heat_of(msgspec.structs.replace(state.gas, quanta=quanta.tolist()))

    return np.array(list(map(of_one, states))) - known


def row(method, known, results):
    states = [gas_state(smiles, {"method": method, "rotors": "estimate"}, results) for smiles in RIGID]

    def fitted(errors, start):
        return least_squares(lambda x: errors(*x).ravel(), start, loss="soft_l1", f_scale=0.3).x

    both = fitted(lambda a, fall: errors_of(states, known, a, SOFTENING / fall), [1.0, 1.0])
    (factor,) = fitted(lambda a: errors_of(states, known, a, SOFTENING), [1.0])
    sizes = [np.abs(errors_of(states, known, *each)).mean(axis=0) for each in ((1.0, np.inf), (factor, SOFTENING))]
    described = (", ".join(f"{size:.2f}" for size in each) for each in sizes)
    return [method, f"{both[0]:.3f}, {SOFTENING / both[1]:.0f}", f"{factor:.3f}", *described]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("methods", nargs="+")
    parser.add_argument("--results", type=Path, default=Path("benchmark-results/formation"))
    arguments = parser.parse_args()
    arguments.results.mkdir(parents=True, exist_ok=True)
    published = {each.name: each.thermo for each in cantera.Species.list_from_file("nasa_gas.yaml")}
    known = (
        np.array([[own.s(298.15), own.cp(298.15), own.cp(1000)] for own in map(published.get, RIGID.values())]) / 1e3
    )
    header = ["Method", "a and Ω", "a with tc's Ω", "Errors of S, Cp and Cp at 1000 K with ω", "With ν"]
    table(header, [row(method, known, arguments.results) for method in arguments.methods])


if __name__ == "__main__":
    main()
