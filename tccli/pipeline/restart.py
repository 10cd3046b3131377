"""Starting a record, and going on from an earlier one."""

import hashlib
import json
import platform
from typing import Any

import h5py
import numpy
import pyscf
import scipy

from tccli.deck.job import Job
from tccli.errors import InputError
from tccli.store.record import Record
from tccli.system.elements import species_name
from tccli.version import VERSION

_CORRELATED = ("mp2", "ccsd", "ccsd_t")


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def physics(job: Job) -> dict[str, str]:
    """Everything that fixes the answer, by the name under which a change is reported."""
    deck, system = job.deck, job.system
    entries: dict[str, Any] = {"the command": job.task, "the FCIDUMP's checksum": job.checksum[:16] or None}
    if system:
        entries |= {
            "the species": species_name(" ".join(system.symbols), system.charge),
            "the geometry": None
            if system.is_atom
            else digest([[round(x, 9) + 0.0 for x in p] for p in system.positions]),
            "multiplicity": system.multiplicity,
            "the basis": digest(system.basis),
            "grid.method": deck.grid.method,
            "grid.level": deck.grid.level,
            "the auxiliary basis": job.auxiliary and digest(job.auxiliary),
        }
        for term, value in job.correlator.coefficients.items():
            entries[f"coefficient {term.label(system.is_atom)}"] = value
    entries |= {"scf.reference": deck.scf.reference, "scf.occupation": deck.scf.occupation}
    if job.task == "som":
        names = ("objective", "method", *(("stages",) if deck.optimiser.objective == "som" else ("samples", "seed")))
        entries |= {f"optimiser.{name}": getattr(deck.optimiser, name) for name in names}
        entries["parameters.fixed"] = ", ".join(sorted(term.label(False) for term in job.correlator.fixed))
    return {name: str(value) for name, value in entries.items() if value not in (None, "")}


def new_record(job: Job) -> Record:
    libraries = {module.__name__: module.__version__ for module in (numpy, scipy, pyscf, h5py)}
    return Record(
        task=job.task,
        deck=job.settings,
        physics=physics(job),
        system=job.system,
        start=dict(job.correlator.coefficients),
        coefficients=dict(job.correlator.coefficients),
        sources=list(job.correlator.sources),
        versions={"tc": VERSION, "python": platform.python_version()} | libraries,
    )


def check_same_physics(record: Record, job: Job, file: str) -> None:
    old, new = record.physics, physics(job)
    shown = {"the basis": "basis", "the geometry": "molecule"}
    differences = []
    for name in dict.fromkeys([*new, *old]):
        if old.get(name) != new.get(name):
            before, now = old.get(name, "absent"), new.get(name, "absent")
            if (key := shown.get(name)) and record.deck.get(key) != job.settings.get(key):
                before, now = record.deck.get(key, "absent"), job.settings.get(key, "absent")
            differences.append(f"{name} was {before} and is now {now}")
    if differences:
        more = f", and {len(differences) - 3} more" if len(differences) > 3 else ""
        cause = f"cannot be restarted with other physics: {'; '.join(differences[:3])}{more}"
        raise InputError(cause, "Choose another output with -o, or replace it with --force alone.", file=file)


def solver_settings(deck: dict[str, Any]) -> dict[str, Any]:
    """What a restart may change, to some effect."""
    optimiser = {name: deck.get("optimiser", {}).get(name) for name in ("tolerance", "max_steps")}
    return {"optimiser": optimiser} | {name: deck.get(name) for name in ("scf", "correlation", "vmc")}


def is_complete(record: Record, job: Job) -> bool:
    return record.finished and solver_settings(record.deck) == solver_settings(job.settings)


def resume(record: Record, job: Job) -> None:
    """Take on the job's settings, and forget the results that they outdate."""
    old, new = record.deck, job.settings
    record.deck, record.status, record.warnings = new, "running", []
    if old.get("vmc") != new.get("vmc"):
        _forget_vmc(record)
    before, now = old["correlation"], new["correlation"]
    loose = any(rows[-1][1] >= now["tolerance"] for rows in record.cc_history.values())
    lost = bool(record.cc_history) and not record.amplitudes
    if any(before[name] != now[name] for name in ("orbitals", "frozen_core")) or (
        lost and (loose or before["method"] != now["method"])
    ):
        _forget_correlation(record)
    elif loose:
        record.energy = {name: value for name, value in record.energy.items() if name not in _CORRELATED[1:]}
    if (
        record.scf_error is not None
        and not record.scf_converged
        and len(record.scf_history) < new["scf"]["max_iterations"]
    ):
        _forget_scf_result(record)


def forget_optimised_result(record: Record) -> None:
    """The optimiser has gone on, so all that followed it is out of date."""
    record.optimiser_converged, record.scf_history = None, []
    record.energy.pop("tc_at_hf", None)
    _forget_scf_result(record)


def _forget_scf_result(record: Record) -> None:
    record.scf_error, record.parts = None, {}
    record.energy.pop("tc", None)
    for name in ("som", "spin_squared"):
        record.properties.pop(name, None)
    _forget_correlation(record)
    _forget_vmc(record)


def _forget_correlation(record: Record) -> None:
    record.cc_history, record.amplitudes = {}, {}
    for name in _CORRELATED:
        record.energy.pop(name, None)


def _forget_vmc(record: Record) -> None:
    record.chains.pop("vmc", None)
    for name in ("vmc", "vmc_error"):
        record.energy.pop(name, None)
