"""When to save, and who is told."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tccli.base.errors import InputError, Stopped
from tccli.machine.executor.stop import Stop

if TYPE_CHECKING:  # a deck's own faults are reported before the heavy imports
    from tccli.calculation.pipeline.record import Record

_SAVING_SHARE = 0.05  # of the time
_MOST_AT_RISK = 30.0  # seconds of work, unless saving is very slow
_MOST_SAVING_SHARE = 0.2  # of the time, even then


class Monitor:
    """Hears of the work as it goes. This one ignores it."""

    def row(self, table: str, cells: dict[str, Any]) -> None:
        """One iteration of a solver."""

    def progress(self, label: str, done: int, total: int) -> None:
        """Part of a long step. The total is zero where it is not known."""

    def point(self, text: str, done: int, total: int) -> None:
        """A line of news from a scan, how many of its points have ended, and how many there are to run."""


class Checkpoints:
    """Saves a record as often as a twentieth of the time allows, and at least `spacing` seconds apart.

    `sums` is the output that a long sum is kept beside, and a name that tells it from other jobs' there.
    """

    def __init__(
        self,
        save: Callable[["Record"], None] | None,
        stop: Stop,
        spacing: float = 0.0,
        sums: tuple[Path, str] | None = None,
    ) -> None:
        from tccli.electrons.quadrature.sums import SavedSums
        from tccli.files.store.sums_file import SumsFile

        self._save, self.stop, self._spacing = save, stop, spacing
        self._next = time.monotonic() + spacing
        self.has_advanced = False
        self.warnings: list[str] = []
        self.sums: SavedSums = SumsFile(*sums, self._attempted) if sums else SavedSums()
        self._owns_sums = sums is not None

    def _attempted(self, error: InputError | None) -> None:
        """A failure is no reason to stop: the disk may have room again by the end."""
        if error is None:
            self.has_advanced = True
            return
        self.sums.make_room()
        if (warning := f"A checkpoint failed: {error}") not in self.warnings:
            self.warnings.append(warning)

    def offer(self, record: "Record", milestone: bool = False) -> None:
        """The work has gone on to this record. A milestone is saved at once unless there is a spacing."""
        self.has_advanced = True
        began = time.monotonic()
        if self._save and (began >= self._next or (milestone and not self._spacing)):
            try:
                self._save(record)
            except InputError as error:
                self._attempted(error)
            taken = time.monotonic() - began
            self._next = began + max(
                self._spacing, min(taken / _SAVING_SHARE, max(_MOST_AT_RISK, taken / _MOST_SAVING_SHARE))
            )

    def secure(self, record: "Record") -> None:
        """Save it now, whatever the spacing."""
        self._next = 0.0
        self.offer(record)

    def replace_pieces(self, record: "Record") -> None:
        """For a record from which a restart could go on without the pieces so far."""
        if self._save and self._owns_sums:
            self.sums.replace_pieces(lambda: self.secure(record))

    def check(self) -> None:
        if self.stop.due(self.has_advanced):
            raise Stopped

    def within(self, outer: Callable[["Record"], "Record"]) -> "Checkpoints":
        """For a calculation whose record is saved as a part of the `outer` one."""
        inner = Checkpoints(lambda record: self.offer(outer(record)), self.stop)
        inner.sums = self.sums
        return inner
