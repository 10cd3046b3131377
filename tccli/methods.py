"""The methods of correlation. Code asks a method what it includes, and only decks and files know its name."""

from dataclasses import dataclass
from typing import Literal

MethodName = Literal["none", "mp2", "ccsd", "ccsd(t)"]


@dataclass(frozen=True)
class Method:
    name: MethodName
    level: str  # the key of its highest energy, in the JSON
    correlated: bool = False
    coupled_cluster: bool = False
    triples: bool = False


UNCORRELATED = Method("none", "tc")
MP2 = Method("mp2", "mp2", correlated=True)
CCSD = Method("ccsd", "ccsd", correlated=True, coupled_cluster=True)
CCSD_T = Method("ccsd(t)", "ccsd_t", correlated=True, coupled_cluster=True, triples=True)

METHODS = {method.name: method for method in (UNCORRELATED, MP2, CCSD, CCSD_T)}
