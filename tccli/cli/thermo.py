"""The report of `tc thermo`."""

from tccli.base.text import Table
from tccli.cli import geometry, report
from tccli.cli.terminal import Paragraph
from tccli.files.store.formation import Formation
from tccli.workflows.formation.ledger import term_labels
from tccli.workflows.formation.summary import Formed

_PARTS = {
    "atoms": "the atoms' data",
    "references": "the references' data",
    "energy": "the electronic energy",
    "structure": "the structure",
    "zero_point": "the zero-point energy",
    "warnings": "the energy's warnings",
    "rotors": "internal rotors",
    "fragments": "truncation of the fragments",
    "charge": "the charge",
    "relativity": "relativity that is left out",
    "method": "settings whose errors were not measured",
}


def paragraphs(formed: Formed) -> list[Paragraph]:
    """One molecule gets its whole structure and energy. A table of several gets the ledger of each."""
    names, found = formed.formations.species, formed.formations.found
    summaries = {name: formed.of_species(name) for name in names}
    shown: list[Paragraph] = [formed.title + "\n"] if formed.title and formed.formations.is_table else []
    if not formed.formations.is_table:
        state, record = formed.found[names[0]]
        shown += [*report.opening(record), *report.results(record)] if record else []
        shown += geometry.structure_tables(state, record)
    shown += [_methods(formed), _atoms(formed)]
    for name, formation in found.items():
        shown += [_ledger(name, formation), _references(name, formation), _uncertainty(name, formation)]
    notes = [
        [name, note] for name in names for note in (*formed.found[name][0].notes, *summaries[name].get("notes", ()))
    ]
    shown += [Table("Notes", [], notes), _citations(formed), results_table(formed)]
    shown += [f"Warning: {name}: {text}" for name, summary in summaries.items() for text in summary["warnings"]]
    if formed.formations.is_table:
        shown.append(f"{len(found)} of {len(names)} species converged.")
    else:
        shown.append(report.VERDICTS.get(summaries[names[0]]["status"], "NOT FINISHED."))
    return [each for each in shown if isinstance(each, str) or each.rows]


def results_table(formed: Formed, in_full: bool = False) -> Table:
    """`in_full` gives every digit, under the names of the JSON."""
    rows = []
    for name in formed.formations.species:
        own = formed.formations.found.get(name)
        numbers = (own.enthalpy_0k, own.enthalpy, own.uncertainty, own.entropy, own.heat_capacity) if own else ()
        cells = [str(each) if in_full else f"{each:z.1f}" for each in numbers] or [""] * 5
        rows.append([name, formed.found[name][0].smiles or "", *cells, formed.of_species(name)["status"]])
    if in_full:
        header = ["enthalpy_0k", "enthalpy", "uncertainty", "entropy", "heat_capacity"]
    else:
        header = ["ΔfH(0 K)", "ΔfH(298.15 K)", "+/-", "S", "Cp"]
    title = "Ideal gas at 1 bar: enthalpies of formation in kJ/mol, and S and Cp at 298.15 K in J/(mol K)"
    return Table(title, ["species", "smiles", *header, "status"], rows)


def _methods(formed: Formed) -> Table:
    rows = [
        [
            name,
            "{name} {version}".format(**record.recipe),
            record.deck["correlation"]["method"],
            "" if len(state.labels) == 1 else state.method,
            str(state.multiplicity),
            "" if record.total is None else f"{record.total:.6f}",
            ", ".join(state.summary(record.summary()).get("library", ())),
        ]
        for name, (state, record) in formed.found.items()
        if record
    ]
    header = ["", "recipe", "energy", "structure", "multiplicity", "total, Eh", "from the library"]
    shown = slice(None if any(row[-1] for row in rows) else -1)
    return Table("All that was calculated", header[shown], [row[shown] for row in rows])


def _atoms(formed: Formed) -> Table:
    atoms = {atom.element: atom for formation in formed.formations.found.values() for atom in formation.atoms}
    rows = [
        [symbol, f"{a.enthalpy_0k:.3f}", f"{a.uncertainty:g}", a.source, a.reference_state, f"{a.reference_heat:.3f}"]
        for symbol, a in atoms.items()
    ]
    header = ["atom", "ΔfH(0 K)", "+/-", "source", "element", "its H(298.15 K) - H(0), from NASA CEA"]
    return Table("The atoms' data, kJ/mol", header, rows)


def _ledger(name: str, formation: Formation) -> Table:
    labels = term_labels()
    lines = [
        *((labels.get(key, key), value) for key, value in formation.terms_0k.items()),
        ("= enthalpy of formation at 0 K", formation.enthalpy_0k),
        *((labels[key], value) for key, value in formation.thermal_terms.items()),
        ("= enthalpy of formation at 298.15 K", formation.enthalpy),
    ]
    if formation.from_atoms != formation.enthalpy:
        lines.append(("(the same from the atoms alone)", formation.from_atoms))
    title = f"Ledger of {name}. Each calculated term is the species less its atoms"
    return Table(title, ["term", "kJ/mol"], [[label, f"{value:z.2f}"] for label, value in lines])


def _references(name: str, formation: Formation) -> Table:
    reaction = formation.isodesmic
    rows = [
        [e.smiles, str(e.count), f"{e.enthalpy:z.2f}", f"{e.uncertainty:g}", f"{e.from_atoms:z.2f}", e.source]
        for e in (reaction.references if reaction else ())
    ]
    header = ["reference", "count", "known ΔfH(298.15 K)", "+/-", "calculated from its atoms", "source"]
    return Table(f"Isodesmic reaction of {name}, kJ/mol: {reaction and reaction.equation}", header, rows)


def _uncertainty(name: str, formation: Formation) -> Table:
    rows = [[_PARTS.get(key, key), f"{size:.2f}"] for key, size in formation.uncertainties.items()]
    rows.append(["= the root of their summed squares", f"{formation.uncertainty:.2f}"])
    return Table(f"Uncertainty of {name}", ["from", "kJ/mol"], rows)


def _citations(formed: Formed) -> Table:
    rows = [row for _, record in formed.found.values() if record for row in report.citations(record)]
    if rows:
        rows += [row for state, _ in formed.found.values() for row in geometry.citations(state)]
    return Table("Please cite", [], [list(row) for row in dict.fromkeys(map(tuple, rows))])
