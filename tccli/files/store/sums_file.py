"""Checkpoints of long sums. They can be far larger than the results, so they lie beside them until the run ends."""

import glob
import os
import shutil
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

import numpy as np

from tccli.base.arrays import Array
from tccli.base.errors import InputError
from tccli.electrons.quadrature.sums import SavedSums
from tccli.files.store.files import beside, replacing
from tccli.files.store.piece_files import DAMAGE, PieceFiles, PieceFolder
from tccli.machine.pieces import Pieces, fingerprint
from tccli.machine.scratch import Operands, Shelf

SPACING = 20.0  # seconds of work that a kill may cost
WORTH_SAVING = 5.0  # seconds of work
_SLOW_SAVE = 4.0  # seconds, past which the spacing grows in proportion
_SUFFIXES, _PIECES = ("sums", "operands"), "pieces"


class SumsFile(SavedSums):
    def __init__(self, output: Path, name: str, tell: Callable[[InputError | None], None]) -> None:
        """`tell` hears of each attempt to save, with its error if it failed."""
        self._output, self._tell = output, tell
        self._sums, self._operands = (beside(output, f"{name}.{suffix}") for suffix in _SUFFIXES)
        self._pieces = PieceFolder(beside(output, f"{name}.{_PIECES}"))
        self._began = self._since = time.monotonic()
        self._spacing = SPACING

    def load(self, key: str) -> tuple[int, list[Array]] | None:
        self._since = time.monotonic()
        with suppress(*DAMAGE), self._sums.open("rb") as stream:
            saved = np.load(stream)
            if saved["key"] == key:
                return int(saved["done"]), [saved[f"arr_{at}"] for at in range(len(saved) - 2)]
        return None

    def offer(self, key: str, done: int, sums: list[Array], last: bool) -> None:
        began = time.monotonic()
        if began - self._since < (WORTH_SAVING if last else self._spacing):
            return
        self._write(self._sums, key, [("done", np.array(done)), *((f"arr_{at}", each) for at, each in enumerate(sums))])
        self._since = time.monotonic()
        self._spacing = SPACING * max(1, (self._since - began) / _SLOW_SAVE)

    def load_operands(self, key: str, shelf: Shelf) -> Operands | None:
        with suppress(*DAMAGE), self._operands.open("rb") as stream:
            saved = np.load(stream)
            if saved["key"] == key:
                return {name: shelf.put(saved[name]) for name in saved if name != "key"}
        return None

    def offer_operands(self, key: str, operands: Operands, tick: Callable[[], None]) -> None:
        def arrays() -> Iterator[tuple[str, Array]]:
            for name, kept in operands.items():
                tick()
                yield name, kept()

        if time.monotonic() - self._began >= SPACING:
            self._write(self._operands, key, arrays())

    def pieces(self, inputs: Iterable[Array]) -> Pieces:
        return PieceFiles(self._pieces, fingerprint(inputs))

    def replace_pieces(self, save_results: Callable[[], None]) -> None:
        if self._pieces.exists:
            save_results()
            self._pieces.clear()

    def make_room(self) -> None:
        self._pieces.give_up()

    def _write(self, path: Path, key: str, arrays: Iterable[tuple[str, Array]]) -> None:
        """As `numpy.savez` does, but one array at a time: together they may not fit in memory."""
        try:
            with replacing(path, self._output) as stream, zipfile.ZipFile(stream, "w") as archive:
                for name, array in chain([("key", np.array(key))], arrays):
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        np.save(member, array)
        except InputError as error:
            self._tell(error)
        else:
            self._tell(None)

    def discard(self) -> None:
        self.make_room()
        for path in (self._sums, self._operands):
            with suppress(OSError):
                path.unlink()


def discard_all_sums(output: Path) -> None:
    of_any_job = glob.escape(str(beside(output, ""))) + "[0-9a-f]" * 16
    for suffix in _SUFFIXES:
        for leftover in glob.glob(f"{of_any_job}.{suffix}"):
            with suppress(OSError):
                os.unlink(leftover)
    for leftover in glob.glob(f"{of_any_job}.{_PIECES}"):
        shutil.rmtree(leftover, ignore_errors=True)
