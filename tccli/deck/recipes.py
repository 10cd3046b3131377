"""Named sets of defaults. A version never changes once it is released."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tccli.deck.schema import Deck, Parameters
from tccli.errors import InputError

FULL, VALENCE, LOCAL = "full", "valence", "local"
FASTER_RECIPE = f"`--recipe {VALENCE}` is many times faster, and needs far less memory."
WITH_AN_ENTHALPY = {"relativity": "full"}  # defaults, since experiment has it

ByElement = Mapping[str, str]  # the names of bases, by the last element that each serves


@dataclass(frozen=True)
class Recipe:
    name: str
    version: int
    table: int  # the version of the universal correlator
    basis: ByElement  # for the main groups
    defaults: Mapping[str, Any] = field(default_factory=dict)  # in the schema's terms. A deck's own keys go over them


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
_OF_VALENCE = {
    "integrals": "fitted",
    "symmetry": "near",
    "scf": {"open_shell": "restricted", "stability": "correlated", "unbound": "confine"},
    "grid": {"method": "becke", "level": 1},
    "correlation": {
        "method": "ccsd(t)",
        "frozen_core": True,
        "core": "inert",
        "embedding": "mp2",
        "core_pairs": "outer",
        "fno": 1e-5,
        "left_amplitudes": "estimated",
        "tolerance": 1e-5,
    },
}
_RECIPES = (
    Recipe(FULL, 1, table=2, basis=_TRIPLE_ZETA),
    Recipe(VALENCE, 1, table=3, basis=_QUADRUPLE_ZETA, defaults=_OF_VALENCE),
    Recipe(LOCAL, 1, table=3, basis=_QUADRUPLE_ZETA, defaults=_OF_VALENCE | {"local": {"level": "normal"}}),
)


def recipe_of(deck: Deck) -> Recipe:
    return named_recipe(deck.recipe.name, deck.recipe.version) if deck.recipe else named_recipe(FULL, 1)


def named_recipe(name: str = FULL, version: int | None = None) -> Recipe:
    """The latest version, unless one is given."""
    versions = {recipe.version: recipe for recipe in _RECIPES if recipe.name == name}
    if version is not None and version not in versions:
        fix = f"The versions are {', '.join(map(str, versions))}. A later one needs a later tc."
        raise InputError(f"the recipe `{name}` has no version {version}", fix, key="recipe.version")
    return versions[version or max(versions)]


def is_automatic(deck: Deck) -> bool:
    """Whether the method is tc's own choice. A deck that names another correlator, or none, gets what it says."""
    given = deck.parameters or Parameters()
    return recipe_of(deck).name != FULL or given.is_universal
