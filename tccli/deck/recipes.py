"""Named sets of defaults. A version never changes once it is released."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from tccli.errors import InputError

FULL, VALENCE = "full", "valence"
FASTER_RECIPE = f"`--recipe {VALENCE}` is many times faster, needs far less memory, and is nearly as accurate."


@dataclass(frozen=True)
class Recipe:
    name: str
    version: int
    defaults: Mapping[str, Any] = field(default_factory=dict)  # in the schema's terms. A deck's own keys go over them


_RECIPES = (
    Recipe(FULL, 1),
    Recipe(
        VALENCE,
        1,
        {
            "integrals": "fitted",
            "symmetry": "near",
            "grid": {"method": "becke", "level": 1},
            "correlation": {
                "method": "ccsd(t)",
                "frozen_core": True,
                "embedding": "mp2",
                "fno": 1e-5,
                "tolerance": 1e-5,
            },
        },
    ),
)


def named_recipe(name: str = FULL, version: int | None = None) -> Recipe:
    """The latest version, unless one is given."""
    versions = {recipe.version: recipe for recipe in _RECIPES if recipe.name == name}
    if version is not None and version not in versions:
        fix = f"The versions are {', '.join(map(str, versions))}. A later one needs a later tc."
        raise InputError(f"the recipe `{name}` has no version {version}", fix, key="recipe.version")
    return versions[version or max(versions)]
