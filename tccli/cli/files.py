"""The commands that read a result: `show` and `export`."""

import gzip
import io
import json
import os
import sys
from pathlib import Path

from tccli.cli import report, tables
from tccli.cli.jobs import NOT_CONVERGED
from tccli.cli.terminal import Block, Terminal
from tccli.errors import InputError
from tccli.scan.table import describe, flat_table, scan_tables
from tccli.store.files import check_not_input, check_output, replacing
from tccli.store.hdf5 import kind_of
from tccli.store.run_file import read_run
from tccli.store.scan_file import reading_scan
from tccli.text import Table

_MOST_NOTES = 20


def show_file(path: Path, form: str) -> None:
    if kind_of(path) == "scan":
        show_scan(path, form)
        return
    record = read_run(path)
    blocks = [*report.opening(record), *report.histories(record), *report.closing(record)]
    _print(form, record.summary(), [{"settings": {"system": record.name}} | record.summary()], blocks)


def show_scan(path: Path, form: str) -> int:
    """The exit status that the scan's points call for."""
    with reading_scan(path) as scan:
        plan, results = scan.plan, scan.results()
    failed = [result for result in results if not result["converged"]]
    for result in failed:
        result.setdefault("error", result["warnings"][0] if result["warnings"] else "not run yet")
    blocks: list[Block] = [*([plan.title + "\n"] if plan.title else []), *scan_tables(results, plan.task)]
    notes = [f"Warning: {describe(result)}" for result in failed if result["status"] != "missing"]
    common = [text for text in results[0]["warnings"] if all(text in r["warnings"] for r in results)] if results else []
    notes += [f"Warning: {text}" for text in common]
    notes += [
        f"Warning: {describe(r)}: {text}"
        for r in results
        if r["converged"]
        for text in r["warnings"]
        if text not in common
    ]
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"... and {len(notes) - _MOST_NOTES} more; --json lists them all."]
    shard = " of shard {}/{}".format(*plan.shard) if plan.shard[1] > 1 else ""
    blocks += [*notes, f"{len(results) - len(failed)} of {len(results)} points{shard} converged."]
    _print(form, {"points": results}, results, blocks)
    return NOT_CONVERGED if failed else os.EX_OK


def _print(form: str, summary: object, results: list[dict], blocks: list[Block]) -> None:
    if form == "json":
        json.dump(summary, sys.stdout, indent=2)
        print(flush=True)
    elif form == "csv":
        print(tables.as_csv(flat_table(results)))
    elif form == "text":
        Terminal(sys.stdout).show(blocks)
    else:
        render = tables.as_markdown if form == "markdown" else tables.as_latex
        print("\n\n".join(render(block) for block in blocks if isinstance(block, Table)))


def export_file(
    form: str, path: Path, output: Path, force: bool, orbitals: str | None, dialect: str, side: str
) -> None:
    from tccli.formats.fcidump import write_fcidump
    from tccli.formats.molden import write_molden
    from tccli.pipeline.export import saved_integrals, saved_orbitals

    check_not_input(output, path)
    check_output(output, force)
    record = read_run(path)
    try:
        with replacing(output) as raw:
            zipped = gzip.GzipFile("", "wb", 6, raw, mtime=0) if output.suffix == ".gz" else None
            stream = io.TextIOWrapper(zipped or raw, encoding="ascii", write_through=True)
            try:
                if form == "fcidump":
                    write_fcidump(
                        stream, saved_integrals(record, orbitals or record.deck["correlation"]["orbitals"]), dialect
                    )
                elif record.system is None:
                    raise InputError("a run on an FCIDUMP has no basis functions", "Export it as fcidump.")
                else:
                    write_molden(stream, record.system, saved_orbitals(record, orbitals or "tc"), side)
            finally:
                stream.detach()
                if zipped:
                    zipped.close()
    except InputError as error:
        error.file = error.file or str(path)
        raise
