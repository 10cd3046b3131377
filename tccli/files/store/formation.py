"""What `tc thermo` has found. A file holds it as JSON under `plan/thermo`, with the names of these fields."""

from typing import Any

from msgspec import Struct


class AtomData(Struct, frozen=True, kw_only=True):
    """From experiment, in kJ/mol."""

    element: str
    enthalpy_0k: float  # of formation
    uncertainty: float
    source: str
    reference_state: str
    reference_heat: float  # H(298.15 K) − H(0) of the element in that state, for each atom


class Formation(Struct, frozen=True, kw_only=True):
    """In kJ/mol and J/(mol K), at 298.15 K and 1 bar."""

    terms_0k: dict[str, float]  # whose sum is the enthalpy of formation at 0 K
    thermal_terms: dict[str, float]  # that take it to 298.15 K
    uncertainty: float
    uncertainties: dict[str, float]  # its parts
    entropy: float
    heat_capacity: float
    atoms: list[AtomData]
    notes: list[str]
    warnings: list[str]

    @property
    def enthalpy_0k(self) -> float:
        return sum(self.terms_0k.values())

    @property
    def enthalpy(self) -> float:
        return self.enthalpy_0k + sum(self.thermal_terms.values())

    def summary(self) -> dict[str, Any]:
        """The keys that --json adds to those of the structure."""
        return {
            "formation": {"enthalpy_0k": self.enthalpy_0k, "enthalpy": self.enthalpy, "uncertainty": self.uncertainty},
            "entropy": self.entropy,
            "heat_capacity": self.heat_capacity,
            "ledger": self.terms_0k | self.thermal_terms,
            "uncertainties": self.uncertainties,
            "notes": self.notes,
        }


class Formations(Struct, frozen=True, kw_only=True):
    species: list[str]  # the deck's own. The other structures are their atoms
    is_table: bool  # whether the deck names them, or has only its one molecule
    found: dict[str, Formation] = {}
    failures: dict[str, str] = {}  # why a species with a structure and an energy has none
