"""The folder of finished work that all runs share.

An entry is one file, which appears whole or not at all and never changes. So no job waits for a lock, and whatever
goes wrong here only costs a calculation.
"""

import hashlib
import os
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import NamedTuple

import msgspec
import numpy as np
from msgspec import Struct

from tccli.base.arrays import Array
from tccli.base.errors import InputError
from tccli.files.store.files import replacing
from tccli.system.congruence import Placement, mean_distance, placement
from tccli.version import VERSION

_SUFFIX = ".tc-entry"
_CHECKSUM = hashlib.sha256().digest_size
_ABANDONED = 86400.0  # seconds, after which a draft is that of a job that was killed
_PACKAGE = Path(__file__).parents[1]
_LIBRARIES = ("basis-set-exchange", "geometric", "numpy", "pyscf", "pyscf-dispersion", "rdkit", "scipy", "tblite")
# What only asks for entries or shows them. Energies do not depend on the search for structures either.
_NO_PART = ("cli", "workflows", "data/references.tsv")
_NO_PART_BY_KIND = {"structure": _NO_PART, "energy": (*_NO_PART, "nuclei")}


@cache
def code_digest(kind: str) -> str:
    """Of the source that makes this kind of entry, and of the libraries under it."""
    whole = hashlib.sha256(VERSION.encode())
    for path in sorted(path for pattern in ("*.py", "*.tsv") for path in _PACKAGE.rglob(pattern)):
        if not any(path.is_relative_to(_PACKAGE / part) for part in _NO_PART_BY_KIND[kind]):
            whole.update(path.read_bytes())
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            whole.update(version(name).encode())
    return whole.hexdigest()[:16]


class Entry(Struct, frozen=True, kw_only=True):
    kind: str  # structure or energy
    key: str  # a digest of all that it depends on, but for the geometry
    species: str
    method: str
    version: str = VERSION
    atoms: list[str] = []  # none if the key says all
    positions: list[list[float]] = []  # in bohr
    content: bytes = b""


class Held(NamedTuple):
    path: Path
    size: int  # bytes
    used: float  # when, last


@dataclass(frozen=True)
class Library:
    folder: Path
    limit: float  # bytes

    def _paths(self, start: str = "", end: str = _SUFFIX) -> list[Path]:
        try:
            names = os.listdir(self.folder)
        except OSError:
            return []
        return [self.folder / name for name in sorted(names) if name.startswith(start) and name.endswith(end)]

    def held(self) -> list[Held]:
        """From the one that was used last."""
        return sorted(_sizes(self._paths()), key=lambda each: -each.used)

    def find(
        self, key: str, atoms: Sequence[str] = (), positions: Array | None = None, tolerance: float = 0.0
    ) -> tuple[Entry, Placement | None] | None:
        """With what takes its geometry to this one, if there is one."""
        size = 0.0 if positions is None else mean_distance(positions)
        for path in self._paths(f"{key}_"):
            with suppress(ValueError):  # a name that is not ours
                if abs(float(path.name.split("_")[1]) - size) > 2 * tolerance + 1e-6:
                    continue
                if (entry := read_entry(path)) is None or entry.key != key:
                    continue
                moved = (
                    None
                    if positions is None
                    else placement(entry.atoms, np.array(entry.positions), atoms, positions, tolerance)
                )
                if moved or positions is None:
                    with suppress(OSError):
                        os.utime(path)
                    return entry, moved
        return None

    def add(self, entry: Entry) -> None:
        packed = msgspec.msgpack.encode(entry)
        if len(packed) > self.limit:
            return
        geometry = hashlib.sha256(repr([entry.atoms, np.round(entry.positions, 6).tolist()]).encode()).hexdigest()[:8]
        name = f"{entry.key}_{mean_distance(np.array(entry.positions)):.6f}_{geometry}{_SUFFIX}"
        with suppress(OSError, InputError):
            self.folder.mkdir(parents=True, exist_ok=True)
            with replacing(self.folder / name) as stream:
                stream.write(hashlib.sha256(packed).digest() + packed)
            self._trim()

    def _drafts(self) -> Iterator[Held]:
        return _sizes([path for path in self._paths(".", ".tmp") if _SUFFIX in path.name])

    def _trim(self) -> None:
        held = self.held()
        surplus = [
            each for each, total in zip(held, np.cumsum([e.size for e in held]), strict=True) if total > self.limit
        ]
        for each in [*surplus, *(draft for draft in self._drafts() if draft.used < time.time() - _ABANDONED)]:
            each.path.unlink(missing_ok=True)

    def clear(self) -> list[Held]:
        """What it has deleted. Other files in the folder stay. Raises `OSError`."""
        held = self.held()
        for each in [*held, *self._drafts()]:
            each.path.unlink(missing_ok=True)
        return held


def _sizes(paths: list[Path]) -> Iterator[Held]:
    for path in paths:
        with suppress(OSError):  # another job may have dropped it
            status = path.stat()
            yield Held(path, status.st_size, status.st_mtime)


def read_entry(path: Path) -> Entry | None:
    """None if it is damaged or gone."""
    try:
        content = path.read_bytes()
        if hashlib.sha256(content[_CHECKSUM:]).digest() == content[:_CHECKSUM]:
            return msgspec.msgpack.decode(content[_CHECKSUM:], type=Entry)
    except (OSError, msgspec.DecodeError):
        pass
    return None
