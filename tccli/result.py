"""What the Python interface returns, from a record or from a file."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pyscf import gto

from tccli.base.arrays import Array
from tccli.base.passing_faults import patiently
from tccli.calculation.pipeline.export import in_given_frame
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.record_file import point_record, read_equilibrium, read_run
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.calculation.steps.determinant.scf import Scf
from tccli.files.store.hdf5 import kind_of
from tccli.files.store.scan_file import reading_scan
from tccli.system.isotopes import mass
from tccli.system.system import System
from tccli.workflows.scans.jumps import flag_jumps
from tccli.workflows.scans.table import describe

FilePath = str | os.PathLike[str]


_SHOWN = ("settings", "system", "recipe", "total", "formation", "entropy", "heat_capacity", "dipole", "frequencies")


@dataclass(frozen=True, repr=False)
class Result:
    """The outcome of a calculation. The first six attributes are the keys of `--json`."""

    converged: bool
    iterations: int
    energy: dict[str, float]
    som: float | None
    parameters: dict[str, Any]
    warnings: list[str]
    left: tuple[Array, ...]  # [basis function, orbital], for one spin or for alpha and beta
    right: tuple[Array, ...]
    mol: gto.Mole | None  # whose basis those are, in the frame of the input
    _summary: dict[str, Any]
    species: "dict[str, Result]" = field(default_factory=dict)  # of a deck that names several
    points: "list[Result]" = field(default_factory=list)  # of a scan, in the deck's order

    def __repr__(self) -> str:
        shown = {key: self._summary[key] for key in _SHOWN if key in self._summary}
        if "recipe" in shown:
            shown["recipe"] = shown["recipe"]["name"]
        if self.reactions:
            shown["reactions"] = [{key: each.get(key) for key in ("equation", "kj_mol")} for each in self.reactions]
        counted = {"excitations": self.excitations, "species": self.species, "points": self.points}
        parts = [f"converged={self.converged}", *(f"{key}={value!r}" for key, value in shown.items())]
        parts += [f"{key}=<{len(own)}>" for key, own in counted.items() if own]
        return f"Result({', '.join(parts)}, warnings={self.warnings!r})"

    @property
    def settings(self) -> dict[str, Any] | None:
        """The keys that set a point of a scan apart."""
        return self._summary.get("settings")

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
        """[[symbol, x, y, z], ...] in ångström, where a search has converged."""
        return self._summary.get("geometry")

    @property
    def frequencies(self) -> list[float] | None:
        """In cm⁻¹, rising. An imaginary one is negative."""
        return self._summary.get("frequencies")

    @property
    def formation(self) -> dict[str, float] | None:
        """`enthalpy_0k`, `enthalpy` at 298.15 K, their `uncertainty`, and the enthalpy `from_atoms`, in kJ/mol."""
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


def load(path: FilePath) -> Result:
    """The result in a file from any command that calculates."""
    if (kind := kind_of(Path(path))) == "thermo":
        return _of_thermo(Path(path))
    if kind == "reaction":
        return _of_reactions(Path(path))
    if kind == "scan":
        return _of_scan(Path(path))
    if kind != "geometry":
        return of_record(read_run(Path(path)))
    state, record = read_equilibrium(Path(path))
    return _with_summary(record, state.summary(record.summary() if record else None))


def _with_summary(record: Record | None, summary: dict[str, Any]) -> Result:
    found = of_record(record) if record else _NO_RESULT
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
    from tccli.workflows.formation.summary import read_formed

    formed = read_formed(path)
    records = {name: record for name, (_, record) in formed.found.items()}
    if formed.formations.is_table:
        return _of_several(formed.summary(), records)
    return _with_summary(records[formed.formations.species[0]], formed.summary())


@patiently
def _of_reactions(path: Path) -> Result:
    from tccli.workflows.reactions.energies import Reacted, reaction_summary

    with reading_scan(path) as scan:
        reacted = Reacted.of(scan)
    return _of_several(reaction_summary(reacted), reacted.records)


@patiently
def _of_scan(path: Path) -> Result:
    with reading_scan(path) as scan:
        flag_jumps(scan, summaries := scan.results())
        records = [point_record(scan, scan.plan.keys[place]) for place in scan.plan.own]
    points = list(map(_with_summary, records, summaries))
    return replace(
        _NO_RESULT,
        converged=all(point.converged for point in points),
        warnings=[f"{describe(own)}: {text}" for own in summaries for text in own["warnings"]],
        _summary={"points": summaries},
        points=points,
    )


def _with_masses(system: System) -> gto.Mole:
    mol = system.mol.copy()
    mol.nucprop = {place + 1: {"mass": mass(system.centres[place])} for place in system.isotopes}
    return mol


def of_record(record: Record) -> Result:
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
