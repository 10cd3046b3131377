"""Nested dictionaries to and from HDF5, and the marks that make a file ours."""

import io
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from tccli.base.errors import InputError
from tccli.base.passing_faults import patiently, raise_if_passing
from tccli.base.text import reason

FORMAT = "transcorrelated"
FORMAT_VERSION = 4
MANY = ("scan", "reaction", "geometry", "thermo")  # the kinds of file that hold many calculations
WITH_SPECIES = ("geometry", "thermo", "reaction")
ONE_STRUCTURE = ("geometry", "thermo")  # those that can stand for the structure that they found


Tree = dict[str, Any]  # groups and datasets, by name or by a path of names


def at(tree: Tree, path: str) -> Any:
    """None if there is no such entry."""
    entry: Any = tree
    for name in path.split("/"):
        entry = entry.get(name) if entry is not None else None
    return entry


def tree_image(tree: Tree, kind: str) -> bytes:
    """The bytes of a whole HDF5 file."""
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        mark(file, kind)
        write_tree(file, tree)
    return buffer.getvalue()


def mark(file: h5py.File, kind: str) -> None:
    file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, kind=kind)


def write_tree(group: h5py.Group, tree: Mapping[str, Any]) -> None:
    """Dictionaries become groups, the rest datasets. A name may be a path. None and empty groups are left out."""
    for name, value in tree.items():
        if isinstance(value, Mapping):
            if value:
                write_tree(group.require_group(name), value)
        elif isinstance(value, list) and all(isinstance(item, str) for item in value):
            group[name] = np.array([_storable(item) for item in value], dtype=h5py.string_dtype())
        elif value is not None:
            group[name] = _storable(value) if isinstance(value, str) else value


def _storable(text: str) -> str:
    return text.encode(errors="replace").decode()  # a file name need not be valid UTF-8


def read_tree(group: h5py.Group) -> dict[str, Any]:
    return {name: read_tree(item) if isinstance(item, h5py.Group) else read_value(item) for name, item in group.items()}


def read_value(dataset: h5py.Dataset) -> Any:
    if h5py.check_string_dtype(dataset.dtype):
        text = dataset.asstr()[()]
        return text if isinstance(text, str) else text.tolist()
    return dataset[()] if dataset.shape else dataset[()].item()


@contextmanager
def damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError, AttributeError) as error:
        raise_if_passing(error, path)
        raise InputError(f"is damaged ({reason(error)})", "Run the job again with --force.", file=str(path)) from None


@contextmanager
def opened(path: Path) -> Iterator[tuple[h5py.File, BinaryIO]]:
    """One of our files, for reading. Going through a Python stream needs no lock, and pins the file as it is now.

    Over NFS it does not: if another node replaces the file, the handle goes stale. So callers read `patiently`.
    """
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            raise OSError("it is not a regular file")
        stream = path.open("rb")
    except OSError as error:
        raise_if_passing(error, path)
        raise InputError(f"cannot be read ({reason(error)})", "Check the path.", file=str(path)) from None
    with stream, checked_file(path, stream) as file:
        yield file, stream


@contextmanager
def checked_file(path: Path, stream: BinaryIO) -> Iterator[h5py.File]:
    try:
        file = h5py.File(stream, "r")
    except (OSError, OverflowError, ValueError) as error:
        raise_if_passing(error, path)
        raise InputError("is not a whole HDF5 file", "Name a file that tc wrote.", file=str(path)) from None
    with file:
        with damage_reported(path):
            if str(file.attrs.get("format")) != FORMAT:
                raise InputError("is an HDF5 file that tc did not write", "Name another file.", file=str(path))
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                cause = f"has format version {version}, and this tc reads up to {FORMAT_VERSION}"
                raise InputError(cause, "Upgrade tc.", file=str(path))
        yield file


@patiently
def kind_of(path: Path) -> str:
    """run, som, scan, reaction, geometry or thermo"""
    with opened(path) as (file, _), damage_reported(path):
        return str(file.attrs["kind"])
