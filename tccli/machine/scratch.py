"""Arrays that are made once and read often: in memory while it lasts, and beyond that in a scratch file."""

import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable
from functools import cached_property, partial
from typing import IO

import numpy as np

from tccli.base.arrays import Array
from tccli.base.errors import InputError
from tccli.base.text import reason

Kept = Callable[[], Array]  # gives the array back, not to be written to
Operands = dict[str, Kept]  # all that one long sum reads

_VARIABLES = ("PYSCF_TMPDIR", "TMPDIR")
_ALIGNMENT = 64  # bytes
_WORTH_MAPPING = 4e6  # bytes. That spares a copy, but takes one of the few open files that a process may have


def scratch_folder() -> str:
    return next(filter(None, map(os.environ.get, _VARIABLES)), "/tmp")


def scratch_room() -> float:
    """Bytes."""
    try:
        return shutil.disk_usage(scratch_folder()).free
    except OSError:
        return 0.0


def scratch_error(error: OSError) -> InputError:
    variable = next(filter(os.environ.get, _VARIABLES), "TMPDIR")
    fix = f"Set {variable} to a folder with room, and go on with --restart. A higher max_memory needs less of it."
    return InputError(f"the scratch folder cannot be used ({reason(error)})", fix, file=scratch_folder())


def check_pyscf_folder() -> None:
    """PySCF makes an empty file there for each solver, whether or not any is needed."""
    if folder := os.environ.get("PYSCF_TMPDIR"):
        try:
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise scratch_error(error) from None


class Shelf:
    """Holds `memory` bytes itself. Its file has no name, so the system removes it however the process ends."""

    def __init__(self, memory: float) -> None:
        self.room, self.spilled, self._lock = memory, 0, threading.Lock()

    @cached_property
    def _file(self) -> IO[bytes]:
        file = tempfile.TemporaryFile(dir=scratch_folder(), buffering=0)  # noqa: SIM115
        weakref.finalize(self, file.close)
        return file

    def put(self, array: Array) -> Kept:
        with self._lock:
            if array.nbytes <= self.room or not array.size:
                self.room -= array.nbytes
                return lambda: array
            offset = self.spilled
            self._transfer(os.pwritev, np.ascontiguousarray(array), offset)
            self.spilled += array.nbytes + -array.nbytes % _ALIGNMENT
        return partial(self._mapped if array.nbytes > _WORTH_MAPPING else self._read, array.shape, array.dtype, offset)

    def _read(self, shape: tuple[int, ...], dtype: np.dtype, offset: int) -> Array:
        return self._transfer(os.preadv, np.empty(shape, dtype), offset)

    def _mapped(self, shape: tuple[int, ...], dtype: np.dtype, offset: int) -> Array:
        try:
            return np.asarray(np.memmap(self._file, dtype, "c", offset, shape))
        except OSError as error:
            raise scratch_error(error) from None

    def _transfer(self, move: Callable[[int, list[memoryview], int], int], array: Array, offset: int) -> Array:
        rest = array.data.cast("B")
        try:
            while rest:  # a call may move only a part
                if not (count := move(self._file.fileno(), [rest], offset)):
                    raise OSError("its file was cut short")
                rest, offset = rest[count:], offset + count
        except OSError as error:
            raise scratch_error(error) from None
        return array
