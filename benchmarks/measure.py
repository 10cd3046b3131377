"""Whole-process time and peak memory, and tables of them."""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import NamedTuple

from tccli.machine.scratch import scratch_folder

os.environ["TC_LIBRARY"] = "none"  # a benchmark that wants one names a folder of its own

ROOT = Path(__file__).parents[1]
WATER = "O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587"


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    output: str
    processor_seconds: float
    disk_gigabytes: float  # the most by which the use of the scratch folder's disk grew


class DiskWatch(threading.Thread):
    """Scratch files have no names, so only the disk as a whole shows them."""

    def __init__(self, folder):
        super().__init__(daemon=True)
        self.folder, self.ended, self.most = folder, threading.Event(), 0

    def run(self):
        before = shutil.disk_usage(self.folder).used
        while not self.ended.wait(timeout=1):
            self.most = max(self.most, shutil.disk_usage(self.folder).used - before)


def measure(command, limit=None, **environment):
    """A process that is still running after `limit` seconds is ended, and has the cost so far."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        disk = DiskWatch(scratch_folder())
        disk.start()
        began = time.perf_counter()
        process = subprocess.Popen(
            command, cwd=folder, stdout=output, stderr=subprocess.DEVNULL, env=os.environ | environment
        )
        timer = threading.Timer(limit, process.kill)
        if limit:
            timer.start()
        _, status, usage = os.wait4(process.pid, 0)
        timer.cancel()
        disk.ended.set()
        seconds = time.perf_counter() - began
        if (code := os.waitstatus_to_exitcode(status)) and not (limit and seconds >= limit):
            raise RuntimeError(f"{command} ended with status {code}")
        output.seek(0)
        return Cost(
            seconds,
            usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6,
            output.read(),
            usage.ru_utime + usage.ru_stime,
            disk.most / 1e9,
        )


def kept_json(path, command, **environment):
    """What a command prints, with its cost. It is run only if the file lacks that."""
    if not path.exists():
        cost = measure(command, **environment)
        costs = {name: getattr(cost, name) for name in ("seconds", "megabytes", "disk_gigabytes")}
        path.write_text(json.dumps(json.loads(cost.output) | costs))
    return json.loads(path.read_text())


def thread_limits(count):
    return dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), str(count))


def side_by_side(commands, repeats):
    """The median cost of each, taken in turns so that drift in the machine affects all alike."""
    rounds = [[measure(command) for command in commands] for _ in range(repeats)]
    return [
        costs[0]._replace(
            seconds=statistics.median(cost.seconds for cost in costs), megabytes=max(cost.megabytes for cost in costs)
        )
        for costs in zip(*rounds, strict=True)
    ]


def tc(*arguments, **keys):
    """A tc command. The keys change the three-line example deck."""
    deck = [str(ROOT / "inputs/be.yaml")] if keys else []
    settings = ["--set=parameters=null"] if "parameters" in keys else []
    settings += [f"--set={key}={json.dumps(value)}" for key, value in keys.items()]
    return [sys.executable, "-m", "tccli", arguments[0], *deck, *map(str, arguments[1:]), *settings]


def pyscf(systems, method=""):
    """A bare script, at PySCF's defaults, for a list of (geometry, basis, 2S)."""
    script = f"""
from pyscf import gto, scf{", cc" if method else ""}
for atom, basis, spin in {systems!r}:
    mean_field = (scf.UHF if spin else scf.RHF)(gto.M(atom=atom, basis=basis, spin=spin, verbose=0)).run()
    {"cc.CCSD(mean_field).run()" if method else ""}
"""
    return [sys.executable, "-c", script]


def table(header, rows):
    for row in (header, ["---"] * len(header)):
        print(f"| {' | '.join(row)} |")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
