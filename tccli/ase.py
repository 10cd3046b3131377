"""A calculator for the Atomic Simulation Environment, which the extra `ase` installs."""

import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import CalculationFailed, Calculator, all_changes

from tccli.deck.source import DeckSource
from tccli.errors import InputError
from tccli.formats.geometry.reading import periodic
from tccli.pipeline.control import Monitor, Stop
from tccli.structure.point_group import PointGroup
from tccli.structure.surface import Centre, PointFailed, Surface

__all__ = ["Transcorrelated"]

_SYMMETRIC = 1e-7  # bohr: the forces belong to the very positions that were given


class Transcorrelated(Calculator):
    """Its keywords are deck keys, and `correlation` is `ccsd(t)` unless given. The energy is `total`.

    The charge and the multiplicity are the keywords', else those of `atoms.info`, else the sums of the initial charges
    and magnetic moments. A result that has not converged raises `CalculationFailed`.
    """

    implemented_properties = ["energy", "free_energy", "forces", "dipole"]  # noqa: RUF012
    results: dict[str, Any]

    def __init__(self, **keys: Any) -> None:
        super().__init__(**keys)
        self._folder = tempfile.TemporaryDirectory(prefix="tc-")  # holds the last geometry's points
        self._output = Path(self._folder.name, "points.h5")

    def set(self, **keys: Any) -> dict[str, Any]:
        """ASE's own would take `parameters` for the name of a file."""
        self.parameters.update(keys)
        self.reset()
        return keys

    def check_state(self, atoms: Atoms, tol: float = 1e-15) -> list[str]:
        changed = self.atoms is not None and _state(atoms) != _state(self.atoms)
        return super().check_state(atoms, tol) + ["info"] * changed

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] = ("energy",),
        system_changes: Sequence[str] = all_changes,
    ) -> None:
        super().calculate(atoms, properties, system_changes)
        surface = Surface(self._source("dipole" in properties), self._output, None, Stop(), Monitor())
        if system_changes or not self.results:
            self.results = {}
            surface.save(afresh=True)
        try:
            centre = surface.centre(1, surface.start, None)
            self.results["energy"] = self.results["free_energy"] = centre.energy * units.Hartree
            if "forces" in properties:
                group = PointGroup.of(surface.symbols, surface.start, _SYMMETRIC).subgroup(centre.keeps)
                self.results["forces"] = -surface.gradient(centre, group) * units.Hartree / units.Bohr
            if "dipole" in properties:
                self.results["dipole"] = _dipole(centre := surface.with_properties(centre))
        except PointFailed as problem:
            raise CalculationFailed(str(problem)) from None
        for text in centre.record.warnings:
            warnings.warn(text, stacklevel=2)

    def _source(self, dipole: bool) -> DeckSource:
        atoms = self.atoms
        assert atoms is not None
        if atoms.pbc.any():
            raise periodic("these atoms are periodic")
        if given := {"atom", "molecule", "fcidump", "unit"} & set(self.parameters):
            raise InputError("the geometry is that of the atoms", "Remove this keyword.", key=given.pop())
        rows = [[symbol, *at] for symbol, at in zip(atoms.symbols, atoms.positions.tolist(), strict=True)]
        source = DeckSource().changed({"molecule": rows, "correlation": "ccsd(t)", **_state(atoms)})
        return source.changed(self.parameters).changed({"properties": ["dipole"] * dipole})


def _state(atoms: Atoms) -> dict[str, Any]:
    charge, moment = atoms.get_initial_charges().sum(), np.linalg.norm(atoms.get_initial_magnetic_moments().sum(axis=0))
    # Moments on some atoms that add up to zero, or to no whole number, are only a guess.
    multiplicity = round(moment) + 1 if moment > 0.5 and abs(moment - round(moment)) < 0.05 else None
    return {
        "charge": atoms.info.get("charge", round(charge)),
        "multiplicity": atoms.info.get("multiplicity", multiplicity),
    }


def _dipole(centre: Centre) -> Any:
    if "dipole" not in (summary := centre.record.summary()):
        raise PointFailed(centre.record.warnings[0])
    return np.array(summary["dipole"]) * units.Debye
