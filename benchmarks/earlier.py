"""This checkout beside an earlier commit: the time of `tc run`, and how far the total energy has moved.

Usage: python benchmarks/earlier.py COMMIT FILE ... [--threads N] [--repeats N]

Each FILE is a deck or a geometry. Both versions run with the libraries that are installed now.
"""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

from measure import ROOT, measure, side_by_side, table, tc, thread_limits

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("commit")
parser.add_argument("files", nargs="+", type=Path)
parser.add_argument("--threads", type=int, default=1)
parser.add_argument("--repeats", type=int, default=1)
options = parser.parse_args()


def from_source(folder, *arguments):
    variables = thread_limits(options.threads) | {"PYTHONPATH": folder}
    return ["env", *(f"{name}={value}" for name, value in variables.items()), *tc(*arguments)]


def compared(path, folders):
    commands = [from_source(folder, "run", path.absolute(), "--json") for folder in folders]
    before, now = side_by_side(commands, options.repeats)
    change = json.loads(now.output)["total"] - json.loads(before.output)["total"]
    times = f"{before.seconds:.0f}", f"{now.seconds:.0f}", f"{before.seconds / now.seconds:.2f}"
    return path.stem, *times, f"{before.megabytes:.0f}", f"{now.megabytes:.0f}", f"{change:.1e}"


with tempfile.TemporaryDirectory() as earlier:
    archive = subprocess.check_output(["git", "archive", options.commit, "tccli"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
    for folder in (earlier, ROOT):
        measure(from_source(folder, "run", ROOT / "inputs/water.xyz"))  # compiles the loops
    header = ["Job", "Before, s", "Now, s", "Times as fast", "Before, MB", "Now, MB", "Change of `total`, Eh"]
    table(header, (compared(path, (earlier, ROOT)) for path in options.files))
