"""The points of a scan, as changes to its deck."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from tccli.base.errors import InputError
from tccli.base.text import fold, number, quoted, whole_number
from tccli.deck.reader import Section
from tccli.deck.schema import Scan
from tccli.deck.source import DeckSource, setting_value

MAX_POINTS = 20_000

_RANGE_KEYS = {"start": "start", "from": "start", "stop": "stop", "to": "stop", "step": "step"} | dict.fromkeys(
    ("count", "num"), "count"
)


@dataclass(frozen=True)
class Variation:
    settings: dict[str, Any]  # the keys that this point changes
    source: DeckSource


def variations(source: DeckSource) -> tuple[Scan, Iterator[Variation]]:
    with source.locating():
        scan = source.deck().scan
        if scan is None or not (scan.over or scan.points):
            raise InputError("the deck has no points to scan", "Add `scan: {over: {atom: [He, Be]}}`.", key="scan")
        for name in ("over", "points"):
            if name in source.entries["scan"] and not getattr(scan, name):
                raise InputError("this is empty", "Fill it or remove it.", key=f"scan.{name}")
        axes = {
            key: (values, source.lines.get(f"scan.over.{written}"))
            for written, entry in scan.over.items()
            for key, values in _axes(written, entry)
        }
        count = len(scan.points) + (math.prod(len(values) for values, _ in axes.values()) if axes else 0)
        if count > MAX_POINTS:
            raise InputError(f"{count} points are over the limit of {MAX_POINTS}", "Split the scan.", key="scan")
    base = replace(source, entries={key: value for key, value in source.entries.items() if key != "scan"})
    groups = {"over": _combinations(axes), "points": iter(source.entries["scan"].get("points", ()))}
    ordered = (changes for name in source.entries["scan"] if name in groups for changes in groups[name])
    return scan, (_variation(base, changes) for changes in ordered)


def _combinations(axes: dict[str, tuple[list[Any], int | None]]) -> Iterator[Mapping[str, Any]]:
    for values in product(*(values for values, _ in axes.values())) if axes else ():
        changes = Section()
        changes.update(zip(axes, values, strict=True))
        changes.lines = {key: line for key, (_, line) in axes.items() if line}
        yield changes


def _variation(base: DeckSource, changes: Mapping[str, Any]) -> Variation:
    with base.locating():
        source = base.changed(changes)
        if "scan" in source.entries:
            raise InputError("a scan cannot vary `scan`", "Remove that key.", key="scan")
        return Variation({key: setting_value(key, value) for key, value in changes.items()}, source)


def _axes(key: str, entry: Any) -> Iterator[tuple[str, list[Any]]]:
    if isinstance(entry, Mapping) and entry:
        if all(fold(name) in _RANGE_KEYS for name in entry) and [fold(name) for name in entry] != ["from"]:
            yield key, _range(key, entry)
        else:
            for name, inner in entry.items():
                yield from _axes(f"{key}.{name}", inner)
    elif isinstance(entry, list | tuple | range) and len(entry):
        yield key, list(entry)
    else:
        cause = "the list is empty" if entry in ([], {}, (), None) else f"{quoted(entry)} is not a list"
        raise InputError(cause, "Give [a, b, ...] or {start: 0, stop: 1, step: 0.1}.", key=f"scan.over.{key}")


def _range(key: str, entry: Mapping[str, Any]) -> list[float]:
    """Evenly spaced values. The stop is included where a step lands on it."""
    given = {_RANGE_KEYS[fold(name)]: value for name, value in entry.items()}
    try:
        if len(entry) != 3 or set(given) not in ({"start", "stop", "step"}, {"start", "stop", "count"}):
            raise InputError("a range needs start, stop, and step or count", "Write {start: 0, stop: 1, step: 0.1}.")
        start, stop = number(given["start"]), number(given["stop"])
        if "count" in given:
            intervals = float(whole_number(given["count"]) - 1)
            step = (stop - start) / max(intervals, 1)
        else:
            step = number(given["step"])
            intervals = (stop - start) / step + 1e-9 if step else -1
        if not intervals >= 0:
            raise InputError("the range is empty", "The step must lead from start to stop.")
        if intervals >= MAX_POINTS:
            raise InputError(f"the range is over the limit of {MAX_POINTS} points", "Take a longer step.")
    except InputError as error:
        error.key = f"scan.over.{key}"
        raise
    values = (start + index * step for index in range(int(intervals) + 1))
    return [0.0 if abs(value) < 1e-10 * abs(step) else float(f"{value:.12g}") for value in values]
