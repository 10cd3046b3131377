"""Finished energies in the library. Every key of the resolved deck tells entries apart, unless it is excused here."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from tccli.calculation.pipeline.determinant import with_reference
from tccli.calculation.pipeline.record import Record
from tccli.calculation.pipeline.record_file import from_image, to_image
from tccli.calculation.pipeline.restart import identity, new_record
from tccli.calculation.pipeline.verdict import of_the_input
from tccli.calculation.steps.order import STEPS
from tccli.calculation.steps.result import Results
from tccli.deck.job import Job
from tccli.deck.library import library_of
from tccli.files.library import Entry, Library, code_digest
from tccli.system.geometry import Geometry
from tccli.system.identity import digest
from tccli.system.reordering import Reordering
from tccli.system.system import System

_KIND = "energy"
_EXCUSED = {"title", "max_memory", "library", "atom", "molecule", "unit"}  # the geometry is compared apart
_SAME_PLACE = 2e-5  # bohr, or the rounding of five decimals of an ångström
_DECIMALS_OF_A_MOVE = 4  # for the sake of a symmetry, which the report speaks of


def _library(job: Job) -> Library | None:
    """It holds plain energies, but none from a species' own correlator or a neighbour's orbitals."""
    has_extras = any(job.settings.get(step.optional_key) for step in STEPS if step.optional_key)
    is_transferable = job.correlator is None or job.transferable
    if job.task != "run" or job.system is None or has_extras or job.guess is not None or not is_transferable:
        return None
    return library_of(job.deck.library)


def _key(job: Job) -> str:
    assert job.system is not None
    centres = sorted(job.system.centres, key=lambda centre: (centre.ghost, centre.element))
    anywhere = replace(job.system, geometry=Geometry.of(centres, np.zeros((len(centres), 3))), left_handed=False)
    settings = {key: value for key, value in job.settings.items() if key not in _EXCUSED}
    open_to_tc = [job.is_reference_open, round(job.moved, _DECIMALS_OF_A_MOVE)]
    return digest(
        [code_digest(_KIND), identity(replace(job, system=anywhere)), settings, job.reference_basis, open_to_tc]
    )


def _atoms(system: System) -> list[str]:
    """Isotopes have one energy."""
    return [replace(centre, mass=None).label for centre in system.centres]


def from_library(job: Job) -> Record | None:
    if (library := _library(job)) is None:
        return None
    assert job.system is not None
    found = library.find(_key(job), _atoms(job.system), job.system.coordinates, _SAME_PLACE)
    if found is None or found[1] is None:
        return None
    made, order = from_image(found[0].content), found[1].order
    assert made.system is not None
    owners = made.start.form.one_body_owners if made.start else np.zeros(0, int)
    reordering = Reordering(made.system, order, owners)
    system = replace(made.system, geometry=job.system.geometry.moved_to(made.system.coordinates[order]))
    return replace(
        new_record(with_reference(job, made.deck["scf"]["reference"])),
        system=system,
        start=job.correlator and job.correlator.on(system),
        results=Results({type(each): each.reordered(reordering) for each in made.in_order}),
        from_library=True,
        status=made.status,
        warnings=(*of_the_input(job), *made.warnings),
        timings=made.timings,
    )


def add_to_library(job: Job, record: Record, passing: Collection[str]) -> None:
    """`passing` are the warnings that concern only this run."""
    is_all_ours = record.versions.get("source") == code_digest(_KIND)
    if record.system is None or record.status != "converged" or not is_all_ours or (library := _library(job)) is None:
        return
    kept = (each.finished_form() for each in record.in_order)
    lean = replace(
        record,
        deck={key: value for key, value in record.deck.items() if key != "title"},
        results=Results({type(each): each for each in kept if each}),
        inner={},
        warnings=tuple(text for text in record.warnings if text not in (*passing, *of_the_input(job))),
    )
    entry = Entry(
        kind=_KIND,
        key=_key(job),
        species=record.system.name,
        method=f"{job.method.name}, {job.deck.recipe.name}",
        atoms=_atoms(record.system),
        positions=record.system.coordinates.tolist(),
        content=to_image(lean),
    )
    library.add(entry)
