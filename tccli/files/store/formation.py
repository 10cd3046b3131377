"""What `tc thermo` has found. A file holds it as JSON under `plan/thermo`, with the names of these fields."""

from typing import Any

import msgspec
from msgspec import Struct

# The terms of a ledger that do not come from the atoms.
REFERENCES, BY_DEFINITION = "references", ("definition_0k", "definition_thermal")


class AtomData(Struct, frozen=True, kw_only=True):
    """From experiment, in kJ/mol."""

    element: str
    enthalpy_0k: float  # of formation
    uncertainty: float
    source: str
    reference_state: str
    reference_heat: float  # H(298.15 K) − H(0) of the element in that state, for each atom


class UsedReference(Struct, frozen=True, kw_only=True):
    """In kJ/mol, at 298.15 K."""

    smiles: str
    count: int  # positive for a product
    enthalpy: float
    uncertainty: float
    source: str
    from_atoms: float  # as tc calculates it


class UsedReaction(Struct, frozen=True, kw_only=True):
    equation: str
    references: list[UsedReference]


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
    isodesmic: UsedReaction | None = None

    @property
    def enthalpy_0k(self) -> float:
        return 0.0 if self._is_an_element else sum(self.terms_0k.values())

    @property
    def enthalpy(self) -> float:
        return 0.0 if self._is_an_element else self.enthalpy_0k + sum(self.thermal_terms.values())

    @property
    def from_atoms(self) -> float:
        parts = self.terms_0k, self.thermal_terms
        cold, warm = (sum(x for key, x in own.items() if key not in (REFERENCES, *BY_DEFINITION)) for own in parts)
        return cold + warm

    @property
    def _is_an_element(self) -> bool:
        """Then its enthalpy is exactly zero, and not what rounding leaves of the ledger."""
        return BY_DEFINITION[0] in self.terms_0k

    @property
    def ledger(self) -> dict[str, float]:
        return self.terms_0k | self.thermal_terms

    def summary(self) -> dict[str, Any]:
        """The keys that --json adds to those of the structure."""
        return {
            "formation": {key: getattr(self, key) for key in ("enthalpy_0k", "enthalpy", "uncertainty", "from_atoms")},
            **({"isodesmic": msgspec.to_builtins(self.isodesmic)} if self.isodesmic else {}),
            "entropy": self.entropy,
            "heat_capacity": self.heat_capacity,
            "ledger": self.ledger,
            "uncertainties": self.uncertainties,
            "notes": self.notes,
        }


class Formations(Struct, frozen=True, kw_only=True):
    species: list[str]  # the deck's own. The other structures are their atoms and references
    is_table: bool  # whether the deck names them, or has only its one molecule
    found: dict[str, Formation] = {}
    failures: dict[str, str] = {}  # why a species with a structure and an energy has none
