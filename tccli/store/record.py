"""All that is known of one calculation: its results so far, and what a restart needs."""

import math
from dataclasses import dataclass, field
from typing import Any

from tccli.arrays import Array
from tccli.correlator.terms import Coefficients, as_mapping
from tccli.optimise.search import Step
from tccli.sampling.metropolis import Chain
from tccli.scf.solver import Iteration
from tccli.system.hartree_fock import HartreeFock
from tccli.system.orbitals import Determinant
from tccli.system.system import System

ENERGIES = ("hf", "tc_at_hf", "tc", "mp2", "ccsd", "ccsd_t", "vmc", "vmc_error")
PARTS = ("nuclear", "constant", "one_electron", "coulomb", "exchange", "K", "L")


@dataclass
class Record:
    task: str
    deck: dict[str, Any]
    physics: dict[str, str]  # what a restart may not change
    system: System | None
    start: Coefficients
    coefficients: Coefficients
    sources: list[str]
    versions: dict[str, str]
    status: str = "running"  # or stopped, converged, unconverged

    hartree_fock: HartreeFock | None = None
    stages: dict[str, list[Step]] = field(default_factory=dict)
    optimiser_converged: bool | None = None  # None until the optimiser ends
    determinant: Determinant | None = None  # the result, or the orbitals to go on from
    scf_history: list[Iteration] = field(default_factory=list)
    scf_error: float | None = None  # None until the SCF ends
    cc_history: dict[str, list[tuple[float, float]]] = field(default_factory=dict)  # energy and residual
    amplitudes: dict[str, Array] = field(default_factory=dict)
    chains: dict[str, Chain] = field(default_factory=dict)

    energy: dict[str, float] = field(default_factory=dict)
    parts: dict[str, float] = field(default_factory=dict)
    properties: dict[str, float] = field(default_factory=dict)  # som, spin_squared, variance, ...
    warnings: list[str] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)

    @property
    def finished(self) -> bool:
        return self.status in ("converged", "unconverged")

    @property
    def scf_converged(self) -> bool:
        return self.scf_error is not None and self.scf_error < self.deck["scf"]["tolerance"]

    @property
    def name(self) -> str:
        return self.system.name if self.system else "FCIDUMP"

    def summary(self) -> dict[str, Any]:
        """The object that --json prints."""
        atom = self.system is None or self.system.is_atom
        exact = self.system and self.system.exact_energy
        summary = {
            "converged": self.status == "converged",
            "status": self.status,
            "system": self.name,
            "iterations": len(self.scf_history),
            "energy": _finite(self.energy, ENERGIES),
            **_finite(self.properties, sorted(self.properties)),
            **({"exact": exact} if exact else {}),
            "parameters": as_mapping(self.coefficients, atom),
        }
        if self.task == "som":
            summary["start"] = as_mapping(self.start, atom)
            summary["steps"] = {stage: len(steps) for stage, steps in sorted(self.stages.items())}
        return summary | {"warnings": list(self.warnings)}


def _finite(values: dict[str, float], order: tuple[str, ...] | list[str]) -> dict[str, float]:
    return {name: float(values[name]) for name in order if name in values and math.isfinite(values[name])}
