"""Helpers shared by the tests."""

import csv
import importlib.util
import os
import shutil
import subprocess
import sys
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg

from tccli.calculation.pipeline.calculation import run_to_file
from tccli.calculation.pipeline.control import Monitor
from tccli.calculation.pipeline.memory import plan_memory
from tccli.calculation.pipeline.preflight import resolve_job
from tccli.deck.source import DeckSource
from tccli.electrons.correlation.ground.ccsd import CoupledCluster
from tccli.electrons.correlation.tensors.spaces import Spaces
from tccli.electrons.correlation.triples.correction import triples
from tccli.electrons.hamiltonian.discretisation import Discretisation
from tccli.electrons.hamiltonian.mean_field.counter_term import counter_term_sums, solved_counter_term
from tccli.electrons.hartree_fock.search import hartree_fock
from tccli.electrons.quadrature.sums import SavedSums
from tccli.machine.executor.executor import Executor

ROOT = Path(__file__).parents[1]
BE = "atom: Be\nbasis: cc-pVDZ\nparameters: SM17\n"
HYDROXYL = "O 0 0 0; H 0 0 0.97"
WATER = "O 0 0 0; H 0 0.757 0.587; H 0 -0.757 0.587"
CHEAP_THERMO = {
    "recipe": "full",
    "basis": "STO-3G",
    "parameters": "none",
    "geometry": {"method": "hf", "basis": "STO-3G"},
}
# The universal correlator with no approximation that only saves time.
TABULATED = {
    "recipe": "full",
    "integrals": "exact",
    "symmetry": "exact",
    "scf": {"open_shell": "unrestricted", "stability": "follow", "unbound": "refuse"},
    "grid": {"method": "auto", "level": 2},
    "correlation": {"left_amplitudes": "solved", "tolerance": 1e-7},
}
WATER_XYZ = "3\n\n" + WATER.replace("; ", "\n")
LIH = "Li 0 0 0; H 0 0 1.5955"
# As listed by Quantum Package.
WATER_COEFFICIENTS = {
    "ee": {"002": -0.57070, "003": 0.49861, "004": -0.78663},
    "O": {"200": 0.01990, "300": 0.13386, "400": -0.60446, "220": -1.67160, "202": 1.36590},
    "H": {"200": 0.12063, "300": -0.18527, "400": 0.12324, "220": -0.11187, "202": -0.06558},
}
LIH_COEFFICIENTS = {"ee": {"002": -0.1}, "Li": {"200": -0.2, "220": -0.5, "202": 0.3}, "H": {"200": -0.05, "202": 0.1}}


def rows(path):
    with open(ROOT / path, newline="") as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def write(text, name="deck.yaml"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return name


def quiet(*_):
    pass


def job_of(task="run", **keys):
    return resolve_job(DeckSource().changed(keys), task)


def with_counter_term(quadrature, bare, determinant, folded_by=None):
    orbitals = [o.right[:, : o.occupied] for o in determinant]
    return solved_counter_term(bare, counter_term_sums(quadrature, bare, orbitals, quiet, SavedSums()), folded_by)


def prepared(memory=1e9, **keys):
    """The discretisation, correlator and Hartree–Fock determinant of a deck."""
    job = resolve_job(DeckSource().changed(TABULATED).changed(keys), "run")
    space = Discretisation(job.system, job.deck.grid, memory)
    guess = hartree_fock(job.system, job.restricted, space.coulomb, quiet)
    return space, job.correlator, guess.determinant


def turned(determinant, seed, size=0.1):
    """Bi-orthonormal orbitals with left and right unlike, of the same parities."""
    random, result = np.random.default_rng(seed), []
    for o in determinant:
        change = scipy.linalg.expm(size * random.normal(size=(o.count,) * 2) * (o.parities[:, None] == o.parities))
        result.append(replace(o, right=o.right @ change, left=o.left @ np.linalg.inv(change).T))
    return tuple(result)


def coupled_cluster_energies(hamiltonian):
    """Total energies of CCSD and of ΛCCSD(T)."""
    spaces = Spaces(hamiltonian, 0)
    solver = CoupledCluster(spaces, 1e-10)
    right = solver.right(None, 200, quiet)
    correction = triples(spaces, right.amplitudes, solver.left(right, None, 200, quiet).amplitudes, quiet)
    return hamiltonian.energy + right.energy, hamiltonian.energy + right.energy + correction


def start(*arguments, **options):
    """The command line, in a process of its own."""
    command = [sys.executable, "-m", "tccli", *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def batch_environment(**commands):
    os.mkdir("bin")
    for name, text in commands.items():
        os.chmod(write(f"#!/bin/sh\n{text}\n", f"bin/{name}"), 0o755)
    return os.environ | {
        "PATH": os.pathsep.join([os.path.abspath("bin"), os.path.dirname(sys.executable), os.environ["PATH"]])
    }


def mpi_launcher():
    launcher = shutil.which("mpiexec", path=os.path.dirname(sys.executable))
    if not (launcher and importlib.util.find_spec("mpi4py")):
        pytest.skip("needs pip install mpi4py mpich")
    return launcher


def read_until(process, text):
    for line in process.stdout:
        if text in line:
            return
    raise AssertionError(f"{text!r} was never printed: {process.stderr.read()}")


def wait_until(condition, seconds=60):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.01)


class Killed(BaseException):
    pass


class Watcher(Monitor):
    """Ends the run as a kill would, with no chance to save."""

    def __init__(self, fatal=None):
        self.fatal, self.seen = fatal, []

    def row(self, table, cells):
        self.progress(table, cells.get("iteration"), 0)

    def progress(self, label, done, total):
        self.seen.append((label, done))
        if self.fatal and self.seen.count(self.fatal[:2]) == self.fatal[2]:
            raise Killed


def call_counter(monkeypatch):
    """The counts, and a function that adds an attribute to those whose calls are counted."""
    calls = Counter()

    def count(owner, name):
        work = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given: (calls.update([(owner, name)]), work(*given))[1])

    return calls, count


def run_watched(job, watcher, **memory):
    plan = replace(plan_memory(job), **memory)
    return run_to_file(job, plan, Path("out.h5"), True, False, Executor(), lambda _: watcher)
