"""A deck as it was given, with changes laid over it, and the place of each key for error messages."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

import msgspec

from tccli.base.errors import InputError
from tccli.base.methods import CCSD_T
from tccli.base.text import clean, fold, quoted, read_text
from tccli.deck import schema
from tccli.deck.demands import Demands
from tccli.deck.reader import parse_yaml
from tccli.deck.recipes import OF_THE_PAPER, RECIPES, VALENCE, Recipe, recipe_for
from tccli.deck.schema import merged
from tccli.deck.spelling import Lines, normalise

if TYPE_CHECKING:  # a deck's own faults are reported before PySCF loads
    from tccli.system.geometry import Geometry

_DECK_SUFFIXES = (".yaml", ".yml")
_FIRST_KEY = re.compile(r"(?:[ \t]*(?:#.*|---.*|%YAML.*|```.*)?\n)*+\s*(?:\{\s*)?[\"']?(\w[\w. -]*)[\"']?\s*:")
_SYSTEMS = {"atom", "molecule", "smiles", "fcidump"}


@dataclass(frozen=True)
class DeckSource:
    entries: dict[str, Any] = field(default_factory=dict)  # in the schema's terms
    file: str = ""
    folder: Path = Path()  # paths in the deck start here
    lines: Lines = field(default_factory=dict)
    geometry: "Geometry | None" = None  # from a program, so that `molecule` need not be read
    settled: Demands | None = None  # once the molecule and its fellows have had their say on the recipe

    @classmethod
    def read(cls, path: Path) -> Self:
        source = cls({}, str(path), path.parent)
        if not _is_named_as_a_geometry(path):
            try:
                with source.locating():
                    raw = parse_yaml(read_text(path))
                    if raw is None:
                        raise InputError("the deck is empty", "Give an atom or a molecule; `tc init` writes a start.")
                    return replace(source, entries=normalise(raw, source.lines))
            except InputError:
                if not _proves_a_geometry(path):
                    raise
        whole_job = {"molecule": os.path.abspath(path), "correlation": {"method": CCSD_T.name}}
        return cls(whole_job, str(path), path.parent)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """With other values for some keys, which may be dotted."""
        entries, geometry = self.entries, self.geometry
        lines = dict(self.lines)
        for key, value in changes.items():
            place = getattr(changes, "lines", {}).get(key)
            try:
                change = normalise({key: value}, {})
            except InputError as error:
                error.line = place
                raise
            # One system replaces another, and a bare name replaces the whole correlator or recipe.
            dropped = _SYSTEMS if _SYSTEMS & set(change) else set()
            if dropped or fold(key) == "molecule":
                geometry = None
            if fold(key) in ("parameters", "recipe") and isinstance(value, str):
                dropped = {fold(key)}
            entries = merged({k: v for k, v in entries.items() if k not in dropped}, change)
            if setting_value(key, value) is None:
                entries = _without(entries, key)
            lines |= dict.fromkeys(_leaves(change), place or 0)
        return replace(self, entries=entries, lines=lines, geometry=geometry)

    def over(self, defaults: Mapping[str, Any]) -> Self:
        """With these entries, in the schema's terms, wherever it has none of its own."""
        return replace(self, entries=merged(defaults, self.entries))

    def with_geometry(self, geometry: "Geometry") -> Self:
        """In place of the deck's own system."""
        return replace(self.changed({"molecule": geometry.text, "unit": geometry.unit}), geometry=geometry)

    def with_settings(self, settings: tuple[str, ...]) -> Self:
        """With the command line's `key=value` settings."""
        source = self
        for setting in settings:
            key, equals, text = clean(setting).partition("=")
            try:
                if not equals:
                    raise InputError("the value is missing", "Write it as scf.tolerance=1e-9.")
                source = source.changed({key.strip(): parse_yaml(text)})
            except InputError as error:
                raise InputError(error.cause, error.fix, file=f"--set {quoted(setting)}") from None
        return source

    def with_demands(self, demands: Demands) -> Self:
        return replace(self, settled=demands)

    @property
    def demands(self) -> Demands:
        return self.settled or Demands.of(self._over(RECIPES[VALENCE]))

    @property
    def recipe(self) -> Recipe:
        return recipe_for(self._over(OF_THE_PAPER), self.demands)

    def deck(self) -> schema.Deck:
        """With the defaults of its recipe."""
        recipe = self.recipe
        return msgspec.structs.replace(
            self._over(recipe), recipe=schema.RecipeOptions(name=cast(Any, recipe.name), version=recipe.version)
        )

    def _over(self, recipe: Recipe) -> schema.Deck:
        try:
            return msgspec.convert(merged(recipe.defaults, self.entries), schema.Deck)
        except msgspec.ValidationError as error:
            cause, _, place = str(error).partition(" - at `$.")
            raise InputError(cause.lower(), "See `tc schema`.", key=re.split(r"[`\[]", place)[0]) from None

    @contextmanager
    def locating(self) -> Iterator[None]:
        """Give this deck's errors their file and line."""
        try:
            yield
        except InputError as error:
            if not error.file:
                error.file = self.file
                if error.line is None:
                    error.line = self._line(error.key)
            raise

    def _line(self, key: str) -> int | None:
        while key and key not in self.lines:
            key = key.rpartition(".")[0]
        return self.lines.get(key) or None


def _is_named_as_a_geometry(path: Path) -> bool:
    """A deck may have any name, job.inp and job.json included."""
    if path.suffix.lower() in _DECK_SUFFIXES:
        return False
    from tccli.files.formats.geometry.readers import names_a_geometry  # loads PySCF

    return names_a_geometry(path) and _first_key(path) is None


def _proves_a_geometry(path: Path) -> bool:
    """For a file that has failed as a deck. One in a format that is not read is refused as such."""
    if path.suffix.lower() in _DECK_SUFFIXES or not os.path.isfile(path) or _is_deck_key(_first_key(path)):
        return False
    from tccli.files.formats.geometry.readers import holds_a_geometry

    return holds_a_geometry(path)


def _first_key(path: Path) -> str | None:
    """If the file starts as YAML or JSON. A QCSchema file has `molecule` too, but with `symbols`."""
    try:
        text = read_text(path) if os.path.isfile(path) else ""  # a pipe can be read only once
    except InputError:
        return None
    first = _FIRST_KEY.match(text)
    if first is None or '"symbols"' in text:
        return None
    return first[1] if "{" in first[0] or _is_deck_key(first[1]) else None


def _is_deck_key(key: str | None) -> bool:
    if key is None:
        return False
    try:
        normalise({key.partition(".")[0]: None}, {})
    except InputError:
        return False
    return True


def _without(entries: dict[str, Any], dotted: str) -> dict[str, Any]:
    """A blank value puts a key back to its default."""
    head, _, rest = fold(dotted).replace("optimizer", "optimiser").partition(".")
    return {
        key: _without(value, rest) if fold(key) == head and isinstance(value, dict) else value
        for key, value in entries.items()
        if rest or fold(key) != head
    }


def _leaves(entries: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in entries.items():
        if isinstance(value, dict) and value:
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key


def setting_value(key: str, value: Any) -> Any:
    """A changed value as the schema reads it, in the shape in which it was written."""
    typed: Any = normalise({key: value}, {})
    for _ in range(key.count(".") + 1):
        typed = next(iter(typed.values()), None) if isinstance(typed, dict) else typed
    if isinstance(typed, dict) and not isinstance(value, Mapping):
        return next(iter(typed.values()), True)
    return typed


@contextmanager
def at_key(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not error.file:
            error.key = error.key or key
        raise
