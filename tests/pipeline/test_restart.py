"""Files, signals and restarts."""

import errno
import fcntl
import json
import os
import resource
import shutil
import signal
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from support import BE, ROOT, read_until, start, write

import tccli
from tccli.calculation.pipeline.calculation import calculate
from tccli.calculation.pipeline.control import Checkpoints, Monitor
from tccli.calculation.pipeline.preflight import prepare
from tccli.calculation.pipeline.record_file import to_image
from tccli.calculation.pipeline.restart import new_record
from tccli.calculation.routes.workspace import Workspace
from tccli.deck.source import DeckSource
from tccli.electrons.sampling import metropolis
from tccli.machine.executor.stop import Stop

SLOW = "atom: O\nbasis: cc-pVQZ\nparameters: SM17\n"
SOM = "atom: Be\nbasis: 6-31g*\nparameters: SOM8\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "deck"),
    [
        ("run", "atom: Li\nbasis: 6-31g\nparameters: SM7\ncorrelation: ccsd(t)\nvmc: {samples: 1000}"),
        ("run", "atom: Li\nbasis: 6-31g\nreference_basis: cc-pVDZ\ncorrelation: ccsd(t)\nvmc: {samples: 1000}"),
        ("som", SOM),
        (
            "som",
            "atom: He\nbasis: cc-pVTZ\nparameters: {set: SM7, fixed: [003, 004, 200, 300]}\noptimiser: {method: bfgs}",
        ),
        ("som", SOM + "optimiser: {objective: variance, samples: 1000}"),
    ],
    ids=["run", "universal", "newton", "bfgs", "variance"],
)
def test_restart_from_any_checkpoint(task, deck, monkeypatch):
    monkeypatch.setattr(metropolis, "_WARM_UP", 12)
    job, memory = prepare(DeckSource.read(Path(write(deck))), task)
    images = []

    class Every(Checkpoints):
        def offer(self, record, milestone=False):
            chain = getattr(record.in_order[-1], "chain", None)
            if chain is None or chain.sweeps % 7 == 0:
                images.append(to_image(record))

    record = calculate(job, memory, new_record(job), Workspace(), Monitor(), Every(None, Stop()))
    assert record.status == "converged"
    assert len(images) > 8
    for image in images[:: len(images) // 12 + 1]:
        write(image, "cut.h5")
        assert not tccli.load("cut.h5").converged
        result = getattr(tccli, task)("deck.yaml", output="cut.h5", restart=True)
        assert result.converged
        assert result.energy == pytest.approx(record.summary()["energy"], abs=5e-8 if "ccsd" in deck else 1e-8)
        assert result.parameters == pytest.approx(record.summary()["parameters"], abs=1e-8)


@pytest.mark.slow
def test_kill_at_many_moments():
    """Each kill follows a line of the log, and the sampling at the end keeps the job alive for it."""
    expected = tccli.run(write(SLOW), correlation="ccsd").energy
    for line, delay in [("species", 0.0), ("species", 0.1), ("DIIS", 0.0), ("DIIS", 0.1), ("CCSD", 0.0), ("CCSD", 0.1)]:
        with start("run", "deck.yaml", "--force", "--set=correlation=ccsd", "--set=vmc.samples=1e9") as process:
            read_until(process, line)
            time.sleep(delay)
            process.kill()
        assert process.returncode == -signal.SIGKILL and not tccli.load("deck.h5").converged
        again = tccli.run("deck.yaml", output="deck.h5", restart=True, correlation="ccsd")
        assert again.energy == pytest.approx(expected, abs=5e-8)
        assert sorted(os.listdir()) == ["deck.h5", "deck.yaml"]


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 75), (signal.SIGUSR1, 75), (signal.SIGINT, 130)])
def test_signals_save_and_a_second_writer_is_refused(tc, number, status):
    with start("run", write(BE + "vmc: {samples: 1e9}")) as process:
        try:
            read_until(process, "DIIS")
            second = tc("run", "deck.yaml", "--force")
        finally:
            process.send_signal(number)
        assert process.wait() == status
    assert second.status == 2
    assert "another run" in second.err
    assert tc("show", "deck.h5", "--json").json["status"] == "stopped"


def test_a_requeued_job_gets_there_however_short_its_time(tc):
    statuses = []
    while len(statuses) < 60 and 0 not in statuses:
        statuses.append(tc("run", write(BE), "--restart", "--max-time", "0").status)
    assert set(statuses) == {75, 0}
    assert tccli.load("deck.h5").energy["tc"] == pytest.approx(tccli.run("deck.yaml").energy["tc"], abs=1e-9)


@pytest.mark.slow
def test_full_disk_keeps_the_last_checkpoint_and_prints_the_result():
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    with start("run", write(BE.replace("VDZ", "VQZ")), "--json", preexec_fn=limit) as process:
        out, err = process.communicate()
    assert process.returncode == 2
    assert "cannot be written" in err
    assert json.loads(out)["energy"]["tc"] == pytest.approx(-14.628465, abs=5e-6)
    assert "hf" in tccli.load("deck.h5").energy


def test_file_system_without_locks(tc, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    assert tc("run", write(BE)).status == 0


@pytest.mark.parametrize(
    ("setting", "named"),
    [
        ("atom=B", "the species was Be and is now B"),
        ("basis=cc-pVTZ", "the basis was cc-pVDZ and is now cc-pVTZ"),
        ("parameters.coefficients.200=0.1", "coefficient 200 was 0.3822 and is now 0.1"),
    ],
)
def test_other_physics_is_refused(tc, setting, named):
    tc("run", write(BE))
    before = Path("deck.h5").read_bytes()
    ran = tc("run", "deck.yaml", "--restart", "--set", setting)
    assert ran.status == 2
    assert named in ran.err
    assert Path("deck.h5").read_bytes() == before


def test_restart_continues_or_returns_at_once(tc):
    def again(*settings):
        return tc("run", "deck.yaml", "--restart", "--json", *(f"--set={setting}" for setting in settings))

    write(BE)
    assert again("scf.max_iterations=2").status == 3
    loose = again("scf.tolerance=1e-4").json
    tight = again("scf.tolerance=1e-10").json
    assert 2 < loose["iterations"] < tight["iterations"]
    inode = os.stat("deck.h5").st_ino
    assert again("scf.tolerance=1e-10").json == tight
    assert os.stat("deck.h5").st_ino == inode
    assert again("correlation=ccsd").json["energy"]["ccsd"] == pytest.approx(-14.668057, abs=2e-6)
    assert "ccsd_t" in again("correlation=ccsd(t)").json["energy"]
    assert again("correlation=ccsd", "correlation.frozen_core=1").json["energy"]["ccsd"] != pytest.approx(
        -14.668057, abs=1e-4
    )


def test_outputs_that_cannot_be_used_are_left_alone(tc):
    tc("run", write(BE))
    whole = Path("deck.h5").read_bytes()
    write(whole[:3000], "cut.h5"), write("words", "text.h5"), write(whole, "future.h5")
    with h5py.File("foreign.h5", "w") as file:
        file["x"] = 1
    with h5py.File("future.h5", "r+") as file:
        file.attrs["format_version"] = 99
    before = {name: Path(name).read_bytes() for name in os.listdir()}
    for name, cause in {
        "cut.h5": "whole",
        "text.h5": "whole",
        "foreign.h5": "did not write",
        "future.h5": "Upgrade",
    }.items():
        for ran in (tc("show", name), tc("run", "deck.yaml", "--restart", "-o", name)):
            assert ran.status == 2
            assert cause in ran.err
    for options in (
        [],
        ["-o", "absent/a.h5"],
        ["-o", ".", "--force"],
        ["-o", "deck.yaml", "--force"],
        ["-o", "/proc/a.h5"],
    ):
        assert tc("run", "deck.yaml", *options).status == 2
    assert {name: Path(name).read_bytes() for name in os.listdir()} == before


def test_plain_h5py_reads_the_layout(tc):
    energy = tc("run", write(BE), "--json").json["energy"]
    with h5py.File("deck.h5") as file:
        assert file.attrs["format_version"] == 4
        assert file["results/energy/tc"][()] == energy["tc"] == file["scf/history/energy"][-1]
        assert sum(part[()] for part in file["results/parts"].values()) == pytest.approx(energy["tc"])
        assert np.shape(file["scf/alpha/left"]) == np.shape(file["scf/alpha/right"]) == (14, 14)
        assert "pyscf" in json.loads(file["versions"][()])


FIXTURES = ROOT / "tests/fixtures"


def without_new_keys(summary):
    """Those that came with version 4. A formula is now in Hill order, so only its atoms are kept."""
    if isinstance(summary, list):
        return list(map(without_new_keys, summary))
    if not isinstance(summary, dict):
        return summary
    new = ("charge", "multiplicity", "relativity") if "converged" in summary else ()
    if "enthalpy_0k" in summary:
        new = ("from_atoms",)
    kept = {key: without_new_keys(value) for key, value in summary.items() if key not in new}
    return kept | {"system": sorted(kept["system"])} if "system" in kept else kept


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.name for path in FIXTURES.glob("*.h5")))
def test_files_of_released_formats_open_and_continue(tc, name):
    shutil.copy(FIXTURES / name, name)
    stem = name.removesuffix(".h5")
    stored = json.loads((FIXTURES / f"{stem}.json").read_text())
    shown = tc("show", name, "--json").json
    if stem.startswith("v1") and shown.get("converged"):  # `total` is newer than those files
        assert shown.pop("total") == list(stored["energy"].values())[-1]
    if stem == "v2-geometry":  # that release showed its deuterium as H
        stored["geometry"][1][0] = "D"
    if stem.startswith(("v1", "v2")) and "recipe" in shown:  # these two are newer as well
        assert shown.pop("recipe") == {"name": "full", "version": 1}
        assert shown.pop("corrections") == {key: stored[key] for key in stored if key == "reference_correction"}
    assert without_new_keys(shown) == without_new_keys(stored)
    kind = stem.split("-")[-1]
    figure = "reaction" if kind == "reaction" else "convergence"
    assert tc("show", name).status == tc("plot", figure, name, "-o", "a.svg").status == 0
    if kind == "universal" and stored["converged"]:  # with the table that the file holds
        assert tc("export", "fcidump", name, "-o", "old").status == 0
        exported = tccli.run(fcidump="old", correlation={"method": "ccsd", "orbitals": "hf"})
        assert exported.total == pytest.approx(stored["energy"]["ccsd"], abs=1e-4)
    task, deck = (
        {"universal": "run", "properties": "run", "valence": "run", "local": "run", "isodesmic": "thermo"}.get(
            kind, kind
        ),
        FIXTURES / f"{kind}.yaml",
    )
    continued, fresh = tc(task, deck, "-o", name, "--restart", "--json"), tc(task, deck, "-o", "fresh.h5", "--json")
    assert continued.status == 0
    is_superseded = kind in ("universal", "reaction", "valence", "local")  # from table 2, or a recipe's version 1
    assert ("done again" in continued.out) == (is_superseded and "hf" in str(stored))
    assert Path(f"{stem}.earlier.h5").exists() == (is_superseded and "total" in str(stored))
    expected = fresh.json
    if task == "thermo":  # it keeps the file's structure, which a new search finds only to within its tolerance
        assert continued.json["entropy"] == pytest.approx(fresh.json["entropy"], abs=0.01)
        expected = stored
    # The file's orbitals lie 1e-8 from fresh ones, so what is done again in single precision is rounded otherwise.
    tolerance = 1e-7 if is_superseded else 1e-8
    for ours, theirs in zip(*map(calculations, (continued.json, expected)), strict=True):
        assert ours["energy"] == pytest.approx(theirs["energy"], abs=tolerance)
    if task in ("run", "som"):
        assert tc("export", "fcidump", name, "-o", "dump").status == 0
        again = tccli.run({"fcidump": "dump"}).energy["tc_at_hf"]
        assert again == pytest.approx(fresh.json["energy"].get("tc", fresh.json["energy"]["tc_at_hf"]), abs=1e-7)


@pytest.mark.slow
def test_a_search_that_an_earlier_release_finished_is_judged_again(tc):
    shutil.copy(FIXTURES / "v2-geometry.h5", "old.h5")
    again = tc("geometry", FIXTURES / "geometry.yaml", "-o", "old.h5", "--restart", "--json").json
    assert again["thermochemistry"]["electronic_degeneracy"] == 1


def calculations(summary):
    return summary.get("points") or list(summary.get("species", {"": summary}).values())


def test_triples_follow_on_ccsd_of_format_1(tc):
    shutil.copy(FIXTURES / "v1-run.h5", "old.h5")
    continued = tccli.run(FIXTURES / "run.yaml", output="old.h5", restart=True, correlation="ccsd(t)")
    assert continued.energy == pytest.approx(tccli.run(FIXTURES / "run.yaml", correlation="ccsd(t)").energy, abs=1e-9)


@pytest.mark.parametrize("name", ["v1-scan", "v2-geometry", "v3-thermo"])
def test_the_finished_points_of_released_files_are_not_calculated_again(tc, name, monkeypatch):
    shutil.copy(FIXTURES / f"{name}.h5", "old.h5")
    monkeypatch.delattr(Workspace, "hartree_fock")
    kind = name.split("-")[1]
    assert tc(kind, FIXTURES / f"{kind}.yaml", "-o", "old.h5", "--restart").status == 0
