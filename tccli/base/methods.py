"""The methods of correlation. Code asks a method what it includes, and only decks and files know its name."""

from dataclasses import dataclass
from typing import Literal

MethodName = Literal["none", "mp2", "ccsd", "ccsd(t)"]


_DOUBLES, _TRIPLES = 2, 3  # levels of excitation


@dataclass(frozen=True)
class Method:
    """Coupled cluster up to one level of excitation, and perturbation theory for a higher one."""

    name: MethodName
    level: str  # the key of its highest energy, in the JSON
    iterated: int = 0
    perturbative: int = 0

    def reaches(self, excitations: int) -> bool:
        return max(self.iterated, self.perturbative) >= excitations

    @property
    def correlated(self) -> bool:
        return self.reaches(_DOUBLES)

    @property
    def coupled_cluster(self) -> bool:
        return self.iterated >= _DOUBLES

    @property
    def triples(self) -> bool:
        return self.reaches(_TRIPLES)


UNCORRELATED = Method("none", "tc")
MP2 = Method("mp2", "mp2", perturbative=_DOUBLES)
CCSD = Method("ccsd", "ccsd", iterated=_DOUBLES)
CCSD_T = Method("ccsd(t)", "ccsd_t", iterated=_DOUBLES, perturbative=_TRIPLES)
METHODS = {method.name: method for method in (UNCORRELATED, MP2, CCSD, CCSD_T)}
