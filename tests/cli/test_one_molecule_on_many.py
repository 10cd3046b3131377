"""One molecule over local workers and MPI ranks, with the faults that a cluster brings."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import (
    ROOT,
    Killed,
    Watcher,
    batch_environment,
    call_counter,
    job_of,
    mpi_launcher,
    read_until,
    run_watched,
    start,
    write,
)

import tccli
from tccli.calculation.pipeline import control
from tccli.calculation.pipeline.record_file import read_run
from tccli.calculation.steps.fragments.local_orbitals import LocalOrbitals
from tccli.electrons.correlation.local import fragment, pair_tiles
from tccli.electrons.hamiltonian.fitted.repulsion import FittedCoulomb
from tccli.electrons.hamiltonian.fitted.shared_factors import SharedFactors
from tccli.electrons.hamiltonian.local import counter_term, doubles, local_pairs, patch
from tccli.electrons.hartree_fock.fock_products import FockProducts
from tccli.files.store import piece_files
from tccli.machine.executor.executor import Executor
from tccli.machine.executor.workers import ThisProcess
from tccli.machine.spread import Spread

pytestmark = pytest.mark.slow

# Four fragments, none of them equal. The reference basis is large enough to be shared out.
ATOMS = "F 0 0 0; H 0 0 0.92; F 0 0.4 2.7; H 0.8 0.4 3.15; F 2.5 0 3.9; H 2.9 0.8 4.1; F 3.4 2.5 4.6; H 3.3 2.8 5.5"
SMALL = {"recipe": "local", "basis": "6-31g", "grid.level": 0, "reference_basis": "none"}
DECK = f"molecule: {ATOMS}\nrecipe: local\nbasis: 6-31g\ngrid: {{level: 0}}\nreference_basis: none\n"
PAIR = ATOMS.partition("; F 2.5")[0]


@pytest.fixture(scope="module")
def alone():
    return tccli.run({"molecule": ATOMS}, **SMALL).total


def descendants(process):
    children = [
        int(pid) for path in Path(f"/proc/{process}/task").glob("*/children") for pid in path.read_text().split()
    ]
    return [pid for child in children for pid in (child, *descendants(child))]


def solved(summary):
    return {each["nuclei"][0]: each["seconds"] for each in summary["local"]["fragments"] if "ccsd" in each}


def test_workers_give_the_energy_of_one_process(alone):
    with start("run", write(DECK), "--jobs", "2", "--json") as process:
        assert json.loads(process.communicate()[0])["total"] == pytest.approx(alone, abs=1e-7)


@pytest.mark.parametrize("is_fair", [True, False], ids=["each its own", "one gets both"])
def test_the_workers_strips_of_the_coulomb_factors_add_up_to_the_whole(is_fair):
    class Two(ThisProcess):
        count = 2

        def submit(self, worker, *arguments):
            self._place.number = worker if is_fair else 0
            return super().submit(worker, *arguments)

    system = job_of(molecule=ATOMS, **SMALL).system
    whole, shared = FittedCoulomb(system), FittedCoulomb(system)
    shared.share(Spread(Executor(workers=Two())))
    orbitals = np.random.default_rng(0).normal(size=(system.functions, 5)) / 10
    few, density = orbitals[:, :2], orbitals * [1, 1, 1, -1, -1] @ orbitals.T
    assert isinstance(shared.factors, SharedFactors) and len(shared.factors.strips) > 2
    assert np.array(shared.potentials(density)) == pytest.approx(np.array(whole.potentials(density)), abs=1e-10)
    for first in ((few, few), (few, orbitals)):
        both = (*first, orbitals, orbitals)
        assert shared.transform(*both) == pytest.approx(whole.transform(*both), abs=1e-10)


def test_ranks_with_scratch_folders_of_their_own_give_the_same_reference_correction():
    deck = write(f"molecule: {ATOMS}\nrecipe: local\nbasis: 6-31g\nparameters: none\nreference_basis: aug-cc-pVQZ\n")
    job = [sys.executable, "-m", "tccli", "run", deck, "--set", "correlation=mp2", "--mpi", "--json"]
    ranks = []
    for rank in range(3):
        os.mkdir(f"scratch-{rank}")
        ranks += [":", "-n", "1", "-env", "TMPDIR", os.path.abspath(f"scratch-{rank}"), *job]
    found = json.loads(subprocess.check_output([mpi_launcher(), *ranks[1:]], timeout=300))
    expected = tccli.run(deck, correlation="mp2", recipe="valence").to_dict()
    assert found["reference_correction"] == pytest.approx(expected["reference_correction"], abs=5e-7)


def test_a_killed_rank_costs_no_finished_fragment(tc, alone):
    command = [mpi_launcher(), "-n", "3", sys.executable, "-m", "tccli", "run", write(DECK), "--mpi", "--restart"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as launcher:
        read_until(launcher, "1 of 4  ")
        os.kill(descendants(launcher.pid)[-1], signal.SIGKILL)
        launcher.communicate(timeout=60)
    before = solved(tc("show", "deck.h5", "--json").json)
    assert launcher.returncode and 0 < len(before) < 4
    after = json.loads(subprocess.check_output([*command, "--json"], timeout=300))
    assert before.items() <= solved(after).items()
    assert after["total"] == pytest.approx(alone, abs=1e-7)


def test_a_dead_worker_ends_a_reaction_and_keeps_its_fragments(tc):
    deck = write(DECK.replace(f"molecule: {ATOMS}", f"species: {{ring: {ATOMS}}}\nreactions: [ring -> ring]"))
    with start("reaction", deck, "--jobs", "2") as process:
        read_until(process, "Points to run")
        workers = []
        while not workers:
            workers = [
                pid for pid in descendants(process.pid) if b"spawn_main" in Path(f"/proc/{pid}/cmdline").read_bytes()
            ]
        os.kill(workers[0], signal.SIGKILL)
        error = process.communicate(timeout=120)[1]
    assert process.returncode == 2 and "its worker died" in error and "--restart" in error
    assert tc("reaction", deck, "--restart").status == 0


def test_the_slurm_script_requeues_a_pre_empted_job_which_then_goes_on(tc, alone):
    mpirun = f'exec {mpi_launcher()} -n 3 "$@"'
    scontrol = 'echo JobState=COMPLETING PreemptTime=2026-01-01T00:00:00; echo "$@" >> calls'
    environment = batch_environment(scontrol=scontrol, mpirun=mpirun) | {"SLURM_JOB_ID": "7"}
    command = ["bash", ROOT / "inputs/cluster/slurm-nodes.sh", write(DECK)]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as shell:
        read_until(shell, "1 of 4  ")
        shell.send_signal(signal.SIGTERM)
        shell.communicate(timeout=60)
    assert (shell.returncode, "requeue 7" in Path("calls").read_text()) == (75, True)
    before = solved(tc("show", "deck.h5", "--json").json)
    assert subprocess.run(command, env=environment, capture_output=True, timeout=300).returncode == 0
    after = tc("show", "deck.h5", "--json").json
    assert before and before.items() <= solved(after).items()
    assert after["total"] == pytest.approx(alone, abs=1e-7)


@pytest.mark.parametrize(
    "fatal",
    [
        ("Counter-term", 2, 1),
        ("Regions of the grid", 2, 1),
        ("Pairs of orbitals", 2, 1),
        ("MP2", 2, 1),
        ("Natural orbitals", 1, 1),
        ("Fragments", None, 1),
        ("Reference basis, iteration", 3, 1),
    ],
    ids=lambda fatal: fatal[0],
)
def test_a_killed_run_does_no_task_twice(fatal, monkeypatch):
    calls, count = call_counter(monkeypatch)
    monkeypatch.setattr(piece_files, "UNSAVED", 0)
    monkeypatch.setattr(patch, "REGION_POINTS", 1500)
    monkeypatch.setattr(local_pairs, "TILE", 3)
    monkeypatch.setattr(pair_tiles, "TILE", 4)
    monkeypatch.setattr("tccli.calculation.pipeline.calculation._LONG_STEP", 0)
    for owner, name in [
        (counter_term, "_region"),
        (doubles, "_region"),
        (doubles, "_reaching"),
        (local_pairs, "_matrices"),
    ]:
        count(owner, name)
    count(pair_tiles._Sums, "of_tile")
    count(fragment, "solve_fragment")
    count(FockProducts, "__call__")
    keys = SMALL | {"reference_basis": "cc-pVDZ"}
    expected, unbroken = tccli.run({"molecule": PAIR}, **keys).total, calls.copy()
    calls.clear()
    job = job_of(molecule=PAIR, **keys)
    with pytest.raises(Killed):
        run_watched(job, Watcher(fatal))
    assert run_watched(job, Watcher()).total == pytest.approx(expected, abs=1e-9)
    assert calls == unbroken
    assert os.listdir() == ["out.h5"]


def test_pieces_go_once_the_checkpoint_holds_what_they_led_to(monkeypatch):
    monkeypatch.setattr(piece_files, "UNSAVED", 0)
    monkeypatch.setattr(control, "_SAVING_SHARE", 1e-9)  # so that no checkpoint falls due
    job = job_of(molecule=PAIR, **SMALL)
    with pytest.raises(Killed):
        run_watched(job, Watcher(("Natural orbitals", 1, 1)))
    assert list(Path().glob(".*.pieces/*"))
    monkeypatch.setattr(fragment, "solve_fragment", killed)
    with pytest.raises(Killed):
        run_watched(job, Watcher())
    assert not list(Path().glob(".*.pieces"))
    assert read_run(Path("out.h5")).results.get(LocalOrbitals)


def killed(*_):
    raise Killed


def test_every_run_up_to_a_deadline_gets_further(tc):
    deck = write(DECK.replace(ATOMS, PAIR))
    statuses = []
    while 0 not in statuses and len(statuses) < 15:
        statuses.append(tc("run", deck, "--restart", "--max-time", "0").status)
    assert set(statuses[:-1]) == {75} and statuses[-1] == 0


def test_a_counterpoise_correction_over_workers_is_that_of_valence():
    deck = write(DECK.replace(f"molecule: {ATOMS}", f"species: {{pair: {PAIR}}}\nreactions: [pair -> fragments]"))
    with start("reaction", deck, "--set", "counterpoise=full", "--jobs", "2", "--json") as process:
        (ours,) = json.loads(process.communicate()[0])["reactions"]
    (canonical,) = tccli.reaction(deck, recipe="valence", counterpoise="full").to_dict()["reactions"]
    assert abs(canonical["superposition_error"]["kcal_mol"]) > 0.3
    assert ours["kcal_mol"] == pytest.approx(canonical["kcal_mol"], abs=0.03)
    assert ours["superposition_error"]["kcal_mol"] == pytest.approx(
        canonical["superposition_error"]["kcal_mol"], abs=0.03
    )


def test_an_enthalpy_of_formation_is_that_of_valence(tc):
    keys = ["--set=basis=6-31g", "--set=grid.level=0", "--set=reference_basis=none", "--set=geometry.basis=3-21g"]
    ours, canonical = (
        tc("thermo", "--smiles", "OF", "--recipe", name, *keys, "--json", "--force").json
        for name in ("local", "valence")
    )
    assert ours["formation"]["enthalpy"] == pytest.approx(canonical["formation"]["enthalpy"], abs=0.2)
    assert "fragments" in ours["uncertainties"] and "fragments" not in canonical["uncertainties"]


def test_workers_are_refused_where_they_would_idle_or_not_fit():
    for arguments, words in [
        (["--recipe", "valence"], "only a molecule in fragments"),
        (["--set", "max_memory=1500"], "for each of 8 workers"),
    ]:
        with start("run", write(DECK), "--jobs", "8", *arguments) as process:
            assert words in process.communicate()[1] and process.returncode == 2
