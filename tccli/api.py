"""The Python interface."""

import os
import tempfile
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from pyscf import gto

from tccli.arrays import Array
from tccli.deck.mole import source_of
from tccli.deck.source import DeckSource
from tccli.deck.spelling import normalise
from tccli.errors import InputError
from tccli.executor.executor import Executor
from tccli.executor.stop import Stop
from tccli.passing_faults import patiently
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
from tccli.store.scan_file import reading_scan
from tccli.store.scan_output import ScanOutput
from tccli.system.isotopes import mass
from tccli.system.system import System

if TYPE_CHECKING:
    from tccli.structure.search_file import SearchFile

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
    species: "dict[str, Result]" = field(default_factory=dict, repr=False)  # of a deck that names several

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

    @property
    def formation(self) -> dict[str, float] | None:
        """`enthalpy_0k`, `enthalpy` at 298.15 K, and their `uncertainty`, in kJ/mol."""
        return self._summary.get("formation")

    @property
    def entropy(self) -> float | None:
        """In J/(mol K), at 298.15 K and 1 bar."""
        return self._summary.get("entropy")

    @property
    def heat_capacity(self) -> float | None:
        """At constant pressure, in J/(mol K) and at 298.15 K."""
        return self._summary.get("heat_capacity")

    @property
    def reactions(self) -> list[dict[str, Any]] | None:
        """In the deck's order, each with its `equation` and its energy in several units."""
        return self._summary.get("reactions")

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return dict(self._summary)


_NO_RESULT = Result(False, 0, {}, None, {}, [], (), (), None, {})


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


def load(path: FilePath) -> Result:
    """The result in a file from any of the functions above."""
    if (kind := kind_of(Path(path))) == "thermo":
        return _of_thermo(Path(path))
    if kind == "reaction":
        return _of_reactions(Path(path))
    if kind != "geometry":
        return _result(read_run(Path(path)))
    state, record = read_equilibrium(Path(path))
    return _with_summary(record, state.summary(record.summary() if record else None))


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


def _with_summary(record: Record | None, summary: dict[str, Any]) -> Result:
    found = _result(record) if record else _NO_RESULT
    return replace(found, converged=summary["converged"], warnings=summary["warnings"], _summary=summary)


def _of_several(summary: dict[str, Any], records: Mapping[str, Record | None]) -> Result:
    species = {name: _with_summary(records.get(name), own) for name, own in summary["species"].items()}
    parts = [*summary["species"].items(), *((each["equation"], each) for each in summary.get("reactions", ()))]
    return replace(
        _NO_RESULT,
        converged=all(own["converged"] for _, own in parts),
        warnings=[f"{name}: {text}" for name, own in parts for text in own["warnings"]],
        _summary=summary,
        species=species,
    )


def _of_thermo(path: Path) -> Result:
    from tccli.formation.summary import read_formed

    formed = read_formed(path)
    records = {name: record for name, (_, record) in formed.found.items()}
    if formed.formations.is_table:
        return _of_several(formed.summary(), records)
    return _with_summary(records[formed.formations.species[0]], formed.summary())


@patiently
def _of_reactions(path: Path) -> Result:
    from tccli.reactions.energies import Reacted, reaction_summary

    with reading_scan(path) as scan:
        reacted = Reacted.of(scan)
    return _of_several(reaction_summary(reacted), reacted.records)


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
