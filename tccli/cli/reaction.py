"""The report of `tc reaction`."""

from collections import Counter
from typing import Any

from tccli.base.text import Table
from tccli.cli import report
from tccli.cli.geometry import ends_table
from tccli.cli.terminal import Paragraph
from tccli.workflows.reactions.energies import Reacted
from tccli.workflows.reactions.likeness import by_value, flat_settings
from tccli.workflows.reactions.species import PIECE
from tccli.workflows.reactions.tables import reaction_tables


def paragraphs(reacted: Reacted, summary: dict[str, Any]) -> list[Paragraph]:
    notes = []
    if any(record.start and record.start.form.transferable for record in reacted.records.values()):
        notes.append(report.TRANSFERABLE_NOTE)
    if any(reaction.get("relativity") == "none" for reaction in summary["reactions"]):
        notes.append(report.NO_RELATIVITY)
    notes += [f"{name}: {record.ground_state}" for name, record in reacted.records.items() if record.ground_state]
    notes += [f"Warning: {r['equation']}: {text}" for r in summary["reactions"] for text in r["warnings"]]
    if reacted.plan.shard[1] > 1:
        notes.append("`tc merge` joins the shards, and then gives every reaction.")
    else:
        notes += [f"Warning: {r['equation']}: {r['error']}." for r in summary["reactions"] if "error" in r]
    method = [Table("Method", [], _method_rows(reacted))] if reacted.records else []
    ends = [table for name, state in reacted.plan.structures.items() if (table := ends_table(state, name)).rows]
    return [*method, *reaction_tables(summary), *ends, *notes]


def _method_rows(reacted: Reacted) -> list[list[str]]:
    """What the species were calculated with."""
    used: dict[str, list[str]] = {"basis": [], "reference basis": [], "coefficients": []}
    for record in reacted.records.values():
        for key in ("basis", "reference_basis"):
            basis = record.deck.get(key, "none")
            parts = [basis] if isinstance(basis, str) else [{symbol: entry} for symbol, entry in basis.items()]
            used[key.replace("_", " ")] += map(report.basis_name, parts)
        used["coefficients"] += record.sources
    rows = [[name, ", ".join(dict.fromkeys(texts))] for name, texts in used.items()]
    settings = {name: flat_settings(record.deck) for name, record in reacted.records.items()}
    for key in dict.fromkeys(key for own in settings.values() for key in own):
        if not key.startswith("parameters."):
            rows.append([key, by_value({name: own.get(key) for name, own in settings.items()})])
    if cores := {s: p for record in reacted.records.values() for s, p in report.pseudopotentials(record).items()}:
        rows.append(["pseudopotentials", report.pseudopotential_text(cores)])
    if methods := {name: own.method for name, own in reacted.plan.structures.items() if len(own.labels) > 1}:
        rows.append(["structures", by_value(methods)])
    if states := {name: record.system.multiplicity for name, record in reacted.records.items() if record.system}:
        rows.append(["multiplicity", by_value(states)])
    if pieces := _pieces(reacted):
        rows.append(["pieces", pieces])
    if reacted.frozen:
        rows.append(["frozen orbitals", by_value({name: _listed(own) for name, own in reacted.frozen.items()})])
    return rows


def _pieces(reacted: Reacted) -> str:
    """tc may have chosen their states."""
    systems = {name: record.system for name, record in reacted.records.items() if PIECE in name and record.system}
    return "; ".join(
        f"{name}: {system.name}, multiplicity {system.multiplicity}"
        for name, system in systems.items()
        if not system.geometry.ghosts.atoms
    )


def _listed(characters: tuple[str, ...]) -> str | None:
    return " + ".join(f"{count} × {name}" if count > 1 else name for name, count in Counter(characters).items()) or None
