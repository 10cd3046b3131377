"""Which reader takes a geometry. Each module of this folder registers its own, with the names of its files."""

import importlib
import pkgutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path
from typing import Literal, TypeVar

from tccli.base.errors import InputError
from tccli.base.text import read_text
from tccli.files.formats.geometry.pasted import parse_pasted
from tccli.files.formats.geometry.reading import MAX_BYTES, Frames, Given, Reading
from tccli.files.formats.geometry.unread import refuse_unread_format

Parser = Callable[[Given], Reading | Frames]
Recogniser = Callable[[Given], bool]
Frame = int | Literal["last"] | None  # counted from 1
P = TypeVar("P", bound=Parser)


@dataclass(frozen=True)
class _Reader:
    patterns: tuple[str, ...]
    recognises: Recogniser
    parse: Parser
    explains_failure: bool

    def claims(self, path: Path) -> bool:
        return any(fnmatchcase(path.name.lower(), pattern) for pattern in self.patterns)


_REGISTERED: dict[str, _Reader] = {}  # by module


def geometry_reader(*patterns: str, recognises: Recogniser, explains_failure: bool = True) -> Callable[[P], P]:
    """A file whose name fits a pattern, in any letter case, is a whole job, and is offered to this reader first.

    If no reader can read that file, the error is this one's, unless `explains_failure` is false.
    """

    def register(parse: P) -> P:
        _REGISTERED[parse.__module__] = _Reader(patterns, recognises, parse, explains_failure)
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


def holds_a_geometry(path: Path) -> bool:
    """Whatever its name, and even if it is damaged. A format that is not read is refused."""
    try:
        given = Given(read_text(path, MAX_BYTES), str(path))
        if not any(reader.explains_failure and reader.recognises(given) for reader in _readers()):
            read_geometry(given, "last")
    except InputError:
        refuse_unread_format(path)
        return False
    return True


def read_geometry_file(path: Path, variables: Mapping[str, float], frame: Frame) -> Reading:
    try:
        text = read_text(path, MAX_BYTES)
    except InputError:
        refuse_unread_format(path)
        raise
    return read_geometry(Given(text, str(path), variables), frame)


def read_geometry(given: Given, frame: Frame) -> Reading:
    reading = chosen_frame(_parsed(given), frame, given.file)
    if not reading.takes_variables:
        refuse_variables(given.variables)
    return reading


def _parsed(given: Given) -> Reading | Frames:
    """The content decides. What no reader recognises is taken for typed or pasted atoms."""
    named = next((reader for reader in _readers() if reader.claims(Path(given.file))), None)
    if named and named.recognises(given):
        return named.parse(given)
    fitting = next((reader for reader in _readers() if reader.recognises(given)), None)
    try:
        return fitting.parse(given) if fitting else parse_pasted(given.text, given.variables, given.file)
    except InputError:
        if given.file:
            refuse_unread_format(Path(given.file))
        if named and named.explains_failure and not (fitting and fitting.explains_failure):
            return named.parse(given)
        raise


def chosen_frame(found: Reading | Frames, frame: Frame, file: str = "") -> Reading:
    frames = found if isinstance(found, Frames) else Frames(1, lambda _: found)
    if frame is None and frames.count > 1 and not frames.last_by_default:
        fix = f"Choose one with `frame`, from 1 to {frames.count} or `last`, as in --set frame=last."
        raise InputError(f"there are {frames.count} frames", fix, file=file, line=frames.second_line if file else None)
    number = frame if isinstance(frame, int) else frames.count
    if number > frames.count:
        cause = f"{file or 'the geometry'} has only {frames.count} frame{'s' if frames.count > 1 else ''}"
        raise InputError(cause, "Frames count from 1, and `last` is the last.", key="frame")
    reading = frames.read(number - 1)
    if frames.count == 1:
        return reading
    return replace(reading, notes=(f"The geometry is frame {number} of {frames.count}.", *reading.notes))


def refuse_variables(variables: Mapping[str, float]) -> None:
    if variables:
        raise InputError("variables need an inline geometry", "Write the atoms in the deck.", key="variables")
