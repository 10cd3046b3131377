"""Output as it happens: rich on a terminal, and plain flushed lines in a batch log."""

import os
import time
from collections.abc import Iterable
from typing import Any, Self, TextIO

from tccli.base.text import Table, printable
from tccli.calculation.pipeline.control import Monitor
from tccli.cli.tables import as_text, numeric_columns, one_line

Paragraph = Table | str

_FORMATS = {"energy": "{:.9f}", "change": "{:+.2e}", "U": "{:+.4e}", "variance": "{:.6f}", "length": "{:.5f}"}
_WIDTHS = {"energy": 17, "U": 12, "method": 6}
_QUIET = 10.0  # seconds between progress lines in a log


def cell(name: str, value: Any) -> str:
    return _FORMATS.get(name, "{:.2e}").format(value) if isinstance(value, float) else str(value)


class Terminal(Monitor):
    def __init__(self, stream: TextIO) -> None:
        self._stream, self._table = stream, ""
        self._began = self._last_line = time.monotonic()
        self._stage = "", 0, self._began  # its label, and its count and time when first seen
        self._done = 0
        self._console: Any = None
        self._bar: Any = None
        if stream.isatty():
            from rich.console import Console

            self._console = Console(file=stream, markup=False, emoji=False, highlight=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None

    def _line(self, text: str, style: str = "") -> None:
        self._last_line = time.monotonic()
        if self._console:
            self._console.print(printable(text), style=style, soft_wrap=True)
            return
        try:
            print(printable(text), file=self._stream, flush=True)
        except OSError:  # a closed pipe or a full log must not cost the calculation
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())

    def show(self, paragraphs: Iterable[Paragraph]) -> None:
        self.close()
        self._end_table()
        for paragraph in paragraphs:
            if isinstance(paragraph, str):
                self._line(paragraph, "bold yellow" if paragraph.startswith("Warning") else "")
            elif self._console:
                self._line(one_line(paragraph.title), "bold cyan")
                self._console.print(_rich_table(paragraph))
                self._line("")
            else:
                self._line(as_text(paragraph) + "\n")

    def _end_table(self) -> None:
        if self._table:
            self._line("")
        self._table = ""

    def row(self, table: str, cells: dict[str, Any]) -> None:
        self.close()

        def aligned(texts: Iterable[str]) -> str:
            return "  " + "  ".join(text.rjust(_WIDTHS.get(name, 9)) for name, text in zip(cells, texts, strict=True))

        if table != self._table:
            self._end_table()
            self._table = table
            self._line(table, "bold cyan")
            self._line(aligned(cells), "bold")
        self._line(aligned(cell(name, value) for name, value in cells.items()))

    def progress(self, label: str, done: int, total: int) -> None:
        now = time.monotonic()
        if label != self._stage[0] or done < self._done:
            self._stage = label, done, now
        waited, self._done, (_, first, began) = now - self._last_line, done, self._stage
        if self._console and (self._bar or waited > 0.5):
            self._update_bar(label, done, total)
        elif waited > _QUIET and not total:
            self._line(f"  {label} {done}")
        elif waited > _QUIET:
            left = f", {(now - began) * (total - done) / (done - first):.0f} s left" if done > first else ""
            self._line(f"  {label}: {done} of {total}{left}")

    def point(self, text: str, done: int, total: int) -> None:
        if self._console:
            self._update_bar("Points", done, total)
        elif not done:
            self._line(text)
        else:
            left = (time.monotonic() - self._began) * (total - done) / done
            self._line(f"[{done}/{total}, {left:.0f} s left] {one_line(text)}")
            if done == total:
                self._line("")

    def _update_bar(self, label: str, done: int, total: int) -> None:
        from rich import progress

        if self._bar is None:
            columns = progress.TextColumn("  {task.description}"), progress.BarColumn(), progress.MofNCompleteColumn()
            self._bar = progress.Progress(
                *columns, progress.TimeRemainingColumn(), console=self._console, transient=True
            )
            self._bar.add_task(label)
            self._bar.start()
        task = self._bar.tasks[0]
        if label != task.description or done < task.completed:
            self._bar.reset(task.id, completed=done)  # the speed of the stage before says nothing of this one
        task.total = total or None  # `update` cannot make it unknown
        self._bar.update(task.id, description=label, completed=done)


def _rich_table(table: Table) -> Any:
    import rich.box
    import rich.table
    from rich.text import Text

    header = bool(table.header)
    shown = rich.table.Table(box=rich.box.SIMPLE_HEAD if header else None, show_header=header, show_edge=False)
    for index, right in enumerate(numeric_columns(table)):
        name = Text(one_line(table.header[index]) if header else "")
        shown.add_column(name, justify="right" if right else "left", overflow="fold")
    for row in table.rows:
        shown.add_row(*(Text(one_line(text)) for text in row))
    return shown
