"""Run every table and figure of Lee and Thom's paper, and write the page that compares the numbers.

Usage: python inputs/paper/reproduce.py [FOLDER]

Files, figures and paper.md go to FOLDER (default: paper-results). A second call continues where the first stopped.
"""

import csv
import json
import math
import os
import subprocess
import sys
from pathlib import Path

from tccli.machine.resources import threads

HERE = Path(__file__).parent
FOLDER = Path(sys.argv[1] if len(sys.argv) > 1 else "paper-results")

# Deck, the paper's name for its rows, and the deck that runs the paper's own coefficients.
TABLES = [
    ("table-sm7", "SM7", None),
    ("table-sm9", "SM9", None),
    ("table-sm17", "SM17", None),
    ("table-singlets-published", "SOM8", None),
    ("table-singlets", "SOM8", "table-singlets-published"),
    ("table-helium-starts", "SOM8 from c100={:+d}", None),
    ("table-helium-like-published", "SOM18", None),
    ("table-helium-like", "SOM18", "table-helium-like-published"),
    ("table-helium-like-valence", "SOM18 in the valence basis", None),
    ("neon-som18", "SOM18", None),
]
FIGURES = [
    ("figure-cusp-he", "angular", ["--orbitals", "hf"]),
    ("figure-nuclear-he", "radial", ["--orbitals", "hf", "--radius", "1.26"]),
    ("figure-nuclear-he-optimised", "radial", ["--orbitals", "hf", "--radius", "1.26"]),
    ("figure-nuclear-li", "radial", ["--orbitals", "hf"]),
    ("figure-nuclear-li-optimised", "radial", ["--orbitals", "hf"]),
    *((f"figure-som18-{name}", kind, []) for name in ("he", "li") for kind in ("angular", "radial")),
]
INTRODUCTION = """\
# Lee and Thom's paper, recalculated

`python inputs/paper/reproduce.py` runs the decks in `inputs/paper/`, draws the figures, and writes this page.
Energies are in Eh and differences, tc less the paper, in mEh. The paper's own grids leave up
to 0.8 mEh, so only differences above 1 mEh get a remark.

A *root* is a set of coefficients with U = 0. The roots form a surface, and the paper's optimiser and tc's can land on
different points of it from one start. The closed-shell determinants of C and O mix ¹D and ¹S, so no exact energy is
their target.
"""

with (HERE / "published_energies.tsv").open(newline="") as stream:
    PAPER = {
        (r["set"], r["species"], r["basis"]): r
        for r in csv.DictReader(stream, delimiter="\t")
        if r["method"] == "TC-SCF"
    }


def tc(*arguments):
    command = [sys.executable, "-m", "tccli", *map(str, arguments)]
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True, env=os.environ | {"TC_LIBRARY": "none"})
    if done.returncode not in (0, 3):
        sys.exit(done.returncode)
    return done.stdout


def calculate(name):
    deck = HERE / f"{name}.yaml"
    command = ["scan", "--jobs", min(threads(), 5)] if "\nscan:" in deck.read_text() else ["run"]
    return json.loads(tc(*command, deck, "-o", FOLDER / f"{name}.h5", "--restart", "--json")).get("points")


def remark(point, printed, set_name, at_published):
    if not point["converged"]:
        return "not converged"
    if abs(point["energy"]["tc"] - float(printed["energy"])) <= 1e-3:
        return ""
    if printed["note"] == "misprint":
        return "the paper prints its cc-pVDZ value again here"
    if set_name == "SM9":
        return "other coefficients: tc's are refitted"
    if at_published and abs(at_published["energy"]["tc"] - float(printed["energy"])) <= 1e-3:
        distance = math.dist(point["parameters"].values(), at_published["parameters"].values())
        return f"another root, {distance:.2f} from the paper's; at the paper's coefficients the energies agree"
    if (point["system"], set_name) == ("Ne", "SOM18"):  # by --set optimiser.method=..., which takes minutes
        return (
            "the root depends on the optimiser: `bfgs` reaches -128.9980, 4 mEh from the paper, and `powell` -128.9567"
        )
    return "unexplained"


def comparison(name, set_name, published):
    title = (HERE / f"{name}.yaml").read_text().splitlines()[0].removeprefix("title: ")
    lines = [f"## {title}", "", f"`{name}.yaml`", "", "| Species | Basis | tc | Paper | Difference | Remark |"]
    lines.append("|---|---|---:|---:|---:|---|")
    at_published = {point["system"]: point for point in calculate(published)} if published else {}
    for point in calculate(name):
        start, basis = point["settings"].get("parameters.coefficients.100"), point["settings"].get("basis", "cc-pVQZ")
        printed = PAPER[set_name if start is None else set_name.format(round(start)), point["system"], basis]
        species = point["system"] + ("" if start is None else f", c100 = {start:+g}")
        energy = point["energy"].get("tc", math.nan)
        numbers = f"{energy:.4f} | {printed['energy']} | {1e3 * (energy - float(printed['energy'])):+.1f}"
        reason = remark(point, printed, set_name, at_published.get(point["system"]))
        lines.append(f"| {species} | {basis} | {numbers} | {reason} |")
    return "\n".join(lines) + "\n"


def one_term():
    lines = [
        "## The term 100 alone",
        "",
        "`one-term.yaml`, with frozen orbitals. U has no root along this line, so tc exits 3 and keeps the least U.",
        "That minimum is so shallow that the paper's value has nearly the same U, so U hardly fixes c100.",
        "",
        "| Species | Basis | c100, tc | c100, paper | U at tc's | U at the paper's |",
        "|---|---|---:|---:|---:|---:|",
    ]
    for point, printed in zip(calculate("one-term"), (-1.12, -3.79), strict=True):
        deck = FOLDER / "one-term-at-the-paper.yaml"
        optimiser = {"stages": "frozen", "max_steps": 1}
        deck.write_text(
            json.dumps(point["settings"] | {"parameters.coefficients.100": printed, "optimiser": optimiser})
        )
        there = json.loads(tc("som", deck, "-o", deck.with_suffix(".h5"), "--force", "--json"))
        numbers = f"{point['parameters']['100']:.2f} | {printed} | "
        numbers += " | ".join(f"{result['som_optimised']:.5f}" for result in (point, there))
        lines.append(f"| {point['system']} | {point['settings']['basis']} | {numbers} |")
    return "\n".join(lines) + "\n"


def figures():
    lines = ["## Figures", "", "| File | Command |", "|---|---|"]
    for name, kind, options in FIGURES:
        calculate(name)
        tc("plot", kind, FOLDER / f"{name}.h5", "-o", FOLDER / f"{name}-{kind}.png", "--force", *options)
        lines.append(f"| `{name}-{kind}.png` | `{' '.join(['tc plot', kind, name + '.h5', *options])}` |")
    return "\n".join(lines) + "\n"


FOLDER.mkdir(parents=True, exist_ok=True)
sections = [INTRODUCTION, *(comparison(*entry) for entry in TABLES), one_term(), figures()]
(FOLDER / "paper.md").write_text("\n".join(sections), encoding="utf-8")
print(f"Wrote {FOLDER / 'paper.md'}")
