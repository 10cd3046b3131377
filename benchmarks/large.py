"""Coupled cluster with the universal correlator beside PySCF's, and how its cost grows.

Usage: python benchmarks/large.py HEAT W4-17 [--results DIR] [--only JOB ...], with the two folders of geometries.
Each run is kept under DIR, so a second call goes on from the first. The machine should be idle.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np
from measure import measure, table

# The folder, the file and its multiplicity, the basis, and whether the core is frozen.
JOBS = {
    "water": (0, "H2O", 1, "cc-pVTZ", False),
    "OH": (0, "OH", 2, "aug-cc-pVTZ", False),
    "O2": (0, "O2", 3, "aug-cc-pVTZ", False),
    "ethene": (1, "C2H4", 1, "cc-pVTZ", False),
    "benzene-dz": (1, "C6H6", 1, "cc-pVDZ", False),
    "ethanol": (1, "C2H5OH", 1, "cc-pVTZ", False),
    "benzene": (1, "C6H6", 1, "cc-pVTZ", True),
}
CHAINS = {f"chain-{count}": count for count in (2, 3, 4, 6, 8, 10)}
BARE = """
from pyscf import cc, gto, scf
mol = gto.M(atom={path!r}, basis={basis!r}, spin={spin}, verbose=0, max_memory=16000)
solver = cc.CCSD(scf.HF(mol){fitting}.run())
if {frozen}:
    solver.set_frozen()
solver.run().ccsd_t()
"""

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("folders", type=Path, nargs=2)
parser.add_argument("--results", type=Path, default=Path("benchmark-results"))
parser.add_argument("--only", nargs="+", choices=[*JOBS, *CHAINS], default=[*JOBS, *CHAINS])
parser.add_argument("--stop-at", type=float, metavar="RATIO", help="End PySCF once the ratio is known to be smaller.")
options = parser.parse_args()
FOLDER = (options.results / "large").absolute()


def kept(name, *command, limit=None):
    if not (path := FOLDER / f"{name}.json").exists():
        cost = measure([sys.executable, *command], limit, PYSCF_TMPDIR=".")
        path.write_text(json.dumps(json.loads(cost.output or "{}") | {"time": cost.seconds, "MB": cost.megabytes}))
    return json.loads(path.read_text())


def run(name, geometry, *flags, **keys):
    settings = [f"--set={key}={json.dumps(value)}" for key, value in keys.items()]
    return kept(name, "-m", "tccli", "run", geometry, "--json", *flags, *settings)


def beside_pyscf(name):
    folder, molecule, multiplicity, basis, frozen = JOBS[name]
    path = options.folders[folder].absolute() / f"{molecule}.xyz"
    keys = {"basis": basis, "multiplicity": multiplicity, "correlation.frozen_core": frozen}
    ours, planned = run(name, path, **keys), run(f"{name}-planned", path, "--dry-run", **keys)
    scripts = {
        form: BARE.format(path=str(path), basis=basis, spin=multiplicity - 1, frozen=frozen, fitting=fitting)
        for form, fitting in (("exact", ""), ("fitted", ".density_fit()"))
    }
    limit = options.stop_at and ours["time"] / options.stop_at
    bare = min(kept(f"{name}-{form}", "-c", script, limit=limit)["time"] for form, script in scripts.items())
    over, under = ("over ", "under ") if limit and bare >= limit else ("", "")
    label = f"{molecule}, {basis}{', frozen core' * frozen}"
    times = f"{ours['time']:.0f} ({planned['seconds']:.0f})", f"{over}{bare:.1f}", f"{under}{ours['time'] / bare:.1f}"
    return label, *times, f"{ours['MB']:.0f} ({planned['memory_mb']['expected']})"


def chain(name):
    """Seconds of an `mp2` run, and the same less those with no correlator. The waters are hydrogen-bonded in a row."""
    atoms = [
        f"{symbol} {2.9 * at + x} {y * (-1) ** at} {z}"
        for at in range(CHAINS[name])
        for symbol, x, y, z in (("O", 0, 0, 0), ("H", 0.96, 0, 0.02), ("H", -0.24, 0.93, 0.1))
    ]
    (path := FOLDER / f"{name}.xyz").write_text("\n".join([str(len(atoms)), "", *atoms]))
    keys = {"basis": "cc-pVDZ", "correlation": {"method": "mp2", "orbitals": "hf"}, "reference_basis": "none"}
    whole, plain = (run(f"{name}-{each}", path, parameters=each, **keys)["time"] for each in ("universal", "none"))
    return whole, whole - plain


def growth(counts, seconds):
    """Each time with the exponent from the one before, and last the exponent fitted to all."""
    x, y = np.log(counts), np.log(seconds)
    steps = ["", *(f" ({step:.1f})" for step in np.diff(y) / np.diff(x))]
    return [*(f"{each:.0f}{step}" for each, step in zip(seconds, steps, strict=True)), f"{np.polyfit(x, y, 1)[0]:.2f}"]


FOLDER.mkdir(parents=True, exist_ok=True)
if jobs := [name for name in options.only if name in JOBS]:
    table(["Job", "tc, s (estimate)", "PySCF, s", "Ratio", "tc, MB (estimate)"], map(beside_pyscf, jobs))
if len(chains := [name for name in options.only if name in CHAINS]) > 1:
    counts = [CHAINS[name] for name in chains]
    columns = [growth(counts, seconds) for seconds in zip(*map(chain, chains), strict=True)]
    header = ["Waters", "Whole run, s (exponent)", "The correlator's part, s (exponent)"]
    table(header, zip([*counts, "Fitted exponent"], *columns, strict=True))
