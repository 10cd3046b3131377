"""Which reader takes a geometry. Each module of this folder registers its own, with the names of its files."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import TypeVar

from tccli.errors import InputError
from tccli.formats.geometry.pasted import parse_pasted
from tccli.formats.geometry.reading import Reading

# Each is given the text, and the name of its file or else "".
Parser = Callable[[str, str], Reading]
Recogniser = Callable[[str, str], bool]
P = TypeVar("P", bound=Parser)


@dataclass(frozen=True)
class _Reader:
    patterns: tuple[str, ...]
    recognises: Recogniser
    parse: Parser

    def claims(self, path: Path) -> bool:
        return any(fnmatchcase(path.name.lower(), pattern) for pattern in self.patterns)


_REGISTERED: dict[str, _Reader] = {}  # by module


def geometry_reader(*patterns: str, recognises: Recogniser) -> Callable[[P], P]:
    """A file whose name fits a pattern, in any letter case, is a whole job, and is offered to this reader first."""

    def register(parse: P) -> P:
        _REGISTERED[parse.__module__] = _Reader(patterns, recognises, parse)
        return parse

    return register


@cache
def _import_all() -> None:
    for module in pkgutil.iter_modules([str(Path(__file__).parent)]):
        importlib.import_module(f"{__package__}.{module.name}")


def _readers() -> list[_Reader]:
    _import_all()
    return [_REGISTERED[module] for module in sorted(_REGISTERED)]


def names_a_geometry(path: Path) -> bool:
    return any(reader.claims(path) for reader in _readers())


def read_geometry(text: str, file: str, variables: Mapping[str, float]) -> Reading:
    """What no reader recognises is taken for typed or pasted atoms, which alone can have variables."""
    for reader in sorted(_readers(), key=lambda reader: not reader.claims(Path(file))):
        if reader.recognises(text, file):
            reading = reader.parse(text, file)
            refuse_variables(variables)
            return reading
    return parse_pasted(text, variables, file)


def refuse_variables(variables: Mapping[str, float]) -> None:
    if variables:
        raise InputError("variables need an inline geometry", "Write the atoms in the deck.", key="variables")
