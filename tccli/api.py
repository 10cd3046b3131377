"""The Python interface."""

import os
import tempfile
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from pyscf import gto

from tccli.deck.mole import source_of
from tccli.deck.source import DeckSource
from tccli.deck.spelling import normalise
from tccli.errors import InputError
from tccli.executor.executor import Executor
from tccli.executor.stop import Stop
from tccli.pipeline.calculation import calculate
from tccli.pipeline.control import Checkpoints, Monitor
from tccli.pipeline.ground_state import Trials, Undecided, passing_ground_state, run_in_ground_state, without_a_result
from tccli.pipeline.preflight import prepare
from tccli.pipeline.restart import new_record
from tccli.result import FilePath, Result, load, of_record
from tccli.steps.workspace import Workspace
from tccli.store.scan_output import ScanOutput

if TYPE_CHECKING:
    from tccli.structure.search_file import SearchFile

DeckLike: TypeAlias = FilePath | Mapping[str, Any] | gto.Mole


def run(
    deck: DeckLike, *, output: FilePath | None = None, restart: bool = False, force: bool = False, **keys: Any
) -> Result:
    """As `tc run`, for a deck, a geometry file, a mapping or a PySCF `Mole`. Other keywords are deck keys laid over it.

    No file is written without `output`. Bad input raises `InputError`; failure to converge does not raise.
    """
    return _calculate("run", deck, keys, output, restart, force)


def som(
    deck: DeckLike, *, output: FilePath | None = None, restart: bool = False, force: bool = False, **keys: Any
) -> Result:
    """As `tc som`, with the arguments of `run`."""
    return _calculate("som", deck, keys, output, restart, force)


def geometry(
    deck: DeckLike, *, output: FilePath | None = None, restart: bool = False, force: bool = False, **keys: Any
) -> Result:
    """As `tc geometry`, with the arguments of `run`. The energies and orbitals are those at the final geometry."""
    from tccli.structure.searches import one_search

    source = _source(deck, keys, restart, force)
    return _in_a_file(output, lambda file: one_search(source, _search_file(file)).run(restart, force))


def thermo(
    deck: DeckLike | None = None,
    *,
    output: FilePath | None = None,
    restart: bool = False,
    force: bool = False,
    **keys: Any,
) -> Result:
    """As `tc thermo`, with the arguments of `run`. The keywords alone will do, as in `thermo(smiles="CCO")`."""
    from tccli.formation.plan import thermo_searches

    source = _source({} if deck is None else deck, keys, restart, force)
    return _in_a_file(output, lambda file: thermo_searches(source, _search_file(file)).run(restart, force))


def reaction(
    deck: DeckLike | None = None,
    *,
    output: FilePath | None = None,
    restart: bool = False,
    force: bool = False,
    **keys: Any,
) -> Result:
    """As `tc reaction`, with the arguments of `thermo`."""
    from tccli.reactions.plan import check_reactions, read_reactions
    from tccli.reactions.structures import reaction_searches
    from tccli.scan.runner import run_scan

    read = read_reactions(_source({} if deck is None else deck, keys, restart, force))
    if read.species.need_structures:
        return _in_a_file(output, lambda file: reaction_searches(read, _search_file(file)).run(restart, force))
    checked = check_reactions(read, Executor().shares, (1, 1))
    return _in_a_file(output, lambda file: run_scan(checked, file, restart, force, Executor(), lambda *_: None))


def _search_file(file: ScanOutput) -> "SearchFile":
    from tccli.structure.search_file import SearchFile

    return SearchFile(file, Executor(), Monitor())


def _in_a_file(output: FilePath | None, calculate: Callable[[ScanOutput], object]) -> Result:
    with tempfile.TemporaryDirectory(prefix="tc-") as folder:
        file = ScanOutput(Path(folder, "result.h5") if output is None else Path(output))
        calculate(file)
        if file.displacement:
            warnings.warn(file.displacement, stacklevel=3)
        return load(file.path)


def _source(deck: DeckLike, keys: dict[str, Any], restart: bool, force: bool) -> DeckSource:
    if restart and force:
        raise InputError("restart and force contradict each other", "restart alone starts afresh if it must.")
    if isinstance(deck, str | os.PathLike):
        return DeckSource.read(Path(deck)).changed(keys)
    if isinstance(deck, gto.mole.MoleBase):
        return source_of(deck).changed(keys)
    return DeckSource(normalise(deck, {})).changed(keys)


def _calculate(
    task: str, deck: DeckLike, keys: dict[str, Any], output: FilePath | None, restart: bool, force: bool
) -> Result:
    source = _source(deck, keys, restart, force)
    job, memory = prepare(source, task)
    if output is not None:
        trials = Trials(Path(output), restart, Executor(), Monitor())
        return of_record(run_in_ground_state(source, job, memory, force, trials, lambda *_: Monitor()))
    if job.seeks_ground_state:
        try:
            state = passing_ground_state(source, job)
        except Undecided as problem:
            return of_record(without_a_result(problem))
        if state.trial:
            return of_record(state.trial)
        if state.multiplicity != job.deck.multiplicity:
            job, memory = prepare(state.of(source), task)
        job = state.settled(job)
    return of_record(calculate(job, memory, new_record(job), Workspace(), Monitor(), Checkpoints(None, Stop())))
