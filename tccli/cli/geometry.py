"""The report and the XYZ file of `tc geometry`."""

from itertools import combinations, compress
from pathlib import Path

import numpy as np
from pyscf.data.nist import BOHR

from tccli.base.text import Table
from tccli.calculation.pipeline.record import Record
from tccli.cli import report
from tccli.cli.terminal import Paragraph, cell
from tccli.deck.geometry import saved_geometry
from tccli.files.formats.structure_files import xyz_text
from tccli.files.store.equilibrium import Equilibrium, Positions, Scanned, Thermochemistry
from tccli.files.store.files import replacing
from tccli.system.bonds import bonds_of
from tccli.system.isotopes import nuclide
from tccli.workflows.reactions.energies import KJ_MOL

_MOST_CONFORMERS = 12  # in the report
_RDKIT = ["conformers", "RDKit; Wang, Witek, Landrum and Riniker, J. Chem. Inf. Model. 60, 2044 (2020)"]
_XTB = ["scans", "Bannwarth, Ehlert and Grimme, J. Chem. Theory Comput. 15, 1652 (2019)"]
_D3 = ["dispersion", "Grimme, Ehrlich and Goerigk, J. Comput. Chem. 32, 1456 (2011)"]
_GEOMETRIC = ["geomeTRIC", "Wang and Song, J. Chem. Phys. 144, 214108 (2016)"]


def write_xyz(path: Path, state: Equilibrium | None, record: Record) -> None:
    """Without a search, it is the geometry that was given."""
    comment = "charge={charge} multiplicity={multiplicity}".format(**record.deck)
    comment += "" if record.total is None else f" total_hartree={record.total:.9f}"
    if state and state.is_saddle:
        comment += " saddle_point=T"
    given = saved_geometry(record.deck).nuclei
    with replacing(path) as stream:
        stream.write(xyz_text(given.centres, (BOHR * given.coordinates).tolist(), comment).encode())


def steps_table(state: Equilibrium) -> Table:
    rows = [[str(at), cell("energy", v.energy), cell("force", v.force)] for at, v in enumerate(state.visits, 1)]
    return Table("Geometry", ["step", "energy", "force"], rows)


def coordinates_table(state: Equilibrium) -> Table:
    positions = state.positions or (state.visits[-1].positions if state.visits else None)
    kind = "Saddle point" if state.is_saddle else "Minimum" if state.minimum else "Stationary point"
    rows = [[symbol, *(f"{x:z.6f}" for x in at)] for symbol, *at in (state.atoms(positions) if positions else ())]
    return Table(f"{kind if state.positions else 'Last geometry (NOT CONVERGED)'}, Å", ["atom", "x", "y", "z"], rows)


def structure_tables(state: Equilibrium, record: Record | None) -> list[Table]:
    """Some may be empty."""
    tables = [coordinates_table(state), *([_internal(state, state.positions)] if state.positions else [])]
    tables += [_conformers(state), _motions(state), ends_table(state)]
    if found := state.vibrations:
        rows = [[str(at), f"{-f:.1f}i" if f < 0 else f"{f:.1f}"] for at, f in enumerate(found.frequencies, 1)]
        scaled = "" if found.scale == 1 else f", which the thermochemistry scales by {found.scale:g}"
        tables += [Table(f"Harmonic frequencies{scaled}", ["mode", "cm⁻¹"], rows), _gas(found.thermochemistry, record)]
    return tables


def _conformers(state: Equilibrium) -> Table:
    rows = [
        [str(at), f"{KJ_MOL * each.energy:.2f}", "force field" if each.by_force_field else "functional"]
        for at, each in enumerate(state.conformers[:_MOST_CONFORMERS], 1)
    ]
    title = f"Conformers of {state.smiles or 'the molecule'} ({len(state.conformers)}, with mirror images as one)"
    return Table(title, ["conformer", "kJ/mol", "from the"], rows if len(rows) > 1 else [])


def citations(state: Equilibrium) -> list[list[str]]:
    used = (True, bool(state.conformers), bool(state.motions and state.motions.scanned), "d3bj" in state.method)
    return list(compress((_GEOMETRIC, _RDKIT, _XTB, _D3), used))


def motion_name(state: Equilibrium, motion: Scanned) -> str:
    return f"{motion.kind} {_named(state, *motion.atoms)}"


def _motions(state: Equilibrium) -> Table:
    rows = [
        [motion_name(state, each), f"{KJ_MOL * each.barrier:.2f}"]
        for each in (state.motions.scanned if state.motions else ())
    ]
    return Table("Scanned motions", ["", "highest barrier, kJ/mol"], rows)


def ends_table(state: Equilibrium, name: str = "the saddle point") -> Table:
    bonds = [bonds_of(state.centres, np.array(end.positions) / BOHR) for end in state.ends]
    rows = [
        [
            end.species,
            ", ".join(_named(state, *pair) for pair in np.argwhere(np.triu(own & ~other))),
            f"{KJ_MOL * end.energy:.1f}",
            "" if end.settled else "NOT CONVERGED",
        ]
        for end, own, other in zip(state.ends, bonds, reversed(bonds), strict=True)
    ]
    header = ["pieces", "bonds that the other lacks", "kJ/mol", ""]
    return Table(f"The minima that {name} joins, by the functional", header, rows)


def _named(state: Equilibrium, *atoms: int) -> str:
    return "-".join(f"{nuclide(state.centres[at])}{at + 1}" for at in atoms)


def closing(state: Equilibrium, record: Record | None) -> list[Paragraph]:
    paragraphs: list[Paragraph] = [*report.opening(record), *report.results(record)] if record else []
    tables = structure_tables(state, record)
    if state.method == "total":
        cost = f"{len(state.visits)} steps took {state.energies} energies."
    else:
        cost = f"The structure and its frequencies are from {state.method}, and the energy is the deck's own."
    served = ["The functional's work came from the library."] if state.from_library else []
    tables.append(Table("Notes on the geometry", [], [[note] for note in (*state.notes, cost, *served)]))
    if record:
        tables.append(Table("Please cite", [], [*report.citations(record), *citations(state)]))
    verdict = report.VERDICTS.get(state.status, "NOT FINISHED.")
    return [
        *paragraphs,
        *(table for table in tables if table.rows),
        *(f"Warning: {text}" for text in state.summary(record.summary() if record else None)["warnings"]),
        "Converged to a SADDLE POINT." if state.is_saddle and state.status == "converged" else verdict,
    ]


def _internal(state: Equilibrium, positions: Positions) -> Table:
    at = np.array(positions)
    vectors = at[None] - at[:, None]
    lengths = np.linalg.norm(vectors, axis=2)
    bonded = lengths > 0 if len(at) == 2 else bonds_of(state.centres, at / BOHR)
    rows = [[_named(state, a, b), f"{lengths[a, b]:.5f}", "Å"] for a, b in np.argwhere(np.triu(bonded))]
    for b, neighbours in enumerate(bonded):
        for a, c in combinations(np.flatnonzero(neighbours).tolist(), 2):
            cosine = vectors[b, a] @ vectors[b, c] / (lengths[b, a] * lengths[b, c])
            rows.append([_named(state, a, b, c), f"{np.degrees(np.arccos(cosine.clip(-1, 1))):.3f}", "degrees"])
    return Table("Bonds and angles", [], rows)


def _gas(gas: Thermochemistry, record: Record | None) -> Table:
    total = record and record.total
    corrections = {
        "zero-point energy": gas.zero_point_energy,
        "enthalpy": gas.enthalpy_correction,
        "Gibbs energy": gas.gibbs_correction,
    }
    rows = [
        [name, f"{x:.6f}", f"{KJ_MOL * x:.2f}", f"{total + x:.6f}" if total else ""] for name, x in corrections.items()
    ]
    states = f", electronic degeneracy {gas.electronic_degeneracy}" if gas.electronic_degeneracy else ""
    title = (
        f"Ideal gas at {gas.temperature:g} K and {gas.pressure:g} Pa, symmetry number {gas.symmetry_number}{states},"
        f" entropy {1e3 * KJ_MOL * gas.entropy:.2f} J/(mol K)"
    )
    return Table(title, ["", "correction, Eh", "kJ/mol", "with the total, Eh"], rows)
