"""The manual's examples run, and its decks and generated parts are current."""

import os
import re
import shutil
import subprocess
import sys

import jsonschema
import pytest
import yaml
from support import ROOT, write

from tccli.cli.describe import json_schema, key_tables

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
DECKS = sorted([*(ROOT / "inputs").rglob("*.yaml"), *(ROOT / "benchmarks").glob("*.yaml")])


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def output_of(command):
    environment = os.environ | {"PATH": os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]}
    ran = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


def same_word(printed, shown):
    """A number may differ by two in its last digit, or by the grids' noise between versions of the libraries."""
    if not all(re.fullmatch(r"[+-]?\d+\.\d+\.?", word) for word in (printed, shown)):
        return printed == shown
    printed, shown = printed.rstrip("."), shown.rstrip(".")
    return abs(float(printed) - float(shown)) <= max(2.01 * 10.0 ** -len(shown.partition(".")[2]), 2e-5)


def shows(output, excerpt):
    """Whether the output has the excerpt's lines, in which a line of ... stands for any others."""

    def same_line(printed, shown):
        return len(printed.split()) == len(shown.split()) and all(map(same_word, printed.split(), shown.split()))

    rest = output.splitlines()
    for part in re.split(r"^ *\.\.\.\n", excerpt, flags=re.MULTILINE):
        lines = part.splitlines()
        starts = [at for at in range(len(rest) - len(lines) + 1) if all(map(same_line, rest[at:], lines))]
        if not starts:
            return False
        rest = rest[starts[0] + len(lines) :]
    return True


def check_deck(tc, text):
    entries = yaml.safe_load(text)
    tasks = {"species": "reaction", "scan": "scan", "optimiser": "som", "geometry": "geometry"}
    task = next((task for key, task in tasks.items() if key in entries), "run")
    if task == "reaction" and "reactions" not in entries:
        task = "thermo"
    ran = tc(task, write(text), "--dry-run")
    assert (ran.status, ran.err) == (0, "")
    jsonschema.validate(entries, json_schema())


@pytest.mark.parametrize("deck", DECKS, ids=lambda path: path.name)
def test_example_decks(tc, deck):
    shutil.copy(ROOT / "inputs/water.xyz", ".")
    check_deck(tc, deck.read_text(encoding="utf-8"))


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_pages(tc, page):
    shutil.copy(ROOT / "inputs/water.xyz", ".")
    for text in blocks(page, "yaml"):
        check_deck(tc, text)
    shutil.copytree(ROOT / "inputs", "inputs")
    printed = [output_of(["sh", "-ec", text]) for text in blocks(page, "sh")]
    for text in blocks(page, "python"):
        output_of([sys.executable, "-c", text])
    if page.name == "tutorial.md":
        for text in blocks(page, "text") + blocks(ROOT / "README.md", "text"):
            assert any(shows(output, text) for output in printed), "\n".join([text, "is not in", *printed])
    for target in re.findall(r"\]\((?!https:)([^)#]+\.\w+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


def test_a_stale_excerpt_is_noticed():
    output = "Energies\n  MP2  -1.250\n  CCSD  -1.300\nConverged.\n"
    assert shows(output, "Energies\n...\nCCSD -1.301\nConverged.\n")
    for stale in ("CCSD -1.305\n", "Energies\nCCSD -1.300\n", "Converged.\n...\nEnergies\n", "CCSD(T) -1.300\n"):
        assert not shows(output, stale)


def test_the_source_files_that_the_manual_names_exist():
    named = {
        name
        for page in PAGES
        for name in re.findall(r"`(?:python )?(\w[\w/]*/[\w-]+\.py)", page.read_text(encoding="utf-8"))
    }
    assert len(named) > 30
    assert [name for name in named if not any((folder / name).exists() for folder in (ROOT, ROOT / "tccli"))] == []


def test_deck_reference_is_the_schemas():
    assert key_tables() in (ROOT / "docs/deck.md").read_text(encoding="utf-8")


def test_schema_rejects_a_wrong_key():
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"scf": {"tolerence": 1e-8}}, json_schema())
