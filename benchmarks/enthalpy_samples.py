"""The molecules on which `tc thermo` is measured. Each sample is seeded, and a third of it is set aside."""

import csv
import hashlib
from itertools import takewhile
from typing import NamedTuple

from rdkit import Chem
from reaction_sets import sampled

BEST_KNOWN = 1.0  # kJ/mol, the largest uncertainty of a row
OCTANE = "CCCCCCCC"


class Case(NamedTuple):
    sample: str
    row: dict
    is_set_aside: bool

    @property
    def smiles(self):
        return self.row["smiles"]


def read(path):
    with path.open() as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def heavy_atoms(row):
    return Chem.MolFromSmiles(row["smiles"], sanitize=False).GetNumHeavyAtoms()


def _cases(sample, rows):
    """Every third, in the order of the SHA-256 digests of the names, is set aside."""
    aside = sorted((row["name"] for row in rows), key=lambda name: hashlib.sha256(name.encode()).hexdigest())[::3]
    return [Case(sample, row, row["name"] in aside) for row in sorted(rows, key=heavy_atoms)]


def enthalpy_cases(folder):
    first, larger, ions = (read(folder / f"{name}.tsv") for name in ("enthalpies", "larger", "ions"))

    def of(rows, sizes, multiplicities=("1", "2", "3")):
        known = [row for row in rows if row["source"].startswith("ATcT") and float(row["uncertainty"]) <= BEST_KNOWN]
        return [row for row in known if heavy_atoms(row) in sizes and row["multiplicity"] in multiplicities]

    def is_molecule(row):
        return Chem.AddHs(Chem.MolFromSmiles(row["smiles"])).GetNumAtoms() > 1

    earliest = takewhile(lambda row: row["source"].startswith("ATcT"), first)  # later rows serve as references
    small = [row for row in earliest if heavy_atoms(row) <= 3 and is_molecule(row)]
    large = of(first + larger, (7, 8), "1")
    octane, others = ([row for row in large if (row["smiles"] == OCTANE) == it] for it in (True, False))
    small_ions = of(ions, (1, 2, 3, 4))
    first_ions = sampled(small_ions, 10)
    return [
        *_cases("small", small),
        *_cases("ions", first_ions),
        # The table of references got its simplest ions after the errors of that sample had been seen.
        *(Case("more-ions", row, True) for row in sampled([row for row in small_ions if row not in first_ions], 10)),
        *_cases("medium", sampled(of(larger, (4, 5, 6), "1"), 30)),
        *_cases("radicals", sampled(of(larger, (4, 5), "2"), 6)),
        *_cases("large", octane + sampled(others, 2)),
    ]


def rotor_cases(folder):
    return _cases("rotors", sampled(read(folder / "rotors.tsv"), 15))
