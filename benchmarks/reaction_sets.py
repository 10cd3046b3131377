"""A benchmark set: a folder of XYZ files, with a `reactions.tsv` that has the columns name, equation and best."""

import csv
import hashlib
import random
import re
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Species:
    path: Path

    @property
    def atoms(self):
        return [line.split() for line in self.path.read_text().splitlines()[2:] if line.strip()]

    @property
    def symbols(self):
        return [row[0].capitalize() for row in self.atoms]

    @property
    def state(self):
        comment = self.path.read_text().splitlines()[1]
        return {key: int(value) for key, value in re.findall(r"(charge|multiplicity)=(\S+)", comment)}

    @property
    def key(self):
        """The same for an atom in every set."""
        content = self.symbols if len(self.atoms) == 1 else self.atoms
        return hashlib.sha256(repr([content, self.state]).encode()).hexdigest()[:16]


@dataclass(frozen=True)
class Row:
    set_name: str
    name: str
    equation: str
    terms: tuple[tuple[int, Species], ...]  # products less reactants
    best: float  # kcal/mol
    is_multireference: bool
    is_set_aside: bool

    @property
    def elements(self):
        return {symbol for _, species in self.terms for symbol in species.symbols}

    @property
    def heavy_atoms(self):
        """Those besides hydrogen, in its largest species."""
        return max(sum(symbol != "H" for symbol in species.symbols) for _, species in self.terms)


def read_set(folder):
    """Every third row, in the order of the SHA-256 digests of the names, is set aside."""
    with (folder / "reactions.tsv").open(newline="") as stream:
        rows = list(csv.DictReader(stream, delimiter="\t"))
    aside = sorted((row["name"] for row in rows), key=lambda name: hashlib.sha256(name.encode()).hexdigest())[::3]
    return [
        Row(
            folder.name,
            row["name"],
            row["equation"],
            tuple(_terms(row["equation"], folder.absolute())),
            float(row["best"]),
            row.get("multireference") == "1",
            row["name"] in aside,
        )
        for row in rows
    ]


def _terms(equation, folder):
    """Electrons and bare protons are left out of the equations, so a side may be empty."""
    for sign, side in zip((-1, 1), equation.split("->"), strict=True):
        for *count, name in filter(None, map(str.split, side.split(" + "))):
            yield sign * int(count[0] if count else 1), Species(folder / f"{name}.xyz")


def sampled(rows, count, seed=1):
    return random.Random(seed).sample(rows, min(count, len(rows)))
