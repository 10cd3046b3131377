"""A record to and from its HDF5 layout."""

import io
import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from tccli.correlator.terms import Term
from tccli.errors import InputError
from tccli.optimise.search import Step
from tccli.sampling.metropolis import Chain
from tccli.scf.solver import Iteration
from tccli.store.files import replacing
from tccli.store.hdf5 import damage_reported, mark, opened, read_tree, write_tree
from tccli.store.record import PARTS, Record
from tccli.system.elements import element
from tccli.system.hartree_fock import HartreeFock
from tccli.system.orbitals import Determinant, Orbitals
from tccli.system.system import System

_SPINS = ("alpha", "beta")


def write_run(path: Path, record: Record) -> None:
    content = to_image(record)
    with replacing(path) as stream:
        stream.write(content)


def read_run(path: Path) -> Record:
    with opened(path) as (file, _), damage_reported(path):
        if file.attrs["kind"] == "scan":
            raise InputError(
                "holds a scan, not one calculation", "Name a file from `tc run` or `tc som`.", file=str(path)
            )
        return from_group(file)


def to_image(record: Record) -> bytes:
    """The bytes of a whole HDF5 file."""
    return tree_image(_tree(record), record.task)


def tree_image(tree: dict[str, Any], kind: str) -> bytes:
    buffer = io.BytesIO()
    with h5py.File(buffer, "w") as file:
        mark(file, kind)
        write_tree(file, tree)
    return buffer.getvalue()


def from_image(image: bytes) -> Record:
    with h5py.File(io.BytesIO(image), "r") as file:
        return from_group(file)


def _tree(record: Record) -> dict[str, Any]:
    system, hf = record.system, record.hartree_fock
    return {
        "task": record.task,
        "status": record.status,
        "summary": json.dumps(record.summary()),
        "deck": json.dumps(record.deck),
        "versions": json.dumps(record.versions),
        "system": system
        and {
            "symbols": list(system.symbols),
            "positions": system.positions,
            "charge": system.charge,
            "multiplicity": system.multiplicity,
            "basis": json.dumps(system.basis),
        },
        "parameters": {
            "terms": [term.label(atom=False) for term in record.coefficients],
            "start": np.array(list(record.start.values())),
            "values": np.array(list(record.coefficients.values())),
            "sources": record.sources,
        },
        "hf": hf and {"energy": hf.energy, "converged": hf.converged, **_spin_groups(hf.determinant)},
        "optimiser": {"converged": record.optimiser_converged}
        | {stage: _columns(steps, skip="stage") for stage, steps in record.stages.items()},
        "scf": {"error": record.scf_error, "history": _columns(record.scf_history), **_spin_groups(record.determinant)},
        "correlation": {name: np.array(rows) for name, rows in record.cc_history.items()},
        "results": {"energy": record.energy, "parts": record.parts, **record.properties},
        "warnings": record.warnings,
        "timings": json.dumps(record.timings),
        "restart": {
            "physics": json.dumps(record.physics),
            "amplitudes": record.amplitudes,
            "chains": {name: vars(chain) for name, chain in record.chains.items()},
        },
    }


def _spin_groups(determinant: Determinant | None) -> dict[str, Any]:
    return {spin: vars(orbitals) for spin, orbitals in zip(_SPINS, determinant or (), strict=False)}


def _columns(rows: list[Any], skip: str = "") -> dict[str, Any]:
    return {name: [getattr(row, name) for row in rows] for name in (vars(rows[0]) if rows else ()) if name != skip}


def _rows(columns: dict[str, Any]) -> list[dict[str, Any]]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _determinant(tree: dict[str, Any]) -> Determinant:
    return tuple(Orbitals(**tree[spin]) for spin in _SPINS if spin in tree)


def from_group(group: h5py.Group) -> Record:
    tree = read_tree(group)
    system = None
    if nuclei := tree.get("system"):
        positions = tuple((x, y, z) for x, y, z in nuclei["positions"].tolist())
        # Numbers only, whatever the file holds: PySCF would parse text.
        basis = {
            symbol: [[int(shell[0]), *([float(x) for x in row] for row in shell[1:])] for shell in shells]
            for symbol, shells in json.loads(nuclei["basis"]).items()
        }
        system = System(
            tuple(map(element, nuclei["symbols"])), positions, nuclei["charge"], nuclei["multiplicity"], basis
        )
    parameters, optimiser, scf, results, restart = (
        tree.get(name, {}) for name in ("parameters", "optimiser", "scf", "results", "restart")
    )
    terms = [Term.parse(label[-3:], label[:-4]) for label in parameters["terms"]]
    hf, parts = tree.get("hf"), results.pop("parts", {})
    return Record(
        task=tree["task"],
        status=tree["status"],
        deck=json.loads(tree["deck"]),
        physics=json.loads(restart["physics"]),
        versions=json.loads(tree["versions"]),
        system=system,
        start=dict(zip(terms, parameters["start"].tolist(), strict=True)),
        coefficients=dict(zip(terms, parameters["values"].tolist(), strict=True)),
        sources=parameters["sources"],
        hartree_fock=HartreeFock(hf["energy"], hf["converged"], _determinant(hf)) if hf else None,
        optimiser_converged=optimiser.pop("converged", None),
        stages={stage: [Step(stage, **row) for row in _rows(columns)] for stage, columns in optimiser.items()},
        determinant=_determinant(scf) or None,
        scf_history=[Iteration(**row) for row in _rows(scf.get("history", {}))],
        scf_error=scf.get("error"),
        cc_history={name: [tuple(row) for row in rows.tolist()] for name, rows in tree.get("correlation", {}).items()},
        amplitudes=restart.get("amplitudes", {}),
        chains={
            name: Chain(**{**chain, "sums": np.asarray(chain["sums"])})
            for name, chain in restart.get("chains", {}).items()
        },
        energy=results.pop("energy", {}),
        parts={name: parts[name] for name in PARTS if name in parts},
        properties=results,
        warnings=tree["warnings"],
        timings=json.loads(tree["timings"]),
    )
