"""What `kill -9` costs late in each long step of one run.

Usage: python benchmarks/restart.py FILE.xyz [KEY=VALUE ...], such as recipe=full. The time lost is that from the
restart to the first sign of progress that is as far on as the last one before the kill.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml
from measure import measure, table

from tccli.calculation.pipeline.calculation import run_to_file
from tccli.calculation.pipeline.control import Monitor
from tccli.calculation.pipeline.preflight import prepare
from tccli.deck.source import DeckSource
from tccli.machine.executor.executor import Executor

LATE_SHARE, LATE_ITERATION = 0.8, 4  # where a step is killed, if its length is known and if it is not
LONG = 3.0  # seconds that a step must have taken by then


class Talkative(Monitor):
    def row(self, table, cells):
        self.progress(table, cells["iteration"], 0)

    def progress(self, label, done, total):
        print(label, done, total, sep="\t", flush=True)


def calculate(geometry, *settings):
    keys = {key: yaml.safe_load(value) for key, value in (setting.split("=", 1) for setting in settings)}
    job, memory = prepare(DeckSource.read(Path(geometry)).changed(keys), "run")
    print(run_to_file(job, memory, Path("out.h5"), True, False, Executor(), lambda _: Talkative()).total)


def killed_in_each_step(command, folder, energies):
    """Yields the place and cost of each kill, and adds the total energy to `energies`."""
    killed_at = None
    while True:
        began, stage, early_since = time.perf_counter(), None, None
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as run:
            for line in run.stdout:
                if "\t" not in line:
                    energies.append(float(line))
                    return
                label, done, total = line.split("\t")
                done, total, now = int(done), int(total), time.perf_counter()
                is_late = done >= (LATE_SHARE * total or LATE_ITERATION)
                if killed_at:
                    if (label, total) == killed_at[:2] and done >= killed_at[2]:
                        yield label, f"{now - began:.0f}"
                        killed_at = None
                elif not is_late:
                    early_since = early_since if label == stage and early_since else now
                elif label == stage and early_since and now - early_since > LONG:
                    killed_at = label, total, done
                    run.kill()
                    break
                else:
                    early_since = None
                stage = label
            else:
                raise RuntimeError("the run failed")


if sys.argv[1] == "--child":
    calculate(*sys.argv[2:])
else:
    child = [sys.executable, Path(__file__).absolute(), "--child", Path(sys.argv[1]).absolute(), *sys.argv[2:]]
    energies = []
    with tempfile.TemporaryDirectory() as scratch:
        table(["Killed in", "Time lost, s"], killed_in_each_step(child, scratch, energies))
    print(f"After the kills, the total energy is {energies[0]:.9f} Eh.", flush=True)
    whole = measure(child)
    print(f"With no kill: {whole.seconds:.0f} s and {whole.megabytes:.0f} MB.")
    print(f"The total energy differs by {energies[0] - float(whole.output.split()[-1]):.1e} Eh.")
