"""The file of one calculation, as a tree in today's layout."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import h5py

from tccli.base.errors import InputError
from tccli.base.passing_faults import patiently
from tccli.electrons.correlator.contract import Correlator
from tccli.files.store.hdf5 import MANY, Tree, at, damage_reported, opened, read_tree
from tccli.files.store.layout import read_starting_correlator, read_system
from tccli.files.store.migration import migrate


def run_tree(group: h5py.Group) -> Tree:
    tree = read_tree(group)
    migrate(tree)
    return tree


@contextmanager
def reading_run(path: Path) -> Iterator[Tree]:
    """An entry that the caller finds missing or malformed is reported as damage to the file."""
    with opened(path) as (file, _), damage_reported(path):
        if (kind := file.attrs["kind"]) in MANY:
            fix = "Name a file from `tc run` or `tc som`."
            raise InputError(f"holds a {kind}, not one calculation", fix, file=str(path))
        yield run_tree(file)


class SavedCoefficients(NamedTuple):
    correlator: Correlator | None  # with its final values
    task: str
    converged: bool | None  # None unless an optimiser has ended


@patiently
def saved_coefficients(path: Path) -> SavedCoefficients:
    """For a deck that takes its values from an earlier run."""
    with reading_run(path) as tree:
        system = read_system(tree["system"]) if "system" in tree else None
        start = read_starting_correlator(tree["parameters"], system)
        final = start.with_values(tree["parameters"]["values"]) if start else None
        return SavedCoefficients(final, tree["task"], at(tree, "optimiser/converged"))
