"""Hartree–Fock of seeded diatomics and hydrides of H to Zn, against the lowest stable solution that PySCF finds.

Usage: python benchmarks/states.py [DIR] [SEED]. Each result is kept under DIR, so a second call goes on from the first.
PySCF starts from four guesses with no symmetry, and follows each instability with its second-order solver.
"""

import json
import sys
from pathlib import Path

import numpy as np
from measure import table
from pyscf import gto, scf
from pyscf.data import elements, nist, radii

import tccli

FOLDER = Path(sys.argv[1] if len(sys.argv) > 1 else "benchmark-results") / "states"
SEED = int(sys.argv[2]) if len(sys.argv) > 2 else 1
PAIRS = 80  # each near equilibrium and stretched
ABOVE = 1e-5


def cases():
    """Every hydride, then random pairs. Each is at the sum of its covalent radii, and at 1.3 to 2 times that."""
    random, charges = np.random.default_rng(SEED), [z for z in range(1, 31) if z not in (2, 10, 18)]
    pairs = [(z, 1) for z in charges]
    while len(pairs) < PAIRS:
        pair = tuple(sorted((int(random.choice(charges[1:])), int(random.choice(charges[1:15]))), reverse=True))
        if pair not in pairs:
            pairs.append(pair)
    for pair in pairs:
        unpaired = sum(pair) % 2 + 2 * int(random.integers(3 if 20 < pair[0] < 29 else 2) if pair != (1, 1) else 0)
        for stretch in (1.0, random.uniform(1.3, 2.0)):
            length = round(stretch * radii.COVALENT[list(pair)].sum() * nist.BOHR, 2)
            yield *(elements.ELEMENTS[z] for z in pair), length, unpaired + 1


def pyscf_lowest(mol):
    energies = []
    for guess in ("minao", "atom", "huckel", "1e"):
        try:
            solver = (scf.UHF if mol.spin else scf.RHF)(mol).run(init_guess=guess, max_cycle=50)
        except (RuntimeError, IndexError):  # the Hückel guess can have too few orbitals
            continue
        orbitals = solver.mo_coeff
        for _ in range(10):
            solver = solver.newton().run(orbitals, solver.mo_occ, max_cycle=100)
            orbitals, _, stable, _ = solver.stability(return_status=True)
            if stable:
                if solver.converged:
                    energies.append(solver.e_tot)
                break
    return min(energies, default=np.inf)


def kept(name, calculate):
    path = FOLDER / f"{name}.json"
    if not path.exists():
        path.write_text(json.dumps(calculate()))
    return json.loads(path.read_text())


def compared(first, second, length, multiplicity):
    name = f"{first}-{second}-{length}-{multiplicity}"
    mol = gto.M(atom=f"{first} 0 0 0; {second} 0 0 {length}", basis="6-31g", spin=multiplicity - 1, verbose=0)
    theirs = kept(f"{name}-pyscf", lambda: pyscf_lowest(mol))
    ours = kept(f"{name}-tc", lambda: tccli.run(mol, parameters="none").to_dict())
    # Spin contamination alone says nothing of a lower solution, so it does not count as a warning here.
    return name, ours["converged"], ours["energy"]["hf"] - theirs, any("lower" in text for text in ours["warnings"])


FOLDER.mkdir(parents=True, exist_ok=True)
rows = [compared(*case) for case in cases()]
counts = {
    "Cases": len(rows),
    "Converged": sum(converged for _, converged, _, _ in rows),
    "At PySCF's lowest, to 1e-5 Eh": sum(abs(gap) <= ABOVE for _, _, gap, _ in rows),
    "Below it": sum(gap < -ABOVE for _, _, gap, _ in rows),
    "Above it, with a warning of a lower solution": sum(gap > ABOVE and warned for _, _, gap, warned in rows),
    "Above it, in silence": sum(gap > ABOVE and not warned for _, _, gap, warned in rows),
    "At or below it, yet with such a warning": sum(gap <= ABOVE and warned for _, _, gap, warned in rows),
}
table(["", "Count"], counts.items())
table(
    ["Case", "Converged", "Above PySCF, mEh", "Warned"],
    [[n, c, f"{1e3 * gap:.2f}", w] for n, c, gap, w in rows if gap > ABOVE or not c],
)
