"""Jumps from one electronic state to another, between neighbouring geometries of a scan."""

import json
from typing import NamedTuple

import numpy as np

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.record_file import point_record
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.files.store.scan_file import ScanReader
from tccli.system.identity import identity_at_any_geometry
from tccli.system.orbitals import spin_squared
from tccli.workflows.scans.table import Summary, label

_JUMP = 0.3  # in an occupation or in <S²>; 0.1 Å along one state changes them by under a tenth


class _Character(NamedTuple):
    """Of a determinant, in terms that turning the molecule or exchanging equal atoms leaves alone."""

    occupations: Array  # [spin, ...] Löwdin's, of the atoms' natural orbitals, by element and by angular momentum
    spin_squared: float


def flag_jumps(scan: ScanReader, points: list[Summary]) -> None:
    """Add a warning to each point whose state differs from the one before it along a geometrical key."""
    keys = {key for point in points for key in point["settings"] if key.lower().startswith(("variables", "molecule"))}
    if not keys or scan.plan.shard[1] > 1:
        return
    last: dict[str, tuple[Summary, _Character]] = {}
    for point, place in zip(points, scan.plan.own, strict=True):
        record = point_record(scan, scan.plan.keys[place])
        if record is None or record.system is None or (character := _character(record)) is None:
            continue
        alike = identity_at_any_geometry(record.system)
        warning = None
        for key in keys & set(point["settings"]):
            series = json.dumps([key, alike, {name: value for name, value in point["settings"].items() if name != key}])
            if series in last and _differ(last[series][1], character):
                warning = (
                    f"The Hartree–Fock state is not that of the point before ({key} ="
                    f" {label(last[series][0]['settings'][key])}): the curve may jump or have a kink between them."
                )
            last[series] = point, character
        if warning:
            point["warnings"].append(warning)


def same_state(first: Record, second: Record) -> bool:
    """Of two geometries of one molecule that are close, though only one may be linear."""
    one, other = (_character(record, by_axis=False) for record in (first, second))
    return one is None or other is None or not _differ(one, other)


def _character(record: Record, by_axis: bool = True) -> _Character | None:
    system, reference = record.system, record.results.usable(HartreeFockResult)
    if system is None or reference is None or system.is_atom:
        return None
    values, vectors = eigh(system.overlap)
    root, mol = vectors * np.sqrt(values.clip(0)) @ vectors.T, system.mol
    linear = by_axis and not system.coordinates[:, :2].any()
    groups: dict[tuple[str, int, int], dict[int, list[int]]] = {}  # by element, l and |m|; then by atom
    for shell, start in enumerate(mol.ao_loc_nr()[:-1]):
        l, atom = mol.bas_angular(shell), mol.bas_atom(shell)
        for offset, m in enumerate(([1, 1, 0] if l == 1 else list(range(-l, l + 1))) * mol.bas_nctr(shell)):
            group = groups.setdefault((system.centres[atom].element, l, abs(m) if linear else 0), {})
            group.setdefault(atom, []).append(start + offset)
    determinant = reference.solution.determinant
    densities = [root @ orbitals.density @ root for orbitals in determinant]
    occupations = [
        np.concatenate(
            [
                np.sort(np.ravel([np.linalg.eigvalsh(density[np.ix_(at, at)]) for at in group.values()]))
                for group in groups.values()
            ]
        )
        for density in densities
    ]
    return _Character(np.array(occupations), spin_squared(determinant, system.overlap))


def _differ(first: _Character, second: _Character) -> bool:
    # In a singlet, which spin is alpha means nothing. A restricted determinant's one row serves both.
    change = min(np.abs(first.occupations - other).max() for other in (second.occupations, second.occupations[::-1]))
    return bool(max(change, abs(first.spin_squared - second.spin_squared)) > _JUMP)
