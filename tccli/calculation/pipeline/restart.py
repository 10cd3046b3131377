"""Starting a record, and going on from an earlier one."""

import json
import platform
from dataclasses import replace
from typing import Any

import h5py
import numpy
import pyscf
import scipy

from tccli.base.errors import InputError
from tccli.calculation.pipeline.plan import planned_steps
from tccli.calculation.pipeline.record import Record
from tccli.calculation.steps.result import Results
from tccli.deck.job import Job
from tccli.files.library import code_digest
from tccli.system.identity import digest, system_identity
from tccli.version import VERSION

_MOST_NAMED = 3  # differences, in a refusal
_OF_THE_SYSTEM = {"atom", "molecule", "fcidump", "unit", "charge", "multiplicity", "basis", "pseudopotential"}
_OF_THE_IDENTITY = _OF_THE_SYSTEM | {"parameters", "grid"}
_OF_NO_CONSEQUENCE = {"title", "max_memory", "library"}


def identity(job: Job) -> dict[str, str]:
    """What makes this calculation the one that it is, by the name under which a change is refused.

    Files hold these names and values, so a new entry needs its earlier value in `store/migration.py`.
    """
    deck, correlator = job.deck, job.correlator
    entries: dict[str, Any] = {"the command": job.task, "the FCIDUMP's checksum": job.checksum[:16] or None}
    entries["the recipe"] = f"{deck.recipe.name} {deck.recipe.version}"
    entries["integrals"] = deck.integrals
    entries["the occupation"] = job.occupation
    if job.system:
        entries |= system_identity(job.system)
        entries |= {"grid.method": deck.grid.method, "grid.level": deck.grid.level}
        entries["the auxiliary basis"] = job.auxiliary and digest(job.auxiliary)
    if correlator:
        entries["the correlator"] = json.dumps(correlator.form.settings) if correlator.form.settings else None
        for label, value in zip(correlator.form.short_labels, correlator.values, strict=True):
            entries[f"coefficient {label}"] = value
    entries |= {"scf.reference": "rhf" if job.restricted else "uhf", "scf.occupation": deck.scf.occupation}
    entries["scf.open_shell"] = deck.scf.open_shell
    if job.task == "som":
        names = ("objective", "method", *(("stages",) if deck.optimiser.objective == "som" else ("samples", "seed")))
        entries |= {f"optimiser.{name}": getattr(deck.optimiser, name) for name in names}
        entries["parameters.fixed"] = ", ".join(sorted(job.fixed))
    return {name: str(value) for name, value in entries.items() if value not in (None, "")}


def solver_settings(deck: dict[str, Any], job: Job) -> dict[str, Any]:
    """All of a resolved deck that a restart may change, and that can matter: every key that is not known not to.

    A key that the identity stands for counts too where a step declares it, since that step sees more of it.
    """
    declared = {key for planned in planned_steps(job) for key in planned.keys}
    left_out = (_OF_THE_IDENTITY - declared) | _OF_NO_CONSEQUENCE
    return {key: value for key, value in deck.items() if key not in left_out}


def new_record(job: Job) -> Record:
    libraries = {module.__name__: module.__version__ for module in (numpy, scipy, pyscf, h5py)}
    versions = {"tc": VERSION, "source": code_digest("energy"), "python": platform.python_version()} | libraries
    record = Record(job.task, job.settings, identity(job), job.system, job.correlator, job.sources, versions)
    return replace(record, ground_state=job.ground_state, structure=job.structure)


def _identity_beside(record: Record, job: Job) -> dict[str, str]:
    """What is still to be chosen cannot differ yet."""
    own = identity(job)
    if job.deck.scf.reference == "auto" or job.seeks_ground_state:
        own["scf.reference"] = record.identity["scf.reference"]
    if job.seeks_ground_state and own["the species"] == record.identity.get("the species"):
        own["multiplicity"] = record.identity["multiplicity"]
    if job.needs_structure and record.structure:
        own |= {name: record.identity[name] for name in ("the geometry", "multiplicity", "scf.reference")}
    return own


def is_same_calculation(record: Record, job: Job) -> bool:
    return _identity_beside(record, job) == record.identity


def check_same_identity(record: Record, job: Job, file: str) -> None:
    check_same_physics(record.identity, _identity_beside(record, job), file, record.deck, job.settings)


def check_same_physics(
    old: dict[str, str], new: dict[str, str], file: str, old_deck: dict[str, Any], new_deck: dict[str, Any]
) -> None:
    """Of two identities. The decks, where they are known, spell out what those hold only as a digest."""
    shown = {"the basis": "basis", "the geometry": "molecule"}
    differences = []
    for name in dict.fromkeys([*new, *old]):
        if old.get(name) != new.get(name):
            before, now = old.get(name, "absent"), new.get(name, "absent")
            if (key := shown.get(name)) and old_deck.get(key) != new_deck.get(key):
                before, now = old_deck.get(key, "absent"), new_deck.get(key, "absent")
            differences.append(f"{name} was {before} and is now {now}")
    if differences:
        named, unnamed = differences[:_MOST_NAMED], differences[_MOST_NAMED:]
        cause = f"cannot be restarted with other physics: {'; '.join(named)}"
        if unnamed:
            cause += f", and {len(unnamed)} more"
        raise InputError(cause, "Choose another output with -o, or replace it with --force alone.", file=file)


def kept_results(record: Record, job: Job) -> Results:
    """Those that still hold for the job, or that their steps can go on from."""
    settings = job.settings

    def changed(keys: tuple[str, ...]) -> bool:
        return any(_setting(record.deck, key) != _setting(settings, key) for key in keys)

    kept = Results()
    for planned in planned_steps(job):
        step, result = planned.step, record.results.get(planned.step.gives)
        if result is None or result.is_outdated or changed(planned.keys) or not all(map(kept.usable, planned.needs)):
            continue
        goes_on = result.ended and changed(step.limits) and not step.within_limits(result, job)
        kept = kept.with_result(result.reopened() if goes_on else result)
    return kept


def _setting(deck: dict[str, Any], key: str) -> Any:
    value: Any = deck
    for name in key.split("."):
        value = (value or {}).get(name)
    return value


def is_complete(record: Record, job: Job) -> bool:
    """Whether nothing that the job asks would change the record."""
    same = solver_settings(record.deck, job) == solver_settings(job.settings, job)
    if record.system and job.system and record.system.isotopes != job.system.isotopes:
        return False
    return record.finished and same and (record.from_library or kept_results(record, job) == record.results)


def resumed(record: Record, job: Job) -> Record:
    kept, redone = kept_results(record, job), record.redone
    if any(result.is_outdated for result in record.in_order):
        again = (each.step.title for each in planned_steps(job) if kept.get(each.step.gives) is None)
        redone = f"This release has a better way, so it does these steps again: {', '.join(dict.fromkeys(again))}."
    changes: dict[str, Any] = {"deck": job.settings, "ground_state": job.ground_state, "redone": redone}
    return replace(record, **changes, results=kept, status="running", warnings=())
