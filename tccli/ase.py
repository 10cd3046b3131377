"""A calculator for the Atomic Simulation Environment, which the extra `ase` installs."""

import os
import tempfile
import warnings
from collections.abc import Sequence
from contextlib import closing
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import CalculationFailed, Calculator, all_changes

from tccli.base.errors import InputError
from tccli.base.methods import CCSD_T
from tccli.calculation.pipeline.control import Monitor
from tccli.calculation.pipeline.preflight import prepare
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.single_point import NoResult, passing_state
from tccli.deck.source import DeckSource
from tccli.files.formats.geometry.reading import parse_label, periodic
from tccli.files.store.scan_output import ScanOutput
from tccli.machine.executor.executor import Executor
from tccli.nuclei.surfaces.surface import NoEquilibrium
from tccli.system.geometry import Atom, Geometry
from tccli.workflows.structure.search_file import SearchFile
from tccli.workflows.structure.total_energy import TotalEnergy

__all__ = ["Transcorrelated"]


class Transcorrelated(Calculator):
    """Its keywords are deck keys, and `correlation` is `ccsd(t)` unless given. The energy is `total`.

    The charge and the multiplicity are the keywords', else those of `atoms.info`, else the sums of the initial charges
    and magnetic moments. A result that has not converged raises `CalculationFailed`.
    """

    implemented_properties = ["energy", "free_energy", "forces", "dipole"]  # noqa: RUF012
    results: dict[str, Any]

    def __init__(self, **keys: Any) -> None:
        super().__init__(**keys)
        self._folders: dict[int, tempfile.TemporaryDirectory[str]] = {}  # for the last geometry's points
        self._ground_state: tuple[object, int] | None = None  # the atoms with their charge, and the multiplicity

    def __getstate__(self) -> dict[str, Any]:
        """A copy keeps the results, and shares nothing that either could change."""
        return self.__dict__ | {"_folders": {}, "results": dict(self.results), "parameters": copy(self.parameters)}

    def set(self, **keys: Any) -> dict[str, Any]:
        """ASE's own would take `parameters` for the name of a file."""
        self.parameters.update(keys)
        self.reset()
        return keys

    def check_state(self, atoms: Atoms, tol: float = 1e-15) -> list[str]:
        changed = self.atoms is not None and _state(atoms) != _state(self.atoms)
        changes = super().check_state(atoms, tol)
        return [*changes, "info"] if changed else changes

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] | None = None,
        system_changes: Sequence[str] | None = all_changes,
    ) -> None:
        super().calculate(atoms, properties, system_changes)
        is_changed = system_changes is None or bool(system_changes) or not self.results
        if is_changed:
            self.results = {}
        with closing(ScanOutput(self._points_file())) as output:
            file = SearchFile(output, Executor(), Monitor())
            surface = TotalEnergy(self._source("dipole" in (properties or ())), file)
            if is_changed or not output.path.exists():
                file.begin()
            try:
                record = self._find(surface, properties or ())
            except NoEquilibrium as problem:
                raise CalculationFailed(str(problem)) from None
        for text in record.warnings:
            warnings.warn(text, stacklevel=2)

    def _points_file(self) -> Path:
        """A forked process has a folder of its own."""
        if os.getpid() not in self._folders:
            self._folders[os.getpid()] = tempfile.TemporaryDirectory(prefix="tc-")
        return Path(self._folders[os.getpid()].name, "points.h5")

    def _find(self, surface: TotalEnergy, properties: Sequence[str]) -> Record:
        site = surface.at(surface.start.coordinates, None)
        self.results["energy"] = self.results["free_energy"] = site.energy * units.Hartree
        if "forces" in properties:
            self.results["forces"] = -surface.gradient(site, surface.group_of(site)) * units.Hartree / units.Bohr
        if "dipole" in properties:
            site = surface.with_properties(site)
            self.results["dipole"] = _dipole(site.record)
        return site.record

    def _source(self, dipole: bool) -> DeckSource:
        atoms = self.atoms
        assert atoms is not None
        if atoms.pbc.any():
            raise periodic("these atoms are periodic")
        if given := {"atom", "molecule", "smiles", "fcidump", "unit"} & set(self.parameters):
            raise InputError("the geometry is that of the atoms", "Remove this keyword.", key=given.pop())
        rows = zip(map(parse_label, atoms.symbols), atoms.positions.tolist(), strict=True)
        geometry = Geometry(tuple(Atom(centre, (x, y, z)) for centre, (x, y, z) in rows if centre), "angstrom")
        source = DeckSource().with_geometry(geometry).changed({"correlation": CCSD_T.name, **_state(atoms)})
        source = self._in_ground_state(source.changed(self.parameters).changed({"properties": []}))
        return source.changed({"properties": ["dipole"] if dipole else []})

    def _in_ground_state(self, source: DeckSource) -> DeckSource:
        """That of the first geometry, so that an optimiser or a trajectory stays on one surface."""
        job = prepare(source, "run")[0]
        if not (job.seeks_ground_state and job.system):
            return source
        species = job.system.symbols, job.system.charge
        if self._ground_state is None or self._ground_state[0] != species:
            try:
                self._ground_state = species, passing_state(source, job).multiplicity
            except NoResult as problem:
                raise CalculationFailed(problem.record.warnings[0]) from None
        return source.changed({"multiplicity": self._ground_state[1]})


def _state(atoms: Atoms) -> dict[str, Any]:
    charge, moment = atoms.get_initial_charges().sum(), np.linalg.norm(atoms.get_initial_magnetic_moments().sum(axis=0))
    # Moments on some atoms that add up to zero, or to no whole number, are only a guess.
    multiplicity = round(moment) + 1 if moment > 0.5 and abs(moment - round(moment)) < 0.05 else None
    return {
        "charge": atoms.info.get("charge", round(charge)),
        "multiplicity": atoms.info.get("multiplicity", multiplicity),
    }


def _dipole(record: Record) -> Any:
    if "dipole" not in (summary := record.summary()):
        raise CalculationFailed(record.warnings[0])
    return np.array(summary["dipole"]) * units.Debye
