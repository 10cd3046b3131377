"""How the time and the memory of `recipe: local` grow along the n-alkanes, beside Psi4's DLPNO-CCSD(T).

Usage: python benchmarks/local_scaling.py [--carbons N ...] [--peer PSI4_PYTHON --peer-carbons N ...] [--serial N]
                                          [--canonical N ...] [--threads N] [--results DIR]

The basis is cc-pVDZ. The atoms are moved at random by 0.01 Å, so that no symmetry helps. --canonical times `valence`
too. --serial finds the share of the work that only the leading process can do. Each run is kept under DIR, so a second
call goes on where the first stopped. Nothing else should run on the machine meanwhile.
"""

import argparse
import json
import os
import subprocess
from pathlib import Path

import numpy as np
from measure import ROOT, kept_json, table, tc, thread_limits

from tccli.calculation.pipeline.record_file import read_run

CC, CH, CCC, HCH = 1.53, 1.094, np.radians(113), np.radians(106.5)  # Å
SHAKEN = 0.01  # Å
STEPS = (
    "Hartree-Fock",
    "counter-term",
    "MP2 and natural orbitals",
    "local natural orbitals",
    "fragments",
    "reference correction",
)

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("--carbons", type=int, nargs="*", default=[4, 6, 8, 12, 16])
parser.add_argument("--canonical", type=int, nargs="+", default=[])
parser.add_argument("--peer", type=Path, metavar="PSI4_PYTHON")
parser.add_argument("--peer-carbons", type=int, nargs="+", default=[4, 8, 12, 16])
parser.add_argument("--serial", type=int, metavar="N")
parser.add_argument("--threads", type=int, default=1)
parser.add_argument("--results", type=Path, default=Path("benchmark-results"))
options = parser.parse_args()
FOLDER = (options.results / f"local-scaling-{options.threads}").absolute()
THREADS = thread_limits(options.threads)


def alkane(count):
    """The file of the all-anti conformer."""
    chain = np.array([[at * np.sin(CCC / 2), (-1) ** at * np.cos(CCC / 2) / 2, 0] for at in range(-1, count + 1)]) * CC
    atoms = [("C", position) for position in chain[1:-1]]
    for at, carbon in enumerate(chain[1:-1]):
        atoms += [
            ("H", carbon + CH * np.array([0, (-1) ** at * np.cos(HCH / 2), z * np.sin(HCH / 2)])) for z in (1, -1)
        ]
    atoms += [("H", chain[end] + (chain[beyond] - chain[end]) * CH / CC) for end, beyond in ((1, 0), (-2, -1))]
    random, path = np.random.default_rng(count), FOLDER / f"C{count}.xyz"
    lines = ["{} {:.8f} {:.8f} {:.8f}".format(symbol, *(at + SHAKEN * random.normal(size=3))) for symbol, at in atoms]
    path.write_text("\n".join([str(len(atoms)), "", *lines, ""]))
    return path


def command(count, recipe, output):
    return tc("run", alkane(count), "--recipe", recipe, "--set=basis=cc-pVDZ", "-o", output, "--force", "--json")


def timed(count, recipe="local"):
    output = FOLDER / f"{recipe}-{count}.h5"
    return kept_json(output.with_suffix(".json"), command(count, recipe, output), **THREADS) | read_run(output).timings


def exponent(runs, name, first=0):
    counts = [count for count in runs if count >= first]
    if len(counts) < 2:
        return ""
    return f"{np.polyfit(np.log(counts), np.log([runs[count][name] for count in counts]), 1)[0]:.2f}"


def leaders_seconds(count):
    """The processor time of the leading process alone, and of its two workers. Only Linux keeps them apart."""
    path = FOLDER / f"serial-{count}.json"
    if not path.exists():
        arguments = [*command(count, "local", path.with_suffix(".h5")), "--jobs", "2"]
        with subprocess.Popen(arguments, stdout=subprocess.PIPE, env=os.environ | thread_limits(1)) as process:
            total = json.load(process.stdout)["total"]
            os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOWAIT)
            ticks = np.array(Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[11:15], float)
        path.write_text(json.dumps([*(ticks.reshape(2, 2).sum(axis=1) / os.sysconf("SC_CLK_TCK")), total]))
    return json.loads(path.read_text())


FOLDER.mkdir(parents=True, exist_ok=True)
runs, columns = {count: timed(count) for count in options.carbons}, (*STEPS, "seconds", "megabytes")
rows = [
    [count, *(f"{run[name]:.0f}" for name in columns), f"{run['disk_gigabytes']:.1f}"] for count, run in runs.items()
]
rows += [[f"Exponent from C{first}", *(exponent(runs, name, first) for name in columns), ""] for first in (4, 8)]
table(["Carbons", *STEPS, "Whole run, s", "MB", "Disk, GB"], rows)
if options.canonical:
    canonical = {count: timed(count, "valence") for count in options.canonical}
    table(
        ["Carbons", "`valence`, s", "MB"],
        [[n, f"{run['seconds']:.0f}", f"{run['megabytes']:.0f}"] for n, run in canonical.items()],
    )
if options.peer:
    rows = []
    for count in options.peer_carbons:
        script = [options.peer, ROOT / "benchmarks/dlpno.py", alkane(count), "--threads", str(options.threads)]
        peer = kept_json(FOLDER / f"peer-{count}.json", script, PSI_SCRATCH=".", **THREADS)
        rows.append(
            [
                count,
                f"{peer['seconds']:.0f}",
                f"{peer['megabytes']:.0f}",
                f"{timed(count)['seconds'] / peer['seconds']:.2f}",
            ]
        )
    table(["Carbons", "Psi4, s", "MB", "tc over Psi4"], rows)
if options.serial:
    leader, workers, total = leaders_seconds(options.serial)
    print(f"The leader took {leader:.0f} s and the workers {workers:.0f} s: {leader / (leader + workers):.1%}.")
    if options.serial in runs:
        print(f"The energy differs from that of one process by {total - runs[options.serial]['total']:.1e} Eh.")
