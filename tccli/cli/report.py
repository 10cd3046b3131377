"""The report of one calculation."""

from collections.abc import Iterable
from typing import Any

from tccli.base.methods import METHODS
from tccli.base.text import Table
from tccli.calculation.pipeline.record import Record
from tccli.calculation.steps.result import Role
from tccli.cli.terminal import Paragraph, cell
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.correlator.sets import LEE_THOM, SCHMIDT_MOSKOWITZ
from tccli.system.library import is_relativistic
from tccli.system.pseudopotential import Pseudopotential

TRANSFERABLE_NOTE = "This correlator is made for energy differences. Its total energies are not near the exact ones."
NO_RELATIVITY = "These energies have no relativity but what a pseudopotential carries. `relativity: full` adds it."
VERDICTS = {"converged": "Converged.", "unconverged": "NOT CONVERGED."}


def opening(record: Record, notes: Iterable[str] = ()) -> list[Paragraph]:
    deck, system = record.deck, record.system
    rows = [["title", deck["title"]]] if "title" in deck else []
    if system is None:
        rows.append(["integrals", deck["fcidump"]])
    else:
        rows += [
            ["species", f"{record.name}, {system.electrons} electrons, multiplicity {system.multiplicity}"],
            *([] if system.is_atom else [["geometry", f"{deck['molecule']} ({deck['unit']})"]]),
            ["recipe", "{name}, version {version}".format(**record.recipe)],
            ["basis", f"{basis_name(deck['basis'])}, {system.functions} functions"],
            *([["pseudopotentials", pseudopotential_text(cores)]] if (cores := pseudopotentials(record)) else []),
            *([["reference basis", basis_name(deck["reference_basis"])]] if "reference_basis" in deck else []),
            ["relativity", deck["relativity"]],
            ["grid", "{method}, level {level}".format(**deck["grid"])],
            ["coefficients", "; ".join(record.sources)],
        ]
    rows.append(["SCF", "{reference}, {occupation}, tolerance {tolerance:g}".format(**deck["scf"])])
    if METHODS[deck["correlation"]["method"]].correlated:
        rows.append(
            ["correlation", "{method} on {orbitals} orbitals, {frozen_core} frozen".format(**deck["correlation"])]
        )
    rows += [["note", note] for note in (*notes, record.ground_state, record.redone) if note]
    paragraphs: list[Paragraph] = [Table(f"tc {record.versions['tc']}: {record.task}", [], rows)]
    if record.start and not record.start.form.transferable:
        paragraphs.append(
            _coefficients("Starting coefficients" if record.task == "som" else "Coefficients", record.start)
        )
    return paragraphs


def pseudopotentials(record: Record) -> dict[str, Pseudopotential]:
    return record.system.nuclei.pseudopotentials if record.system else {}


def pseudopotential_text(by_element: dict[str, Pseudopotential]) -> str:
    replaced = ", ".join(f"{core.electrons} electrons of {symbol}" for symbol, core in by_element.items())
    if all(is_relativistic(core, symbol) for symbol, core in by_element.items()):
        return f"for {replaced}. They carry the scalar relativity of those atoms, but no spin–orbit coupling"
    return f"for {replaced}. They carry any scalar relativity that they were fitted with, but no spin–orbit coupling"


def basis_name(basis: Any) -> str:
    if isinstance(basis, str):
        return basis
    return ", ".join(
        f"{symbol}: {entry if isinstance(entry, str) else 'given shells'}" for symbol, entry in basis.items()
    )


def _coefficients(title: str, correlator: Correlator) -> Table:
    pairs = zip(correlator.form.short_labels, correlator.values, strict=True)
    cells = [text for label, value in pairs for text in (label, f"{value: .5f}")]
    width = min(len(cells), 8)
    cells += [""] * (-len(cells) % width)
    return Table(title, [], [cells[start : start + width] for start in range(0, len(cells), width)])


def histories(record: Record) -> list[Paragraph]:
    """What a live run prints as it goes."""
    return [
        Table(log.title, log.header, [list(map(cell, log.header, row)) for row in log.rows])
        for result in record.in_order
        for log in result.logs
    ]


def results(record: Record) -> list[Paragraph]:
    paragraphs: list[Paragraph] = [part for result in record.in_order for part in result.details(record.start)]
    if record.numbers:
        paragraphs.append(_energies(record))
        if record.start and record.start.form.transferable:
            paragraphs.append(TRANSFERABLE_NOTE + "\n")
    properties = [
        [quantity.label, quantity.form.format(value)]
        for result in record.in_order
        for quantity, value in result.numbers.items()
        if quantity.role is Role.PROPERTY
    ]
    if properties:
        paragraphs.append(Table("Properties", [], properties))
    paragraphs += [table for result in record.in_order for table in result.tables]
    notes = [[note] for result in record.in_order for note in result.notes]
    if record.served:
        notes.append([f"The {' and the '.join(record.served)} came from the library."])
    if notes:
        paragraphs.append(Table("Notes", [], notes))
    return paragraphs


def closing(record: Record) -> list[Paragraph]:
    paragraphs = results(record)
    if record.timings:
        title = "Timings of the run that made it, s" if record.from_library else "Timings, s"
        paragraphs.append(Table(title, [], [[name, f"{seconds:.2f}"] for name, seconds in record.timings.items()]))
    if record.finished:
        paragraphs.append(Table("Please cite", [], citations(record)))
    return [
        *paragraphs,
        *(f"Warning: {text}" for text in record.warnings),
        VERDICTS.get(record.status, "NOT FINISHED."),
    ]


def _energies(record: Record) -> Table:
    numbers, exact = record.numbers, record.exact_energy
    correlation = exact - numbers["hf"] if exact and record.system and record.system.electrons > 1 else None

    def compared(key: str, value: float) -> list[str]:
        share = f"{100 * (value - numbers['hf']) / correlation + 0.0:.1f}" if correlation and key != "hf" else ""
        return [f"{1e3 * (value - exact):+.2f}", share] if exact else []

    rows: list[list[str]] = []
    corrections: list[list[str]] = []
    blank = ["", ""] if exact else []
    for result in record.in_order:
        for quantity, value in result.numbers.items():
            if quantity.role is Role.PROPERTY:
                continue
            if quantity.role is Role.ERROR:
                rows[-1][0] += f", +/- {value:.6f}"
            elif result.is_spoilt(quantity):
                rows.append([f"{quantity.label} (NOT CONVERGED)", f"{value:.9f}", *blank])
            elif quantity.role is Role.CORRECTION:
                corrections.append([quantity.label, f"{value:z.9f}", *blank])
            else:
                rows.append([quantity.label, f"{value:.9f}", *compared(quantity.key, value)])
    rows += corrections
    if record.corrections and record.total is not None:
        rows.append(["total", f"{record.total:.9f}", *compared("total", record.total)])
    if not exact:
        return Table("Energies", ["", "Eh"], rows)
    return Table(
        "Energies", ["", "Eh", "error, mEh", "correlation energy, %"], [*rows, ["exact", f"{exact:.9f}", "", ""]]
    )


def citations(record: Record) -> list[list[str]]:
    sources = " ".join(record.sources)
    cited = [["bi-variational SCF, SOM", LEE_THOM]]
    if record.start:
        cited += [["correlator", paper] for paper in record.start.form.citations]
    if SCHMIDT_MOSKOWITZ in sources:
        cited.append(["coefficients", SCHMIDT_MOSKOWITZ])
    if "variance" in record.numbers or "refitted" in sources:
        cited.append(["variance", "Handy, Mol. Phys. 21, 817 (1971)"])
    return cited + [list(citation) for result in record.in_order for citation in result.citations(record.start)]
