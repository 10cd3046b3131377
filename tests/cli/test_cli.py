import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from support import BE, start, write

import tccli
from tccli.base.text import Table
from tccli.cli import main
from tccli.cli.terminal import Terminal
from tccli.machine import resources


def test_report(tc):
    ran = tc("run", write(BE + "correlation: ccsd"))
    for text in (
        "Schmidt and Moskowitz",
        "-L (three-body)",
        "<S^2>",
        "61.3",
        "Please cite",
        "not variational",
        "Converged.",
    ):
        assert text in ran.out
        assert text in tc("show", "deck.h5").out
    assert "\x1b" not in ran.out


def test_closed_shell_carbon_gets_no_share_of_the_correlation_energy(tc):
    singlet, triplet = (
        tc("run", write(f"atom: C\nmultiplicity: {m}\nbasis: 6-31g\nparameters: SM7"), "--force") for m in (1, 3)
    )
    assert [(ran.status, "correlation energy" in ran.out) for ran in (singlet, triplet)] == [(0, False), (0, True)]


def test_json_is_alone_on_standard_output_and_matches_python():
    with start("run", write(BE), "--json") as process:
        out, _ = process.communicate()
    assert out.strip() == json.dumps(tccli.load("deck.h5").to_dict(), indent=2)
    assert list(tccli.load("deck.h5").energy) == ["hf", "tc_at_hf", "tc"]


def test_dry_run_prints_a_deck_and_writes_nothing(tc):
    ran = tc("run", write(BE), "--dry-run", "--set", "scf.tolerance=1e-9")
    assert "Memory: about" in ran.out
    assert os.listdir() == ["deck.yaml"]
    again = tc("run", write(ran.out, "resolved.yaml"), "--dry-run", "--json").json
    assert again["settings"]["scf"]["tolerance"] == 1e-9
    assert "--set 'scf.tol=1'" in tc("run", "deck.yaml", "--set", "scf.tol=1").err


def test_terminal_output_has_no_markup():
    class Screen(io.StringIO):
        def isatty(self):
            return True

    with Terminal(screen := Screen()) as terminal:
        terminal.point("", 1, 2)
        terminal.show([Table("[red]a", ["[/b]"], [[":smile: [link=x]c"]]), "[blink]d"])
    for text in ("[red]a", "[/b]", ":smile: [link=x]c", "[blink]d"):
        assert text in screen.getvalue()


@pytest.mark.parametrize("command", ["", *main.tc.commands])
def test_help_has_an_example(tc, command):
    assert f"tc {command}" in tc(*command.split(), "--help").out.partition("Example:")[2]


def test_help_loads_no_numerical_library():
    imports = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "tccli", "--help"], capture_output=True, text=True
    )
    assert "click" in imports.stderr
    assert "numpy" not in imports.stderr


def test_version_sets_init_and_completion(tc):
    assert tccli.__version__ in tc("--version").out
    assert "refitted" in tc("sets", "--json").json["SM9"]["source"]
    assert "N5+" in tc("sets").out
    assert tc("init").status == tc("run", "deck.yaml", "--dry-run").status == 0
    assert tc("init").status == 2
    with start(env=os.environ | {"_TC_COMPLETE": "bash_complete", "COMP_WORDS": "tc so", "COMP_CWORD": "1"}) as process:
        assert process.communicate()[0].strip() == "plain,som"


@pytest.mark.parametrize(("text", "seconds"), [("90", 90), ("1.5m", 90), ("2h", 7200), ("1-01:00:30", 90030)])
def test_durations(text, seconds):
    assert main.Duration().convert(text, None, None) == seconds


def test_threads_follow_the_environment_and_the_affinity(monkeypatch):
    monkeypatch.setattr(resources, "cores", lambda: 4)
    for asked, expected in (("2", 2), ("64", 4), ("", 4)):
        monkeypatch.setenv("OMP_NUM_THREADS", asked)
        assert resources.threads() == expected


def test_memory_limit_follows_the_scheduler_and_the_control_group(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "300")
    assert resources.memory_limit() == 300 * 2**20
    os.makedirs("groups/job/step")
    (
        write("0::/job/step\n", "membership"),
        write("5000\n", "groups/job/memory.max"),
        write("max\n", "groups/job/step/memory.max"),
    )
    assert list(resources._control_group_limits(Path("membership"), Path("groups"))) == [5000]
