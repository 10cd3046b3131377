"""A record to and from a file. Each result lays out its own part."""

import io
import json
from pathlib import Path

import h5py
import msgspec

from tccli.base.errors import InputError
from tccli.base.passing_faults import patiently
from tccli.calculation.pipeline.record import Record
from tccli.calculation.steps.order import kinds
from tccli.calculation.steps.result import Results
from tccli.deck.job import Structure
from tccli.deck.schema import Deck, as_settings, merged
from tccli.files.store.equilibrium import Equilibrium
from tccli.files.store.files import replacing
from tccli.files.store.hdf5 import Tree, at, tree_image
from tccli.files.store.layout import (
    orbitals_tree,
    parameters_tree,
    read_orbitals,
    read_starting_correlator,
    read_system,
    system_tree,
)
from tccli.files.store.run_file import reading_run, run_tree
from tccli.files.store.scan_file import ScanReader, finished_species, read_species, reading_scan

# A key that the deck in a file lacks is newer than that file, and its default is what was done before it.
_UNSTATED = {key: value for key, value in as_settings(Deck()).items() if key != "optimiser"}


def to_image(record: Record) -> bytes:
    """The bytes of a whole HDF5 file."""
    return tree_image(_tree(record), record.task)


def _tree(record: Record) -> Tree:
    tree = {
        "task": record.task,
        "status": record.status,
        "summary": json.dumps(record.summary()),
        "deck": json.dumps(record.deck),
        "versions": json.dumps(record.versions),
        "system": record.system and system_tree(record.system),
        "parameters": parameters_tree(record.start, record.correlator) | {"sources": list(record.sources)},
        "ground_state": record.ground_state or None,
        "structure": record.structure and msgspec.json.encode(record.structure).decode(),
        "redone": record.redone or None,
        "from_library": record.from_library or None,
        "inner": {name: _tree(inner) for name, inner in record.inner.items()},
        "warnings": list(record.warnings),
        "timings": json.dumps(record.timings),
        "restart/physics": json.dumps(record.identity),
        "restart/starting_orbitals": orbitals_tree(record.starting_orbitals),
        "results/total": record.total,
    }
    for result in record.in_order:
        tree |= {quantity.path: value for quantity, value in result.numbers.items()} | result.tree()
    return tree


def _record(tree: Tree) -> Record:
    system = read_system(tree["system"]) if "system" in tree else None
    return Record(
        task=tree["task"],
        deck=merged(_UNSTATED, json.loads(tree["deck"])),
        identity=json.loads(tree["restart"]["physics"]),
        system=system,
        start=read_starting_correlator(tree["parameters"], system),
        sources=tuple(tree["parameters"]["sources"]),
        versions=json.loads(tree["versions"]),
        starting_orbitals=read_orbitals(at(tree, "restart/starting_orbitals")) or None,
        results=Results({kind: result for kind in kinds() if (result := kind.read(tree))}),
        ground_state=tree.get("ground_state", ""),
        structure=msgspec.json.decode(tree["structure"], type=Structure) if "structure" in tree else None,
        redone=tree.get("redone", ""),
        from_library=bool(tree.get("from_library")),
        inner={name: _record(inner) for name, inner in tree.get("inner", {}).items()},
        status=tree["status"],
        warnings=tuple(tree["warnings"]),
        timings=json.loads(tree["timings"]),
    )


def from_image(image: bytes) -> Record:
    with h5py.File(io.BytesIO(image), "r") as file:
        return _record(run_tree(file))


@patiently
def write_run(path: Path, record: Record) -> None:
    content = to_image(record)
    with replacing(path) as stream:
        stream.write(content)


@patiently
def read_run(path: Path) -> Record:
    with reading_run(path) as tree:
        return _record(tree)


def point_record(scan: ScanReader, key: str) -> Record | None:
    return scan.read(key, _record)


@patiently
def read_equilibrium(path: Path, species: str | None = None) -> tuple[Equilibrium, Record | None]:
    """With the record of the final geometry, once there is one."""
    state, key = read_species(path, species)
    if state is None:
        raise InputError("has its species at their given geometries", "Name the file of a search.", file=str(path))
    with reading_scan(path) as scan:
        return state, point_record(scan, key)


def found_species(scan: ScanReader) -> dict[str, tuple[Equilibrium, Record | None]]:
    """Of a file with the structures of several."""
    return {name: (state, point_record(scan, state.final)) for name, state in scan.plan.structures.items()}


@patiently
def finished_record(path: Path, species: str | None = None) -> tuple[Equilibrium | None, Record]:
    """Of one species, with its search if it had one."""
    state, key = finished_species(path, species)
    with reading_scan(path) as scan:
        record = point_record(scan, key)
    if record is None:
        raise InputError("lacks the energy of this species", "Use --restart.", file=str(path))
    return state, record
