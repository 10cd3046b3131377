"""All that is known of one calculation: what was asked, and the results of its steps so far."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from pyscf.data.nist import BOHR

from tccli.calculation.steps.determinant.optimisation import Optimisation
from tccli.calculation.steps.determinant.scf import Scf
from tccli.calculation.steps.order import kinds, quantities
from tccli.calculation.steps.result import UNDER_ENERGY, Results, Role, StepResult
from tccli.deck.geometry import saved_geometry
from tccli.deck.job import Structure
from tccli.electrons.correlator.contract import Correlator
from tccli.system.isotopes import spelling
from tccli.system.orbitals import Determinant
from tccli.system.system import System

_NO_RESULTS = Results()


@dataclass(frozen=True)
class Record:
    task: str
    deck: dict[str, Any]
    identity: dict[str, str]  # what a restart may not change
    system: System | None
    start: Correlator | None
    sources: tuple[str, ...]
    versions: dict[str, str]
    starting_orbitals: Determinant | None = None  # from the point before, in a chained scan
    ground_state: str = ""  # as a job's
    structure: Structure | None = None  # as a job's
    redone: str = ""  # what a restart could not keep of an earlier release's work
    from_library: bool = False  # if so, its system has the frame of the run that made it
    results: Results = _NO_RESULTS
    inner: Mapping[str, "Record"] = field(default_factory=dict)  # the calculations that its steps ran, by name
    status: str = "running"  # or stopped, converged, unconverged
    warnings: tuple[str, ...] = ()
    timings: Mapping[str, float] = field(default_factory=dict)

    def with_result(self, result: StepResult) -> Self:
        return replace(self, results=self.results.with_result(result))

    @property
    def in_order(self) -> list[StepResult]:
        """The results, in the order of the steps."""
        return [result for kind in kinds() if (result := self.results.get(kind))]

    @property
    def finished(self) -> bool:
        return self.status in ("converged", "unconverged")

    @property
    def name(self) -> str:
        return self.system.isotopic_name if self.system else "FCIDUMP"

    @property
    def recipe(self) -> dict[str, Any]:
        """Its name and version."""
        return self.deck["recipe"]

    @property
    def correlator(self) -> Correlator | None:
        return self.results.correlator(self.start)

    @property
    def exact_energy(self) -> float | None:
        """Where it is known, and the correlator is one whose total energies can be held against it."""
        return (
            None if self.system is None or (self.start and self.start.form.transferable) else self.system.exact_energy
        )

    @property
    def numbers(self) -> dict[str, float]:
        """Every quantity that there is, by its key."""
        return {quantity.key: value for result in self.in_order for quantity, value in result.numbers.items()}

    def numbers_in(self, *roles: Role) -> dict[str, float]:
        numbers = self.numbers
        return {key: numbers[key] for key in quantities(*roles) if key in numbers}

    @property
    def corrections(self) -> dict[str, float]:
        return self.numbers_in(Role.CORRECTION)

    @property
    def total(self) -> float | None:
        """The highest level of theory, with every correction."""
        if self.status != "converged":
            return None
        return [*self.numbers_in(Role.LEVEL).values()][-1] + sum(self.corrections.values())

    @property
    def served(self) -> list[str]:
        """The parts that came from the library."""
        parts = {"structure": self.structure and self.structure.from_library, "energy": self.from_library}
        return [part for part, is_served in parts.items() if is_served]

    def summary(self) -> dict[str, Any]:
        """The object that --json prints."""
        numbers = {key: value for key, value in self.numbers.items() if math.isfinite(value)}
        energies, scf, correlator = quantities(*UNDER_ENERGY), self.results.get(Scf), self.correlator
        summary = {
            "converged": self.status == "converged",
            "status": self.status,
            "system": self.name,
            **({"charge": self.system.charge, "multiplicity": self.system.multiplicity} if self.system else {}),
            **({"ground_state": self.ground_state} if self.ground_state else {}),
            "recipe": self.recipe,
            "iterations": len(scf.history) if scf else 0,
            "energy": {key: numbers[key] for key in energies if key in numbers},
            **{key: numbers[key] for key in sorted(numbers) if key not in energies},
            "corrections": {key: numbers[key] for key in self.corrections if key in numbers},
            **{key: value for key, value in (("total", self.total), ("exact", self.exact_energy)) if value is not None},
            "parameters": correlator.as_mapping() if correlator else {},
        }
        for result in self.in_order:
            summary |= result.entries
        if self.structure:
            atoms = saved_geometry(self.deck)
            rows = zip(atoms.centres, (BOHR * atoms.coordinates).round(10).tolist(), strict=True)
            summary["geometry"] = [[spelling(centre), *position] for centre, position in rows]
            summary |= {"geometry_method": self.structure.method, "smiles": self.structure.smiles}
        if self.served:
            summary["library"] = self.served
        if self.redone:
            summary["redone"] = self.redone
        if self.task == "som" and self.start:
            stages = (self.results.get(Optimisation) or Optimisation()).stages
            summary["start"] = self.start.as_mapping()
            summary["steps"] = {name: len(trials) for name, trials in sorted(stages.items())}
        return summary | {"warnings": list(self.warnings)}
