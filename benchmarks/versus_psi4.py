"""The `valence` recipe beside the focal point of `focal_point.py`, as whole processes that take turns.

Usage: python benchmarks/versus_psi4.py PSI4_PYTHON FILE.xyz ... [--threads N] [--results DIR] [--fno] [--stop-at RATIO]

PSI4_PYTHON is the Python of an environment with Psi4, such as conda-forge's. Each pair of runs is kept under DIR, so a
second call goes on where the first stopped. Nothing else should run on the machine meanwhile.
"""

import argparse
import json
import statistics
from pathlib import Path

from measure import ROOT, measure, table, tc, thread_limits
from peer_bases import write_peer_bases

from tccli.calculation.pipeline.preflight import resolve_job
from tccli.deck.source import DeckSource
from tccli.system.abelian import AbelianGroup

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("python", type=Path)
parser.add_argument("geometries", nargs="+", type=Path)
parser.add_argument("--threads", type=int, default=1)
parser.add_argument("--results", type=Path, default=Path("benchmark-results"))
parser.add_argument("--fno", action="store_true", help="Also time Psi4's fno-ccsd(t) in tc's basis.")
parser.add_argument("--stop-at", type=float, help="End Psi4's run once tc's time is this share of it.")
options = parser.parse_args()
THREADS = thread_limits(options.threads)
FOLDER = (options.results / f"versus-psi4-{options.threads}").absolute()


def kept(path, command, limit=None):
    """Seconds, megabytes, and the output, of which a run that was ended has none."""
    if not path.exists():
        # A Psi4 that is ended leaves its files.
        cost = measure(command, limit, PSI_SCRATCH=".", PSIPATH=write_peer_bases(FOLDER / "bases"), **THREADS)
        path.write_text(json.dumps([cost.seconds, cost.megabytes, cost.output]))
    return json.loads(path.read_text())


def compared(geometry):
    name, geometry = geometry.stem, geometry.absolute()
    job = resolve_job(DeckSource.read(geometry).changed({"recipe": "valence"}), "run")
    command = tc("run", geometry, "--recipe", "valence", "--json")
    expected = json.loads(kept(FOLDER / f"{name}.estimate.json", [*command, "--dry-run"])[2])
    seconds, megabytes, _ = kept(FOLDER / f"{name}.tc.json", command)
    limit = options.stop_at and seconds / options.stop_at
    psi4 = [options.python, ROOT / "benchmarks/focal_point.py", geometry, "--threads", str(options.threads)]
    peer, peer_megabytes, has_ended = kept(FOLDER / f"{name}.focal.json", psi4, limit)
    over, under = ("", "") if has_ended else ("over ", "under ")
    cells = [
        name,
        AbelianGroup.of(job.system.geometry).name,
        f"{seconds:.0f} ({expected['seconds']:.0f})",
        f"{over}{peer:.0f}",
    ]
    cells += [f"{under}{seconds / peer:.2f}", f"{megabytes:.0f} ({expected['memory_mb']['expected']})"]
    cells.append(f"{over}{peer_megabytes:.0f}")
    if options.fno and not job.restricted:  # Psi4 has it for closed shells only
        cells.append("")
    elif options.fno:
        (bases := FOLDER / f"{name}.bases.json").write_text(json.dumps(job.system.basis))
        fno, _, has_ended = kept(FOLDER / f"{name}.fno.json", [*psi4, "--fno", bases], limit)
        cells.append(f"{fno:.0f}" if has_ended else f"over {fno:.0f}")
    return cells, seconds / peer


FOLDER.mkdir(parents=True, exist_ok=True)
measure(tc("run", ROOT / "inputs/water.xyz", "--recipe", "valence", "--set", "basis=6-31g"))  # compiles tc's loops
rows, ratios = zip(*map(compared, options.geometries), strict=True)
header = ["Molecule", "Group", "tc, s (estimate)", "Focal point, s", "Ratio", "tc, MB (estimate)", "Focal point, MB"]
table([*header, "`fno-ccsd(t)`, s"] if options.fno else header, rows)
print(f"The geometric mean of the ratios is {statistics.geometric_mean(ratios):.2f}.")
