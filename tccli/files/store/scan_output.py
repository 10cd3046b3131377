"""The file of a scan while it runs.

Without locks, a second run can put its own file under the same name. So a scan reads and appends only through the file
that it wrote itself, and never replaces another's. If it finds one, it goes on under a new name.
"""

import os
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from tccli.base.passing_faults import exists, patiently
from tccli.files.store.files import beside, check_output, claiming, drafting, kept_copy, shortened, unwritable
from tccli.files.store.hdf5 import checked_file
from tccli.files.store.scan_file import Plan, ScanReader, frame_of, reading_scan, write_scan


class ScanOutput:
    def __init__(self, path: Path) -> None:
        self.path = self._asked = path
        self._descriptor: int | None = None  # of the file that it wrote last
        self._copy: Path | None = None
        self._token, self._is_locked = secrets.token_hex(4), True

    @property
    def displacement(self) -> str | None:
        """A warning, if the results are not where they were asked for."""
        if self.path == self._asked:
            return None
        return f"Another run has replaced {self._asked}, so this one's results are in {self.path}."

    @contextmanager
    def claimed(self, may_exist: bool, fix: str) -> Iterator[None]:
        check_output(self.path, may_exist, fix)
        with claiming(self.path) as self._is_locked:
            check_output(self.path, may_exist, fix)
            try:
                yield
            finally:
                self.close()

    def close(self) -> None:
        if self._descriptor is not None:
            with suppress(OSError):
                os.close(self._descriptor)
        self._descriptor = None
        with suppress(OSError):
            self._anchor.unlink()

    def kept_copy(self) -> Path:
        """Of the file as it was before this run first replaced a result."""
        self._copy = self._copy or kept_copy(self.path)
        return self._copy

    @property
    def _anchor(self) -> Path:
        """A second name for the file. NFS would drop a file that has lost its last, even one that is open."""
        return beside(self._asked, f"{self._token}.own")

    @contextmanager
    def reading(self) -> Iterator[ScanReader]:
        """What it wrote, or until then whatever has the name."""
        if self._descriptor is None:
            with reading_scan(self.path) as scan:
                yield scan
            return
        with open(os.dup(self._descriptor), "rb", buffering=0) as stream, checked_file(self.path, stream) as file:
            yield ScanReader(self.path, file, stream)

    @patiently
    def write(self, plan: Plan, keep_points: bool) -> None:
        """The whole file anew."""
        with ExitStack() as stack:
            sources = [stack.enter_context(self.reading())] if keep_points else []
            draft = stack.enter_context(drafting(self._asked, self.path))
            write_scan(draft.stream, plan, sources)
            draft.sync()
            if self._is_displaced():
                self.path = self._asked.with_name(f"{shortened(self._asked.stem)}.displaced-{self._token}.h5")
            draft.rename(self.path)
            self.close()
            self._descriptor = os.dup(draft.stream.fileno())
        if not self._is_locked:
            with suppress(OSError):
                os.link(os.path.realpath(self.path), self._anchor)

    def _is_displaced(self) -> bool:
        if self._descriptor is None or not exists(self.path):
            return False
        return not os.path.samestat(os.stat(self.path), os.fstat(self._descriptor))

    @patiently
    def add(self, key: str, image: bytes) -> None:
        assert self._descriptor is not None
        frame, end = frame_of(key, image), None
        try:
            end = os.lseek(self._descriptor, 0, os.SEEK_END)
            while frame:
                frame = frame[os.write(self._descriptor, frame) :]
            os.fsync(self._descriptor)
        except OSError as error:
            if end is not None:
                with suppress(OSError):
                    os.ftruncate(self._descriptor, end)  # a torn frame would hide later ones
            raise unwritable(self.path, error) from None
