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


def check_deck(tc, text):
    entries = yaml.safe_load(text)
    tasks = {"species": "reaction", "scan": "scan", "optimiser": "som", "geometry": "geometry"}
    task = next((task for key, task in tasks.items() if key in entries), "run")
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
    for text in blocks(page, "yaml"):
        check_deck(tc, text)
    shutil.copytree(ROOT / "inputs", "inputs")
    environment = os.environ | {"PATH": os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]}
    for command, language in ((["sh", "-ec"], "sh"), ([sys.executable, "-c"], "python")):
        for text in blocks(page, language):
            ran = subprocess.run([*command, text], env=environment, capture_output=True, text=True)
            assert ran.returncode == 0, ran.stderr
    for target in re.findall(r"\]\((?!https:)([^)#]+\.\w+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


def test_deck_reference_is_the_schemas():
    assert key_tables() in (ROOT / "docs/deck.md").read_text(encoding="utf-8")


def test_schema_rejects_a_wrong_key():
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"scf": {"tolerence": 1e-8}}, json_schema())
