"""What fitted integrals and an embedding cannot serve. Each is refused by name, before any work."""

from collections.abc import Iterator
from typing import NamedTuple

from tccli.correlator.contract import Correlator
from tccli.deck.recipes import FULL, LOCAL, VALENCE
from tccli.deck.schema import Deck
from tccli.errors import InputError
from tccli.methods import METHODS


class _Unserved(NamedTuple):
    key: str
    what: str
    other_fix: str = ""


def check_fast_route(deck: Deck, task: str, correlator: Correlator | None) -> None:
    """Of a deck whose `auto` values may be open still. Without the correlator, all else is checked."""
    if deck.local:
        _check_local(deck)
    if deck.integrals == "fitted":
        unserved = _beside_fitting(deck, task, correlator)
    elif deck.correlation.embedding == "mp2":
        unserved = _beside_an_embedding(deck)
    else:
        return
    if first := next(unserved, None):
        raise refusal(deck, *first)


def _check_local(deck: Deck) -> None:
    if deck.integrals != "fitted" or deck.correlation.embedding != "mp2":
        if deck.recipe is None or deck.recipe.name != LOCAL:
            raise InputError("this section belongs to another recipe", f"Use `recipe: {LOCAL}`.", key="local")
        key = "integrals" if deck.integrals != "fitted" else "correlation.embedding"
        cause = "fragments need fitted integrals and MP2 for what they drop"
        raise InputError(cause, f"Remove this key, or use `recipe: {VALENCE}`.", key=key)


def refusal(deck: Deck, key: str, what: str, other_fix: str = "") -> InputError:
    if deck.recipe and deck.recipe.name != FULL:
        user, fix = f"the recipe `{deck.recipe.name}`", f"Use `recipe: {FULL}`"
    else:
        user = "`integrals: fitted`" if deck.integrals == "fitted" else "`correlation.embedding`"
        fix = f"Remove {user}"
    fix += f", or {other_fix}." if other_fix else "."
    return InputError(f"{user} does not work with {what}", fix, key=key)


def is_served(deck: Deck, task: str, correlator: Correlator | None) -> bool:
    """Whether the deck could have both."""
    return not any(_beside_fitting(deck, task, correlator))


def _beside_an_embedding(deck: Deck) -> Iterator[_Unserved]:
    if deck.fcidump is not None:
        yield _Unserved("fcidump", "an FCIDUMP")
    if deck.correlation.orbitals == "tc":
        yield _Unserved("correlation.orbitals", "bi-variational orbitals", "`orbitals: hf`")


def _beside_fitting(deck: Deck, task: str, correlator: Correlator | None) -> Iterator[_Unserved]:
    yield from _beside_an_embedding(deck)
    if task == "som":
        yield _Unserved("recipe", "`tc som`", "`tc run`")
    if correlator and not correlator.form.has_fast_kernel:
        yield _Unserved("parameters", "this correlator", "`parameters: universal`")
    if not METHODS[deck.correlation.method].correlated:
        yield _Unserved("correlation.method", "an SCF alone", "ask for `mp2` or more")
    for name in ("tc", "som"):
        if name in deck.properties:
            yield _Unserved("properties", f"the property `{name}`", "remove it")
    if deck.optimiser.auxiliary_basis:
        yield _Unserved("optimiser.auxiliary_basis", "the second-order moment", "remove this basis")
    if deck.vmc and deck.vmc.orbitals == "tc":
        yield _Unserved("vmc.orbitals", "VMC on bi-variational orbitals", "`vmc: {orbitals: hf}`")
    if deck.grid.method == "radial":
        yield _Unserved("grid.method", "the radial quadrature", "`grid: becke`")
