"""What `kill -9` costs halfway through each pass over the grid and through the triples.

Usage: python benchmarks/restart.py FILE.xyz [FLAG ...], with flags of `tc run`. Each sum should take a minute or so.
The time lost is that from the restart to the first line of progress that is as far on as the last one before the kill.
"""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import measure, table, tc

PROGRESS = re.compile(r"\s*(Grid integrals|Triples): (\d+) of (\d+)")
COMMAND = tc("run", Path(sys.argv[1]).absolute(), "--restart", "--json", *sys.argv[2:])


def killed_in_each_sum(folder):
    """The JSON at the end, and the place and cost of each kill."""
    losses, killed_at = [], None
    while True:
        began, in_first_half = time.perf_counter(), False
        with subprocess.Popen(COMMAND, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
            for found in filter(None, map(PROGRESS.match, run.stderr)):
                label, share = found[1], int(found[2]) / int(found[3])
                if killed_at:
                    if label == killed_at[0] and share >= killed_at[1]:
                        losses.append((label, f"{killed_at[1]:.0%}", f"{time.perf_counter() - began:.0f}"))
                        killed_at = None
                elif in_first_half and share >= 0.5:
                    killed_at = label, share
                    run.kill()
                    break
                else:
                    in_first_half = share < 0.5
            else:
                return json.load(run.stdout), losses


with tempfile.TemporaryDirectory() as folder:
    result, losses = killed_in_each_sum(folder)
table(["Killed in", "Done", "Time lost, s"], losses)
whole = measure(COMMAND)
print(f"With no kill: {whole.seconds:.0f} s and {whole.megabytes:.0f} MB.")
print(f"The total energy differs by {result['total'] - json.loads(whole.output)['total']:.1e} Eh.")
