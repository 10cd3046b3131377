"""The Python interface."""

import os
import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from pyscf import gto

from tccli.base.errors import InputError
from tccli.calculation.pipeline.control import Monitor
from tccli.calculation.pipeline.ground_state import Trials
from tccli.calculation.pipeline.preflight import prepare
from tccli.calculation.pipeline.single_point import single_point, without_a_file
from tccli.deck.mole import source_of
from tccli.deck.source import DeckSource
from tccli.deck.spelling import normalise
from tccli.files.store.scan_output import ScanOutput
from tccli.machine.executor.executor import Executor
from tccli.result import FilePath, Result, load, of_record
from tccli.workflows.batches import batch_of

DeckLike: TypeAlias = FilePath | Mapping[str, Any] | gto.Mole


def run(
    deck: DeckLike | None = None,
    *,
    output: FilePath | None = None,
    restart: bool = False,
    force: bool = False,
    **keys: Any,
) -> Result:
    """As `tc run`, for a deck, a geometry file, a mapping or a PySCF `Mole`. Other keywords are deck keys laid over it.

    The keywords alone will do, as in `run(smiles="O")`. No file is written without `output`. Bad input raises
    `InputError`; failure to converge does not raise.
    """
    return _one("run", _source(deck, keys, restart, force), output, restart, force)


def som(
    deck: DeckLike | None = None,
    *,
    output: FilePath | None = None,
    restart: bool = False,
    force: bool = False,
    **keys: Any,
) -> Result:
    """As `tc som`, with the arguments of `run`."""
    return _one("som", _source(deck, keys, restart, force), output, restart, force)


def geometry(
    deck: DeckLike | None = None,
    *,
    output: FilePath | None = None,
    restart: bool = False,
    force: bool = False,
    **keys: Any,
) -> Result:
    """As `tc geometry`, with the arguments of `run`. The energies and orbitals are those at the final geometry."""
    return _many("geometry", _source(deck, keys, restart, force), output, restart, force)


def thermo(
    deck: DeckLike | None = None,
    *,
    output: FilePath | None = None,
    restart: bool = False,
    force: bool = False,
    **keys: Any,
) -> Result:
    """As `tc thermo`, with the arguments of `run`."""
    return _many("thermo", _source(deck, keys, restart, force), output, restart, force)


def reaction(
    deck: DeckLike | None = None,
    *,
    output: FilePath | None = None,
    restart: bool = False,
    force: bool = False,
    **keys: Any,
) -> Result:
    """As `tc reaction`, with the arguments of `run`."""
    return _many("reaction", _source(deck, keys, restart, force), output, restart, force)


def scan(
    deck: DeckLike | None = None,
    *,
    output: FilePath | None = None,
    restart: bool = False,
    force: bool = False,
    **keys: Any,
) -> Result:
    """As `tc scan`, with the arguments of `run`. The result has `points`."""
    return _many("scan", _source(deck, keys, restart, force), output, restart, force)


def _source(deck: DeckLike | None, keys: dict[str, Any], restart: bool, force: bool) -> DeckSource:
    if restart and force:
        raise InputError("restart and force contradict each other", "restart alone starts afresh if it must.")
    if isinstance(deck, str | os.PathLike):
        return DeckSource.read(Path(deck)).changed(keys)
    if isinstance(deck, gto.mole.MoleBase):
        return source_of(deck).changed(keys)
    return DeckSource(normalise({} if deck is None else deck, {})).changed(keys)


def _one(task: str, source: DeckSource, output: FilePath | None, restart: bool, force: bool) -> Result:
    job, memory = prepare(source, task)
    if output is None:
        return of_record(without_a_file(source, job, memory))
    trials = Trials(Path(output), restart, Executor(), Monitor())
    return of_record(single_point(source, job, memory, force, trials, lambda *_: Monitor()))


def _many(command: str, source: DeckSource, output: FilePath | None, restart: bool, force: bool) -> Result:
    with tempfile.TemporaryDirectory(prefix="tc-") as folder:
        file = ScanOutput(Path(folder, "result.h5") if output is None else Path(output))
        batch_of(command, source, file, Executor(), Monitor()).run(restart, force)
        if file.displacement:
            warnings.warn(file.displacement, stacklevel=3)
        return load(file.path)
