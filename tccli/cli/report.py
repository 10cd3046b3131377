"""The report of one calculation."""

import json
from typing import Any

from tccli.cli.terminal import Block, cell
from tccli.correlator.sets import LEE_THOM, SCHMIDT_MOSKOWITZ
from tccli.correlator.terms import Coefficients, as_mapping
from tccli.store.record import Record
from tccli.system.orbitals import Determinant
from tccli.text import Table

_VIRTUALS_SHOWN = 4
_PARTS = {
    "nuclear": "nuclear repulsion",
    "one_electron": "one-electron",
    "coulomb": "Coulomb",
    "K": "-K (two-body)",
    "L": "-L (three-body)",
}
_ENERGIES = {
    "hf": "Hartree-Fock",
    "tc_at_hf": "TC at the starting orbitals",
    "tc": "TC-SCF",
    "mp2": "MP2",
    "ccsd": "CCSD",
    "ccsd_t": "Lambda-CCSD(T)",
    "vmc": "VMC (upper bound)",
}
_PROPERTIES = {
    "spin_squared": ("<S^2>", "{:.6f}"),
    "som": ("second-order moment U", "{:.6e}"),
    "variance": ("variance of the local energy", "{:.6f}"),
    "sampled_energy": ("its mean on Hartree-Fock samples", "{:.6f}"),
    "sampled_error": ("standard error of that mean", "{:.6f}"),
}


def opening(record: Record) -> list[Block]:
    deck, system = record.deck, record.system
    rows = [["title", deck["title"]]] if "title" in deck else []
    if system is None:
        rows.append(["integrals", deck["fcidump"]])
    else:
        rows += [
            ["species", f"{system.name}, {system.electrons} electrons, multiplicity {system.multiplicity}"],
            *([] if system.is_atom else [["geometry", f"{deck['molecule']} ({deck['unit']})"]]),
            ["basis", f"{_basis_name(deck['basis'])}, {system.functions} functions"],
            ["grid", "{method}, level {level}".format(**deck["grid"])],
            ["coefficients", "; ".join(record.sources)],
        ]
    rows.append(["SCF", "{reference}, {occupation}, tolerance {tolerance:g}".format(**deck["scf"])])
    blocks: list[Block] = [Table(f"tc {record.versions['tc']}: {record.task}", [], rows)]
    if record.start:
        blocks.append(_coefficients("Starting coefficients" if record.task == "som" else "Coefficients", record))
    return blocks


def _basis_name(basis: Any) -> str:
    if isinstance(basis, str):
        return basis
    return ", ".join(
        f"{symbol}: {entry if isinstance(entry, str) else 'given shells'}" for symbol, entry in basis.items()
    )


def _coefficients(title: str, record: Record) -> Table:
    atom = record.system is None or record.system.is_atom
    cells = [text for term, value in record.start.items() for text in (term.label(atom), f"{value: .5f}")]
    width = min(len(cells), 8)
    cells += [""] * (-len(cells) % width)
    return Table(title, [], [cells[start : start + width] for start in range(0, len(cells), width)])


def histories(record: Record) -> list[Block]:
    """What a live run prints as it goes."""
    blocks: list[Block] = []
    for stage, steps in sorted(record.stages.items()):
        name = "variance" if stage == "variance" else "U"
        rows = [
            [str(index), cell(name, float(s.objective)), cell("energy", float(s.energy))]
            for index, s in enumerate(steps)
        ]
        blocks.append(Table(f"Optimiser, {stage}", ["step", name, "energy"], rows))
    logs = {"SCF": [(step.energy, step.error) for step in record.scf_history]}
    logs |= {"CCSD" if name == "ccsd" else "Lambda": rows for name, rows in record.cc_history.items()}
    for title, log in logs.items():
        rows = [[str(index), cell("energy", float(e)), cell("error", float(x))] for index, (e, x) in enumerate(log, 1)]
        blocks += [Table(title, ["iteration", "energy", "error"], rows)] * bool(rows)
    return blocks


def closing(record: Record) -> list[Block]:
    blocks: list[Block] = []
    if record.optimiser_converged is not None:
        blocks += [
            _as_yaml("Start", record.start, record),
            _as_yaml("End, to paste into a deck", record.coefficients, record),
        ]
    if record.scf_converged and record.determinant:
        parts = [
            [_PARTS.get(name, name), f"{value:.9f}"]
            for name, value in record.parts.items()
            if value or name != "nuclear"
        ]
        blocks += [_orbital_energies(record.determinant), Table("TC-SCF energy by parts, Eh", [], parts)]
    if record.energy:
        blocks.append(_energies(record))
    rows = [
        [name, form.format(record.properties[key])]
        for key, (name, form) in _PROPERTIES.items()
        if key in record.properties
    ]
    blocks += [Table("Properties", [], rows)] * bool(rows)
    if record.timings:
        blocks.append(Table("Timings, s", [], [[name, f"{seconds:.2f}"] for name, seconds in record.timings.items()]))
    if record.finished:
        blocks.append(Table("Please cite", [], _citations(record)))
    verdicts = {"converged": "Converged.", "unconverged": "NOT CONVERGED."}
    return [*blocks, *(f"Warning: {text}" for text in record.warnings), verdicts.get(record.status, "NOT FINISHED.")]


def _as_yaml(title: str, coefficients: Coefficients, record: Record) -> str:
    atom = record.system is None or record.system.is_atom
    lines = [f"# {title}", "parameters:", "  coefficients:"]
    for key, entry in as_mapping(coefficients, atom).items():
        if atom:
            lines.append(f'    "{key}": {entry:.10f}')
        else:
            lines.append(f"    {key}: {json.dumps({name: round(value, 10) for name, value in entry.items()})}")
    return "\n".join(lines) + "\n"


def _orbital_energies(determinant: Determinant) -> Table:
    count = min(determinant[0].occupied + _VIRTUALS_SHOWN, determinant[0].count)
    rows = [
        [str(p + 1), *(text for o in determinant for text in (f"{o.energies[p]:.6f}", "occupied" * (p < o.occupied)))]
        for p in range(count)
    ]
    spins = ["energy", ""] if len(determinant) == 1 else ["alpha", "", "beta", ""]
    return Table("Orbital energies, Eh", ["orbital", *spins], rows)


def _energies(record: Record) -> Table:
    energy, exact = record.energy, record.system and record.system.exact_energy
    correlation = exact - energy["hf"] if exact and record.system and record.system.electrons > 1 else None
    rows = []
    for key, name in _ENERGIES.items():
        if key in energy:
            failed = key == "tc" and not record.scf_converged
            if key == "vmc":
                name += f", +/- {energy['vmc_error']:.6f}"
            row = [name + " (NOT CONVERGED)" * failed, f"{energy[key]:.9f}"]
            if exact:
                share = (
                    f"{100 * (energy[key] - energy['hf']) / correlation + 0.0:.1f}"
                    if correlation and key != "hf"
                    else ""
                )
                row += ["", ""] if failed else [f"{1e3 * (energy[key] - exact):+.2f}", share]
            rows.append(row)
    if not exact:
        return Table("Energies", ["", "Eh"], rows)
    return Table(
        "Energies", ["", "Eh", "error, mEh", "correlation energy, %"], [*rows, ["exact", f"{exact:.9f}", "", ""]]
    )


def _citations(record: Record) -> list[list[str]]:
    sources = " ".join(record.sources)
    wanted = [
        (True, "bi-variational SCF, SOM", LEE_THOM),
        (record.coefficients, "correlator", "Boys and Handy, Proc. R. Soc. A 310, 63 (1969)"),
        (SCHMIDT_MOSKOWITZ in sources, "coefficients", SCHMIDT_MOSKOWITZ),
        ("variance" in record.stages or "refitted" in sources, "variance", "Handy, Mol. Phys. 21, 817 (1971)"),
        (
            record.coefficients and "mp2" in record.energy,
            "xTC",
            "Christlmaier et al., J. Chem. Phys. 159, 014113 (2023)",
        ),
        ("ccsd_t" in record.energy, "Lambda-CCSD(T)", "Kucharski and Bartlett, J. Chem. Phys. 108, 5243 (1998)"),
        (record.system, "PySCF", "Sun et al., J. Chem. Phys. 153, 024109 (2020)"),
    ]
    return [[topic, paper] for used, topic, paper in wanted if used]
