"""Named sets of defaults, and the choice among them. A version rises when the numbers of its recipe change."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from tccli.base.errors import InputError
from tccli.base.methods import CCSD, CCSD_T
from tccli.deck.demands import AUTO, Demands, Unserved
from tccli.deck.schema import Deck, Parameters, merged

FULL, VALENCE, LOCAL = "full", "valence", "local"
WITH_AN_ENTHALPY = {"relativity": "full"}  # defaults, since experiment has it

ByElement = Mapping[str, str]  # the names of bases, by the last element that each serves


@dataclass(frozen=True)
class Recipe:
    name: str
    version: int
    basis: ByElement  # for the main groups
    defaults: Mapping[str, Any] = field(default_factory=dict)  # in the schema's terms. A deck's own keys go over them
    note: str = ""  # on why it is not the usual one of its name


_TRIPLE_ZETA = {
    "H": "cc-pVTZ",
    "He": "aug-cc-pVTZ",
    "C": "aug-cc-pVTZ+core-s",
    "Ne": "aug-cc-pVTZ",
    "Ar": "aug-cc-pV(T+d)Z",
    "Ca": "def2-QZVPPD",
    "Kr": "aug-cc-pVTZ-PP+core-DZ",
    "Sr": "def2-QZVPPD",
    "Xe": "aug-cc-pVTZ-PP+core-DZ",
}
_QUADRUPLE_ZETA = {
    "H": "cc-pVTZ",
    "He": "aug-cc-pVTZ",
    "Be": "jun-cc-pVQZ+core-TZ",
    "Ne": "jun-cc-pVQZ",
    "Mg": "jun-cc-pV(Q+d)Z+core-TZ",
    "Ar": "jun-cc-pV(Q+d)Z+core-DZ",
    "Ca": "def2-QZVPPD",
    "Ge": "jun-cc-pVQZ-PP+core-TZ",  # the d shell is shallow, and takes part in the bonds
    "Kr": "jun-cc-pVQZ-PP+core-DZ",
    "Sr": "def2-QZVPPD",
    "Sb": "jun-cc-pVQZ-PP+core-TZ",
    "Xe": "jun-cc-pVQZ-PP+core-DZ",
}
_WITH_THE_CORES = _QUADRUPLE_ZETA | {"Ne": "apr-cc-pVQZ+core-DZ"}
_COUPLED_CLUSTER = {"correlation": {"method": CCSD_T.name}}
_FITTED = {
    "integrals": "fitted",
    "symmetry": "near",
    "scf": {"open_shell": "restricted", "stability": "correlated", "unbound": "confine"},
    "grid": {"method": "becke", "level": 1},
    "correlation": {"method": CCSD_T.name, "left_amplitudes": "estimated", "tolerance": 1e-5},
}
_ACTIVE_SPACE = {"frozen_core": True, "core": "inert", "embedding": "mp2", "core_pairs": "outer", "fno": 1e-5}
_OF_VALENCE = merged(_FITTED, {"correlation": _ACTIVE_SPACE})

RECIPES = {
    VALENCE: Recipe(VALENCE, 2, _QUADRUPLE_ZETA, _OF_VALENCE),
    LOCAL: Recipe(LOCAL, 2, _QUADRUPLE_ZETA, _OF_VALENCE | {"local": {"level": "normal"}}),
    FULL: Recipe(FULL, 2, _WITH_THE_CORES, _FITTED),
}
OF_THE_PAPER = Recipe(FULL, 1, _TRIPLE_ZETA)  # `full` with any correlator but the universal one


def recipe_for(deck: Deck, demands: Demands) -> Recipe:
    """From the deck's own keys. Refuses one that expects another version."""
    recipe, expected = _chosen(deck, demands), deck.recipe.version
    if expected and deck.recipe.name == AUTO and recipe != OF_THE_PAPER:
        raise InputError("`auto` has no versions", "Name the recipe, or remove its version.", key="recipe.version")
    if expected not in (None, recipe.version):
        raise other_version(f"the recipe `{recipe.name}`", recipe.version, expected, "recipe.version")
    return recipe


def other_version(what: str, own: int, expected: int, key: str) -> InputError:
    if expected > own:
        fix = "Upgrade tc, or remove `version`."
    else:
        fix = "Remove `version`, and calculate again every energy that this one is to be compared with."
    return InputError(f"this tc has version {own} of {what}, and not version {expected}", fix, key=key)


def _chosen(deck: Deck, demands: Demands) -> Recipe:
    name: str = deck.recipe.name
    if name in (AUTO, FULL) and (deck.fcidump is not None or not (deck.parameters or Parameters()).is_universal):
        return OF_THE_PAPER
    if name == AUTO:
        name = _automatic(demands)
    return _full(demands) if name == FULL else RECIPES[name]


def _automatic(demands: Demands) -> str:
    if demands.named != AUTO:
        return demands.named
    if demands.spectrum or demands.tables:
        return FULL
    return LOCAL if demands.is_large and not demands.whole_molecule else VALENCE


def _full(demands: Demands) -> Recipe:
    recipe = RECIPES[FULL]
    if demands.tables:
        note = "This deck needs exact integrals, whose cost allows only a triple-zeta basis by default."
        recipe = replace(recipe, basis=_TRIPLE_ZETA, defaults=_COUPLED_CLUSTER, note=note)
    if demands.spectrum:  # Rydberg states need diffuse functions on hydrogen too
        defaults = merged(recipe.defaults, {"correlation": {"method": CCSD.name}})
        note = "A spectrum has a triple-zeta basis by default, with diffuse functions on every atom."
        recipe = replace(recipe, basis=_TRIPLE_ZETA | {"H": "aug-cc-pVTZ"}, defaults=defaults, note=note)
    return recipe


def refusal(deck: Deck, unserved: Unserved) -> InputError:
    if deck.recipe.name == FULL:
        user, fix = "`integrals: fitted`", "Remove `integrals`"
    else:
        user, fix = f"the recipe `{deck.recipe.name}`", "Remove `recipe`"
    fix += f", or {unserved.other_fix}." if unserved.other_fix else "."
    return InputError(f"{user} does not work with {unserved.what}", fix, key=unserved.key)
