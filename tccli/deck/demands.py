"""What a job asks of its recipe. Jobs whose energies will be compared pool their demands, and so get one recipe."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Self

from tccli.base.methods import METHODS
from tccli.deck.schema import Deck

AUTO = "auto"


class Demands(NamedTuple):
    named: str = AUTO  # the recipe that a deck names
    spectrum: bool = False  # of excited states, which needs all virtual orbitals
    tables: bool = False  # of the correlator's fields, which only exact integrals have
    whole_molecule: bool = False  # which fragments cannot give
    is_large: bool = False

    @classmethod
    def of(cls, deck: Deck) -> Self:
        """As far as the keys tell. The size takes the molecule."""
        options = deck.correlation
        return cls(
            named="local" if deck.local and deck.recipe.name == AUTO else deck.recipe.name,
            spectrum=_has_excited_states(deck),
            tables=any(needing_tables(deck)),
            whole_molecule=bool(deck.properties) or deck.integrals == "exact" or options.embedding == "none",
        )

    @classmethod
    def pooled(cls, demands: Iterable[Self]) -> Self:
        names, *flags = zip(cls(), *demands, strict=True)
        return cls(next((name for name in names if name != AUTO), AUTO), *map(any, flags))


class Unserved(NamedTuple):
    key: str
    what: str
    other_fix: str = ""


def needing_tables(deck: Deck) -> Iterator[Unserved]:
    """The keys that fitted integrals cannot serve."""
    if deck.correlation.orbitals == "tc":
        yield Unserved("correlation.orbitals", "bi-variational orbitals", "use `orbitals: hf`")
    if not (METHODS[deck.correlation.method].correlated or _has_excited_states(deck)):
        yield Unserved("correlation.method", "an SCF alone", "ask for `mp2` or more")
    for name in ("tc", "som"):
        if name in deck.properties:
            yield Unserved("properties", f"the property `{name}`", "remove it")
    if deck.optimiser.auxiliary_basis:
        yield Unserved("optimiser.auxiliary_basis", "the second-order moment", "remove this basis")
    if deck.vmc and deck.vmc.orbitals == "tc":
        yield Unserved("vmc.orbitals", "VMC on bi-variational orbitals", "use `vmc: {orbitals: hf}`")
    if deck.grid.method == "radial":
        yield Unserved("grid.method", "the radial quadrature", "use `grid: becke`")


def _has_excited_states(deck: Deck) -> bool:
    return bool(deck.excited_states and deck.excited_states.counts)
