"""The HDF5 file of a scan.

HDF5 cannot grow in place and also survive a kill. So each point is appended after the HDF5 data as a checksummed
frame, which HDF5 readers ignore, and one rewrite at the end moves the frames in. The file's user block says where
the frames start.
"""

import io
import json
import os
import struct
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Self, TypeVar

import h5py
import msgspec

from tccli.base.errors import InputError
from tccli.base.passing_faults import patiently
from tccli.base.text import quoted, suggest
from tccli.files.store.equilibrium import Equilibrium
from tccli.files.store.formation import Formations
from tccli.files.store.hdf5 import (
    MANY,
    WITH_SPECIES,
    Tree,
    damage_reported,
    kind_of,
    mark,
    opened,
    read_tree,
    read_value,
    tree_image,
    write_tree,
)
from tccli.files.store.migration import whole_identity
from tccli.files.store.reactions import Reaction
from tccli.files.store.relaxed import Relaxed
from tccli.files.store.run_file import run_tree

T = TypeVar("T")

_USER_BLOCK = 512
_FRAME = struct.Struct("<8s16sQI")  # mark, key, length, CRC-32
_MARK = b"tc-point"


@dataclass(frozen=True)
class Plan:
    """The points of a scan, in the deck's order."""

    task: str
    title: str
    keys: list[str]  # a digest of each point's whole calculation
    settings: list[dict[str, Any]]  # what sets each point apart, as plain values
    shard: tuple[int, int] = (1, 1)
    reactions: tuple[Reaction, ...] = ()  # if the points are the species of `tc reaction`
    geometry: Equilibrium | None = None  # if they are those of `tc geometry`
    structures: dict[str, Equilibrium] = field(default_factory=dict)  # by species, if several were sought
    thermo: Formations | None = None

    @property
    def kind(self) -> str:
        if self.thermo:
            return "thermo"
        return "reaction" if self.reactions else "geometry" if self.geometry else "scan"

    @property
    def own(self) -> range:
        """Places of the points that belong to this shard."""
        return range(self.shard[0] - 1, len(self.keys), self.shard[1])

    def tree(self) -> Tree:
        return {
            "task": self.task,
            "title": self.title,
            "shard": self.shard,
            "keys": self.keys,
            "settings": [json.dumps(each) for each in self.settings],
            "reactions": json.dumps(msgspec.to_builtins(self.reactions)) if self.reactions else None,
            "geometry": msgspec.json.encode(self.geometry).decode() if self.geometry else None,
            "structures": msgspec.json.encode(self.structures).decode() if self.structures else None,
            "thermo": msgspec.json.encode(self.thermo).decode() if self.thermo else None,
        }

    @classmethod
    def read(cls, tree: Tree) -> Self:
        return cls(
            tree["task"],
            tree["title"],
            tree["keys"],
            [json.loads(each) for each in tree["settings"]],
            (int(tree["shard"][0]), int(tree["shard"][1])),
            msgspec.convert(json.loads(tree.get("reactions", "[]")), tuple[Reaction, ...]),
            msgspec.json.decode(tree["geometry"], type=Equilibrium) if "geometry" in tree else None,
            msgspec.json.decode(tree.get("structures", "{}"), type=dict[str, Equilibrium]),
            msgspec.json.decode(tree["thermo"], type=Formations) if "thermo" in tree else None,
        )


def failure(cause: str) -> tuple[bytes, dict[str, Any]]:
    """The image and summary of a point that gave no record."""
    summary = {"converged": False, "status": "failed", "energy": {}, "warnings": [], "error": cause}
    return tree_image({"status": "failed", "summary": json.dumps(summary)}, "failed"), summary


def relaxed_image(relaxed: Relaxed) -> bytes:
    """It is kept among the points, under a key of its own."""
    return tree_image({"status": relaxed.status, "relaxed": msgspec.json.encode(relaxed).decode()}, "relaxed")


class ScanReader:
    def __init__(self, path: Path, file: h5py.File, stream: BinaryIO) -> None:
        self.path, self._file, self._stream = path, file, stream
        with damage_reported(path):
            if file.attrs["kind"] not in MANY:
                raise InputError("holds one calculation, not a scan", "Name a file from `tc scan`.", file=str(path))
            self.plan = Plan.read(read_tree(file["plan"]))
            self.frames = dict(self._index_frames())
            self.keys = set(file["points"]) | set(self.frames)

    def _read(self, offset: int, length: int) -> bytes:
        return os.pread(self._stream.fileno(), length, offset)

    def _index_frames(self) -> Iterator[tuple[str, tuple[int, int]]]:
        size = os.fstat(self._stream.fileno()).st_size
        start = self._read(0, _USER_BLOCK).rstrip(b"\0").split()
        offset = int(start[-1]) if start[:1] == [_MARK] else size  # HDF5 tools may have dropped the user block
        while len(header := self._read(offset, _FRAME.size)) == _FRAME.size:
            found, key, length, checksum = _FRAME.unpack(header)
            offset += _FRAME.size
            if found != _MARK or offset + length > size or zlib.crc32(self._read(offset, length)) != checksum:
                return  # the frame that a kill cut short
            yield key.decode(), (offset, length)
            offset += length

    @contextmanager
    def group(self, key: str) -> Iterator[h5py.Group]:
        if key in self.frames:
            with h5py.File(io.BytesIO(self._read(*self.frames[key])), "r") as file:
                yield file
        else:
            yield self._file["points"][key]

    def summary(self, key: str) -> dict[str, Any]:
        if key not in self.keys:
            return {"converged": False, "status": "missing", "energy": {}, "warnings": []}
        with damage_reported(self.path), self.group(key) as group:
            return json.loads(read_value(group["summary"]))

    def read(self, key: str, convert: Callable[[Tree], T]) -> T | None:
        """None for a point that has not run, or that failed and so left only its summary."""
        if key not in self.keys:
            return None
        with damage_reported(self.path), self.group(key) as group:
            return convert(run_tree(group)) if "deck" in group else None

    def identity(self, key: str) -> dict[str, str] | None:
        """Of a point that has a record, without reading the rest."""
        if key not in self.keys:
            return None
        with damage_reported(self.path), self.group(key) as group:
            return whole_identity(json.loads(read_value(group["restart/physics"]))) if "deck" in group else None

    def relaxed(self, key: str) -> Relaxed | None:
        if key not in self.keys:
            return None
        with damage_reported(self.path), self.group(key) as group:
            return msgspec.json.decode(read_value(group["relaxed"]), type=Relaxed)

    def results(self) -> list[dict[str, Any]]:
        """The summary and settings of each of the shard's points."""
        return [{"settings": self.plan.settings[i]} | self.summary(self.plan.keys[i]) for i in self.plan.own]


@contextmanager
def reading_scan(path: Path) -> Iterator[ScanReader]:
    with opened(path) as (file, stream):
        yield ScanReader(path, file, stream)


class SavedSpecies(NamedTuple):
    state: Equilibrium | None  # None if its geometry was given, and not sought
    key: str  # of its last point


@patiently
def read_species(path: Path, name: str | None = None) -> SavedSpecies:
    """Of a file from `tc geometry`, `tc thermo` or `tc reaction`. The name is needed where there are several."""
    if (kind := kind_of(path)) not in WITH_SPECIES:
        fix = "Name a file from `tc geometry`, `tc thermo` or `tc reaction`."
        raise InputError(f"is from `tc {kind}`", fix, file=str(path))
    with reading_scan(path) as scan, damage_reported(path):
        plan = scan.plan
        if kind == "geometry":
            if plan.geometry is None:
                raise KeyError("plan/geometry")
            if name is not None:
                raise InputError("holds one species, which has no name", "Leave the name out.", file=str(path))
            return SavedSpecies(plan.geometry, plan.geometry.final)
        every = {own: SavedSpecies(state, state.final) for own, state in plan.structures.items()} or {
            own["species"]: SavedSpecies(None, key) for own, key in zip(plan.settings, plan.keys, strict=True)
        }
    named = plan.thermo.species if plan.thermo else list(every)
    if name is None and len(named) > 1:
        fix = f"Choose one of {', '.join(named)}, with --species or in a deck with `frame`."
        raise InputError("holds several species", fix, file=str(path))
    if name is not None and name not in every:
        raise InputError(f"has no species {quoted(name)}", suggest(name, every), file=str(path))
    return every[named[0] if name is None else name]


def finished_species(path: Path, name: str | None = None) -> SavedSpecies:
    state, key = found = read_species(path, name)
    if state and (state.positions is None or not key):
        raise InputError("holds no converged geometry", "`tc show` says why; --restart may finish it.", file=str(path))
    return found


@patiently
def saved_deck(path: Path, key: str) -> dict[str, Any]:
    """The resolved deck of a point."""
    with reading_scan(path) as scan:
        if (deck := scan.read(key, lambda tree: json.loads(tree["deck"]))) is None:
            raise InputError("has not run this species", "`tc show` says why; --restart may do it.", file=str(path))
    return deck


def write_scan(stream: BinaryIO, plan: Plan, sources: list[ScanReader]) -> None:
    """A plain HDF5 file with this plan and every point of the sources."""
    with h5py.File(stream, "w", userblock_size=_USER_BLOCK) as file:
        mark(file, plan.kind)
        write_tree(file, {"plan": plan.tree()})
        points = file.create_group("points")
        for source in sources:
            for key in sorted(source.keys - set(points)):
                with source.group(key) as group:
                    group.copy(group, points, key, without_attrs=True)
    end = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    stream.write(b"%s frames start at byte %d" % (_MARK, end))


def frame_of(key: str, image: bytes) -> bytes:
    return _FRAME.pack(_MARK, key.encode(), len(image), zlib.crc32(image)) + image
