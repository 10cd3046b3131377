"""The pieces of long work, as files in a hidden folder beside the output.

They are written in place and never synced. Each has a checksum, so one that is torn is only made again.
"""

import hashlib
import os
import shutil
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from tccli.base.arrays import Array
from tccli.machine.pieces import Pieces

UNSAVED = 10.0  # seconds at the start of each piece of work, so that a small job writes nothing
# What a damaged file raises. It costs only the work that the file held.
DAMAGE = (OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile)


class PieceFolder:
    """It takes at most half of the disk's room, and gives all back once any write fails."""

    def __init__(self, path: Path) -> None:
        self._path, self._written, self._is_given_up = path, 0, False

    def read(self, name: str) -> list[Array] | None:
        with suppress(*DAMAGE), self._file(name).open("rb") as stream:
            saved = np.load(stream)
            return [saved[f"arr_{at}"] for at in range(int(saved["count"]))]
        return None

    def write(self, name: str, arrays: list[Array]) -> bool:
        """Whether it did."""
        size = sum(array.nbytes for array in arrays)
        try:
            if not self._is_given_up and self._written + size < shutil.disk_usage(self._path.parent).free - size:
                self._path.mkdir(exist_ok=True)
                np.savez(self._file(name), *arrays, count=len(arrays))
                self._written += size
                return True
        except OSError:
            self.give_up()
        return False

    @property
    def exists(self) -> bool:
        return os.path.exists(self._path)  # unlike Path's, it raises nothing

    def clear(self) -> None:
        self._written = 0
        shutil.rmtree(self._path, ignore_errors=True)

    def give_up(self) -> None:
        self._is_given_up = True
        self.clear()

    def _file(self, name: str) -> Path:
        return self._path / f"{hashlib.sha256(name.encode()).hexdigest()}.npz"


class PieceFiles(Pieces):
    def __init__(self, folder: PieceFolder, key: str) -> None:
        self._folder, self._key, self._seconds = folder, key, 0.0

    def get(
        self, name: str, make: Callable[[], list[Array]], fits: Callable[[list[Array]], bool] = lambda _: True
    ) -> list[Array]:
        if (arrays := self.find(name)) is not None and fits(arrays):
            return arrays
        began, arrays = time.monotonic(), make()
        self._seconds += time.monotonic() - began
        self.keep(name, arrays, self._seconds)
        return arrays

    def find(self, name: str) -> list[Array] | None:
        return self._folder.read(f"{self._key}/{name}")

    def keep(self, name: str, arrays: list[Array], seconds: float) -> bool:
        return seconds >= UNSAVED and self._folder.write(f"{self._key}/{name}", arrays)
