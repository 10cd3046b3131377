"""What `parameters` comes to, whatever the form."""

from dataclasses import dataclass

from tccli.deck.schema import Parameters
from tccli.electrons.correlator.contract import Correlator


@dataclass(frozen=True)
class Choice:
    correlator: Correlator | None
    written: Parameters  # in the resolved deck
    sources: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    fixed: frozenset[str] = frozenset()  # labels of terms
