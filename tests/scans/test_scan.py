import csv
import io
import json
import os
import resource
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import h5py
import pytest
from support import mpi_launcher, read_until, start, wait_until, write

import tccli
from tccli.calculation.pipeline import calculation
from tccli.calculation.routes import workspace
from tccli.cli import terminal
from tccli.workflows.scans import point

TABLE = "parameters: SM7\nscan:\n  over: {atom: [He, Li, Be], basis: [6-31g, cc-pVDZ]}\n"
SWEEP = "atom: He\nbasis: 6-31g\nscan:\n  over:\n    parameters.coefficients.002: {start: -0.5, stop: 0.5, count: %d}\n"


def energies(summary):
    return [result["energy"]["tc"] for result in summary["points"]]


def test_points_come_in_the_decks_order_with_shared_hartree_fock(tc, monkeypatch):
    calls, solve = [], workspace.hartree_fock
    monkeypatch.setattr(workspace, "hartree_fock", lambda *arguments: calls.append(1) or solve(*arguments))
    deck = "basis: 6-31g\nscan:\n  over: {parameters: [SM7, SM17], atom: [He, Li]}\n"
    deck += "  points: [{atom: H, parameters: none}]"
    points = tc("scan", write(deck), "--json").json["points"]
    assert len(calls) == 3
    assert [p["settings"]["atom"] for p in points] == ["He", "Li", "He", "Li", "H"]
    for result in points:
        assert result["energy"] == pytest.approx(tccli.run(result["settings"], basis="6-31g").energy, abs=1e-10)
    with h5py.File("deck.h5") as file:
        assert file["points"][file["plan/keys"].asstr()[0]]["results/energy/tc"][()] == points[0]["energy"]["tc"]


def test_only_a_long_point_shows_its_own_progress(tc, monkeypatch):
    deck = write("basis: 6-31g\nparameters: SM7\nscan:\n  over: {atom: [He, Be]}\n")
    monkeypatch.setattr(terminal, "_QUIET", -1.0)
    assert "Point 2 of 2" not in tc("scan", deck).out
    monkeypatch.setattr(point, "LONG_POINT", 0.0)
    assert "Point 2 of 2, SCF, step 1\n" in tc("scan", deck, "--force").out


@pytest.mark.slow
def test_workers_and_shards_agree_with_serial(tc):
    serial = tc("scan", write(TABLE), "--json").json
    with start("scan", "deck.yaml", "--jobs", "2", "--force", "--json") as process:
        assert energies(json.loads(process.communicate()[0])) == pytest.approx(energies(serial), abs=1e-9)
    shards = [f"deck.shard-{index}-of-3.h5" for index in (1, 2, 3)]
    for index in (1, 2, 3):
        assert tc("scan", "deck.yaml", "--shard", f"{index}/3").status == 0
    assert "missing: 2/3" in tc("merge", shards[0], shards[2], "-o", "all.h5").err
    tc("scan", "deck.yaml", "--shard", "2/3", "--set", "parameters=SM17", "-o", "other.h5")
    assert "different scan" in tc("merge", shards[0], "other.h5", shards[2], "-o", "all.h5").err
    assert energies(tc("merge", *reversed(shards), "-o", "all.h5", "--json").json) == pytest.approx(
        energies(serial), abs=1e-9
    )


@pytest.mark.slow
def test_mpi_agrees_with_serial(tc):
    launcher = mpi_launcher()
    serial = tc("scan", write(TABLE), "--json").json
    command = [launcher, "-n", "3", sys.executable, "-m", "tccli", "scan", "deck.yaml", "--mpi", "--json"]
    assert subprocess.run(command, capture_output=True, timeout=120).returncode == 2  # the output exists
    spread = json.loads(subprocess.check_output([*command, "--force"], timeout=120))
    assert energies(spread) == pytest.approx(energies(serial), abs=1e-9)


@pytest.mark.slow
def test_restart_runs_only_what_is_new(tc):
    tc("scan", write(TABLE))
    assert tc("scan", "deck.yaml", "--restart", "--json").err == ""
    ran = tc("scan", write(TABLE.replace("[He,", "[B, He,")), "--restart", "--json")
    assert (len(ran.json["points"]), ran.err.count("atom = B,"), ran.err.count("atom =")) == (8, 2, 2)
    assert "coefficient" in tc("scan", "deck.yaml", "--restart", "--set", "parameters=SM17").err
    assert (
        "ccsd"
        in tc("scan", "deck.yaml", "--restart", "--json", "--set", "correlation=ccsd").json["points"][0]["energy"]
    )


def test_a_failed_point_does_not_stop_the_rest(tc, monkeypatch):
    def calculate(job, *arguments):
        if job.system.name == "Li":
            raise MemoryError("too much")
        return calculation.calculate(job, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(point, "calculate", calculate)
        ran = tc("scan", write(TABLE), "--json")
    assert ran.status == 3
    assert [p.get("error") for p in ran.json["points"]] == [None] * 2 + ["MemoryError: too much"] * 2 + [None] * 2
    assert tc("scan", "deck.yaml", "--restart").status == 0


def children(process):
    listing = subprocess.run(
        ["ps", "-A", "-o", "pid=,ppid=,args="], capture_output=True, text=True, env=os.environ | {"COLUMNS": "999"}
    )
    rows = [line.split(None, 2) for line in listing.stdout.splitlines()]
    return [int(pid) for pid, parent, command in rows if int(parent) == process.pid and "spawn_main" in command]


def is_running(pid):
    state = subprocess.run(["ps", "-o", "state=", "-p", str(pid)], capture_output=True, text=True).stdout.strip()
    return state[:1] not in ("", "Z")


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ps"), reason="needs ps")
@pytest.mark.parametrize(
    ("victim", "number", "status"),
    [("parent", signal.SIGKILL, -9), ("parent", signal.SIGTERM, 75), ("worker", signal.SIGKILL, 3)],
)
def test_kills_lose_no_finished_point(tc, victim, number, status):
    with start("scan", write(SWEEP % 12 + "vmc: {samples: 1000}"), "--jobs", "2") as process:
        read_until(process, "[3/12")
        workers = children(process)
        assert len(workers) == 2
        os.kill(process.pid if victim == "parent" else workers[0], number)
        process.communicate()
    assert process.returncode == status
    wait_until(lambda: not any(map(is_running, workers)))
    finished = sum(p["converged"] for p in tc("show", "deck.h5", "--json").json["points"])
    assert finished in ([11] if victim == "worker" else range(3, 12))
    ran = tc("scan", "deck.yaml", "--restart", "--json")
    assert (ran.status, ran.err.count(" left]")) == (0, 12 - finished)


@pytest.mark.slow
def test_a_full_disk_keeps_whole_points_and_a_torn_frame_is_ignored(tc):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    with start("scan", write(SWEEP % 30), preexec_fn=limit) as process:
        out, err = process.communicate()
    assert (process.returncode, err.count("\n")) == (2, 1)
    os.truncate("deck.h5", os.path.getsize("deck.h5") - 10)
    assert sum(p["converged"] for p in tc("show", "deck.h5", "--json").json["points"]) == out.count(" left]") - 1 > 0
    assert tc("scan", "deck.yaml", "--restart").status == 0


@pytest.mark.slow
def test_chain_starts_from_the_point_before_even_across_a_restart(tc):
    deck = write(
        "basis: cc-pVTZ\nparameters: {set: SOM8, from: He}\n"
        "scan: {task: som, chain: true, over: {atom: [He, Li+, Be2+]}}"
    )
    whole = tc("scan", deck, "--json").json["points"]
    assert whole[1]["start"] == whole[0]["parameters"] != whole[0]["start"]
    write(Path(deck).read_text().replace(", Be2+", ""), "short.yaml")
    tc("scan", "short.yaml")
    assert tc("scan", deck, "-o", "short.h5", "--restart", "--json").json["points"][2]["start"] == pytest.approx(
        whole[2]["start"]
    )


def test_chained_bond_scan_agrees_with_separate_points(tc):
    deck = "molecule: H 0 0 0; H 0 0 r\nbasis: 6-31g\ngrid: {level: 0}\nparameters: {coefficients: {H: {200: -0.1}}}\n"
    write(deck + "scan:\n  over: {variables.r: {start: 0.6, stop: 0.9, step: 0.1}}")
    separate = tc("scan", "deck.yaml", "--json").json
    chained = tc("scan", "deck.yaml", "--json", "--force", "--set", "scan.chain=yes").json
    assert [p["settings"]["variables.r"] for p in chained["points"]] == [0.6, 0.7, 0.8, 0.9]
    for first, second in zip(separate["points"], chained["points"], strict=True):
        assert second["energy"] == pytest.approx(first["energy"], abs=1e-10)
    assert tc("plot", "scan", "deck.h5", "-o", "curve.svg").status == 0
    assert "r (Å)" in Path("curve.svg").read_text()


@pytest.mark.parametrize(
    ("scan", "message"),
    [
        ("over: {basys: [a]}", "line 5: 'basys' is not a key here. Did you mean basis?"),
        ("over: {atom: []}", "line 5: scan.over.atom: the list is empty"),
        ("points:\n    - {atom: Be}\n    - {atom: Xx}", "line 7: atom"),
        ("points: []", "no points"),
        ("over: {atom: [He, Be, Xx]}", "'Xx' is not an element"),
        ("over: {charge: {start: 0, stop: 1, step: -1}}", "the range is empty"),
        ("over: {charge: {start: 0, stop: 1e12, step: 1}}", "limit of 20000"),
        (
            "over: {charge: {start: 0, stop: 1, count: 999}, grid.level: {start: 0, stop: 1, count: 999}}",
            "limit of 20000",
        ),
    ],
)
def test_refusals(tc, scan, message):
    ran = tc("scan", write(f"atom: He\nbasis: 6-31g\nparameters: SM7\nscan:\n  {scan}"))
    assert (ran.status, os.listdir()) == (2, ["deck.yaml"])
    assert message in ran.err


def test_tables_are_pivoted(tc):
    text = tc("scan", write(TABLE)).out
    assert ["atom", "6-31g", "cc-pVDZ"] in [line.split() for line in text.splitlines()]
    assert "-2.896324 |" in tc("show", "deck.h5", "--format", "markdown").out
    assert r"& $+7.40$ \\" in tc("show", "deck.h5", "--format", "latex").out


def test_spread_of_roots(tc):
    deck = "atom: He\nbasis: cc-pVTZ\nparameters: SOM8\nscan: {task: som, over: {parameters.from: [zero, SM7]}}"
    low, high = sorted(energies(tc("scan", write(deck), "--json").json))
    assert f"2 of 2 {low:.6f} {high:.6f} {1e3 * (high - low):.2f}" in " ".join(tc("show", "deck.h5").out.split())


def test_names_stay_text(tc):
    titles = ["=1+1", "[bold]a|b", "\\input{x}_$\\bad$", "\x1b[31m"]
    tc("scan", write(f"atom: He\nbasis: 6-31g\nparameters: SM7\nscan: {{over: {{title: {json.dumps(titles)}}}}}"))
    rows = list(csv.DictReader(io.StringIO(tc("show", "deck.h5", "--format", "csv").out)))
    assert rows[0]["title"] == "'=1+1"
    assert float(rows[0]["tc"]) == tc("show", "deck.h5", "--json").json["points"][0]["energy"]["tc"]
    assert r"\[bold\]a\|b" in tc("show", "deck.h5", "--format", "markdown").out
    assert r"\textbackslash{}input\{x\}\_\$" in tc("show", "deck.h5", "--format", "latex").out
    assert "\x1b" not in tc("show", "deck.h5").out
    assert tc("plot", "scan", "deck.h5", "-o", "a.png").status == 0
