"""The reports of saved runs, scans, reactions, geometries and enthalpies, in each format."""

import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from tccli.base.passing_faults import patiently
from tccli.base.text import Table
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.record_file import read_equilibrium, read_run
from tccli.calculation.steps.corrections.relativity import SCALAR
from tccli.cli import reaction, report, tables
from tccli.cli.status import NOT_CONVERGED
from tccli.cli.terminal import Paragraph, Terminal
from tccli.files.store.equilibrium import Equilibrium
from tccli.files.store.hdf5 import MANY, kind_of
from tccli.files.store.scan_file import Plan, reading_scan
from tccli.workflows.reactions.energies import Reacted, reaction_summary
from tccli.workflows.reactions.likeness import by_value
from tccli.workflows.reactions.tables import flat_reactions
from tccli.workflows.scans.jumps import flag_jumps
from tccli.workflows.scans.table import Summary, describe, flat_table, scan_tables

_MOST_NOTES = 20


def show_file(path: Path, form: str) -> None:
    if kind_of(path) == "geometry":
        show_geometry(*read_equilibrium(path), form, with_steps=True)
        return
    if kind_of(path) == "thermo":
        show_thermo(path, form)
        return
    if kind_of(path) in MANY:
        show_many(path, form)
        return
    record = read_run(path)
    paragraphs = [*report.opening(record), *report.histories(record), *report.closing(record)]
    _print(form, record.summary(), flat_table([{"settings": {"system": record.name}} | record.summary()]), paragraphs)


def show_geometry(state: Equilibrium, final: Record | None, form: str, with_steps: bool) -> None:
    """A live run has shown its steps already."""
    from tccli.cli import geometry

    paragraphs = [*([geometry.steps_table(state)] if with_steps else []), *geometry.closing(state, final)]
    # CSV has no title to say that a geometry is only the last one.
    flat = geometry.coordinates_table(state) if state.positions else geometry.steps_table(state)
    _print(form, state.summary(final.summary() if final else None), flat, paragraphs)


def show_thermo(path: Path, form: str) -> int:
    """The exit status that the species call for."""
    from tccli.cli import thermo
    from tccli.workflows.formation.summary import read_formed

    formed = read_formed(path)
    summary = formed.summary()
    _print(form, summary, thermo.results_table(formed, in_full=True), thermo.paragraphs(formed))
    return os.EX_OK if summary["converged"] else NOT_CONVERGED


def show_many(path: Path, form: str) -> int:
    """The exit status that the points call for."""
    plan, points, reacted = _read_many(path)
    failed = [point for point in points if not point["converged"]]
    for point in failed:
        point.setdefault("error", point["warnings"][0] if point["warnings"] else "not run yet")
    title = [plan.title + "\n"] if plan.title else []
    shard = " of shard {}/{}".format(*plan.shard) if plan.shard[1] > 1 else ""
    noun = "species" if reacted else "points"
    ending = [*dict.fromkeys(point["redone"] for point in points if "redone" in point), *_warnings(points)]
    if served := [point for point in points if "library" in point]:
        names = f": {', '.join(point['settings']['species'] for point in served)}" if reacted else ""
        ending.append(f"The library served {len(served)} of the {noun}{names}.")
    ending += [f"{len(points) - len(failed)} of {len(points)} {noun}{shard} converged."]
    if reacted:
        summary = reaction_summary(reacted)
        _print(form, summary, flat_reactions(summary), [*title, *reaction.paragraphs(reacted, summary), *ending])
    else:
        paragraphs: list[Paragraph] = [*title, *scan_tables(points, plan.task), *_scan_notes(points), *ending]
        _print(form, {"points": points}, flat_table(points), paragraphs)
    return NOT_CONVERGED if failed else os.EX_OK


@patiently
def _read_many(path: Path) -> tuple[Plan, list[Summary], Reacted | None]:
    with reading_scan(path) as scan:
        if scan.plan.reactions:
            reacted = Reacted.of(scan)
            return scan.plan, reacted.points, reacted
        flag_jumps(scan, points := scan.results())
        return scan.plan, points, None


def _scan_notes(points: list[Summary]) -> Iterator[str]:
    states = {point["system"]: point["multiplicity"] for point in points if "multiplicity" in point}
    if states and all(point.get("multiplicity") == states.get(point.get("system", "")) for point in points):
        yield f"The multiplicity is {by_value(states)}."
    if any(point["converged"] and "charge" in point and SCALAR.key not in point for point in points):
        yield report.NO_RELATIVITY


def _warnings(points: list[Summary]) -> list[str]:
    notes = [describe(point) for point in points if not point["converged"] and point["status"] != "missing"]
    common = [text for text in points[0]["warnings"] if all(text in p["warnings"] for p in points)] if points else []
    notes += common
    notes += [
        f"{describe(p)}: {text}" for p in points if p["converged"] for text in p["warnings"] if text not in common
    ]
    lines = [f"Warning: {note}" for note in notes[:_MOST_NOTES]]
    if len(notes) > _MOST_NOTES:
        lines.append(f"... and {len(notes) - _MOST_NOTES} more; --json lists them all.")
    return lines


def _print(form: str, summary: object, flat: Table, paragraphs: list[Paragraph]) -> None:
    if form == "json":
        json.dump(summary, sys.stdout, indent=2)
        print(flush=True)
    elif form == "csv":
        print(tables.as_csv(flat))
    elif form == "text":
        Terminal(sys.stdout).show(paragraphs)
    else:
        render = tables.as_markdown if form == "markdown" else tables.as_latex
        print("\n\n".join(render(table) for table in paragraphs if isinstance(table, Table)))
