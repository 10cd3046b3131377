"""Restarts of a calculation whose method no deck can ask for any more, because a release has improved it."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist

from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.restart import new_record
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.deck.job import Job
from tccli.deck.recipes import RECIPES
from tccli.electrons.correlator.tables import TABLE_VERSION
from tccli.system.identity import system_identity

_SAME_GEOMETRY = 0.01  # bohr, in any distance


def is_superseded(identity: Mapping[str, str]) -> bool:
    """Whether it has the universal correlator, with an earlier version of its recipe or of its table."""
    if not (correlator := identity.get("the correlator")):
        return False
    name, version = identity["the recipe"].split()
    return int(version) < RECIPES[name].version or json.loads(correlator).get("version", TABLE_VERSION) < TABLE_VERSION


def is_upgrade(record: Record, job: Job) -> bool:
    """Whether the job is today's way to do what the record's deck asked for."""
    if not (record.system and job.system and record.task == job.task):
        return False
    if (record.system.symbols, record.system.charge) != (job.system.symbols, job.system.charge):
        return False
    if job.task == "run" and (job.smiles or job.structure) and record.structure is None:
        return True  # it is at a force field's geometry
    if not (job.transferable and is_superseded(record.identity)):
        return False
    old, new = (pdist(system.coordinates) for system in (record.system, job.system))
    is_same_state = job.seeks_ground_state or record.system.multiplicity == job.system.multiplicity
    return is_same_state and old.shape == new.shape and np.allclose(old, new, rtol=0, atol=_SAME_GEOMETRY)


def upgraded(record: Record, job: Job, copy: Path | None) -> Record:
    """A record for the job, with what still applies. `copy` is where the earlier results are kept."""
    fresh, reference = new_record(job), record.results.get(HartreeFockResult)
    assert job.system is not None
    names = [*system_identity(job.system), "integrals", "scf.reference"]
    is_alike = all(record.identity.get(name) == fresh.identity[name] for name in names)
    if reference and is_alike and not record.from_library and record.deck["scf"]["stability"] == job.deck.scf.stability:
        fresh = replace(fresh.with_result(reference), system=record.system)
    if not record.in_order:
        return fresh
    return replace(fresh, redone=redone_note("all but Hartree–Fock is" if fresh.in_order else "all is", copy))


def redone_note(what: str, copy: Path | None) -> str:
    kept = f" The earlier results are kept in {copy.name}." if copy else ""
    return f"The file is from a method that this release has improved, so {what} done again.{kept}"
