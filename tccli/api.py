"""The Python interface."""

import os
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

from pyscf import gto

from tccli.arrays import Array
from tccli.deck.mole import source_of
from tccli.deck.source import DeckSource
from tccli.deck.spelling import normalise
from tccli.errors import InputError
from tccli.executor.executor import Executor
from tccli.executor.stop import Stop
from tccli.pipeline.calculation import calculate, run_to_file
from tccli.pipeline.control import Checkpoints, Monitor
from tccli.pipeline.export import in_given_frame
from tccli.pipeline.preflight import prepare
from tccli.pipeline.record import Record
from tccli.pipeline.record_file import read_equilibrium, read_run
from tccli.pipeline.restart import new_record
from tccli.steps.hartree_fock import HartreeFockResult
from tccli.steps.scf import Scf
from tccli.steps.workspace import Workspace
from tccli.store.hdf5 import kind_of
from tccli.store.scan_output import ScanOutput
from tccli.system.isotopes import mass
from tccli.system.system import System

FilePath = str | os.PathLike[str]
DeckLike: TypeAlias = FilePath | Mapping[str, Any] | gto.Mole


@dataclass(frozen=True)
class Result:
    """The outcome of a calculation. The first six attributes are the keys of `--json`."""

    converged: bool
    iterations: int
    energy: dict[str, float]
    som: float | None
    parameters: dict[str, Any]
    warnings: list[str]
    left: tuple[Array, ...] = field(repr=False)  # [basis function, orbital], for one spin or for alpha and beta
    right: tuple[Array, ...] = field(repr=False)
    mol: gto.Mole | None = field(repr=False)  # whose basis those are, in the frame of the input
    _summary: dict[str, Any] = field(repr=False)

    @property
    def total(self) -> float | None:
        """The highest level of theory, with its corrections. None unless converged."""
        return self._summary.get("total")

    @property
    def dipole(self) -> list[float] | None:
        """[x, y, z] in debye, in the frame of the input."""
        return self._summary.get("dipole")

    @property
    def excitations(self) -> list[dict[str, Any]] | None:
        """By rising energy, each with `ev`, `multiplicity` and `strength`."""
        return self._summary.get("excitations")

    @property
    def geometry(self) -> list[list[Any]] | None:
        """[[symbol, x, y, z], ...] in ångström, where `geometry` has converged."""
        return self._summary.get("geometry")

    @property
    def frequencies(self) -> list[float] | None:
        """In cm⁻¹, rising. An imaginary one is negative."""
        return self._summary.get("frequencies")

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return dict(self._summary)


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
    from tccli.structure.search import EquilibriumSearch
    from tccli.structure.search_file import SearchFile
    from tccli.structure.total_energy import TotalEnergy

    source = _source(deck, keys, restart, force)
    with tempfile.TemporaryDirectory(prefix="tc-") as folder:
        file = ScanOutput(Path(folder, "geometry.h5") if output is None else Path(output))
        EquilibriumSearch(source, TotalEnergy(source, SearchFile(file, Executor(), Monitor()))).run(restart, force)
        if file.displacement:
            warnings.warn(file.displacement, stacklevel=2)
        return load(file.path)


def load(path: FilePath) -> Result:
    """The result in a file from `run`, `som` or `geometry`."""
    if kind_of(Path(path)) != "geometry":
        return _result(read_run(Path(path)))
    state, record = read_equilibrium(Path(path))
    summary = state.summary(record.summary() if record else None)
    found = _result(record) if record else Result(False, 0, {}, None, {}, [], (), (), None, {})
    return replace(found, converged=summary["converged"], warnings=summary["warnings"], _summary=summary)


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
    job, memory = prepare(_source(deck, keys, restart, force), task)
    if output is not None:
        return _result(run_to_file(job, memory, Path(output), restart, force, Executor(), lambda _: Monitor()))
    return _result(calculate(job, memory, new_record(job), Workspace(), Monitor(), Checkpoints(None, Stop())))


def _with_masses(system: System) -> gto.Mole:
    mol = system.mol.copy()
    mol.nucprop = {place + 1: {"mass": mass(system.centres[place])} for place in system.isotopes}
    return mol


def _result(record: Record) -> Result:
    summary, scf, reference = record.summary(), record.results.get(Scf), record.results.get(HartreeFockResult)
    unrelaxed = reference.solution.determinant if reference and record.status == "converged" else ()
    system, determinant = in_given_frame(record, scf.determinant if scf else unrelaxed)
    return Result(
        converged=summary["converged"],
        iterations=summary["iterations"],
        energy=summary["energy"],
        som=summary.get("som"),
        parameters=summary["parameters"],
        warnings=summary["warnings"],
        left=tuple(orbitals.left for orbitals in determinant),
        right=tuple(orbitals.right for orbitals in determinant),
        mol=_with_masses(system) if system else None,
        _summary=summary,
    )
