"""Centres, and what makes two systems the same."""

from dataclasses import dataclass, fields, replace

from support import job_of

from tccli.calculation.pipeline.record_file import from_image, to_image
from tccli.calculation.pipeline.restart import new_record
from tccli.system.identity import identity_at_any_geometry, system_identity
from tccli.system.library import named_pseudopotential
from tccli.system.system import System

PLAIN = {"basis": "sto-3g", "parameters": "none"}


def system_of(molecule):
    return job_of(molecule=molecule, **PLAIN).system


def with_core_replaced(system):
    cores = {"Cl": named_pseudopotential("lanl2dz", "Cl")}
    return replace(system, geometry=system.geometry.with_pseudopotentials(cores))


def test_a_new_field_of_a_system_counts_without_being_listed():
    @dataclass(frozen=True)
    class InAField(System):
        electric_field: float = 0.0

    system = system_of("H 0 0 0; H 0 0 0.7")
    without = InAField(*(getattr(system, each.name) for each in fields(system)))
    assert system_identity(without) == system_identity(system)
    for identity in (system_identity, identity_at_any_geometry):
        assert identity(replace(without, electric_field=0.1)).keys() - identity(without).keys() == {
            "the electric field"
        }


def test_a_geometry_a_ghost_and_a_core_count_but_an_isotope_does_not():
    system, longer = system_of("Cl 0 0 0; H 0 0 1.3"), system_of("Cl 0 0 0; H 0 0 1.4")
    assert system_identity(system_of("37Cl 0 0 0; D 0 0 1.3")) == system_identity(system) != system_identity(longer)
    assert identity_at_any_geometry(longer) == identity_at_any_geometry(system)
    for other in (system_of("Cl 0 0 0; H 0 0 1.3; ghost-H 0 0 3"), with_core_replaced(system)):
        assert identity_at_any_geometry(other) != identity_at_any_geometry(system)


def test_a_centres_element_and_charge_are_two_things():
    system = with_core_replaced(system_of("Cl 0 0 0; H 0 0 1.3; ghost-He 0 0 3"))
    assert [(centre.atomic_number, centre.charge) for centre in system.centres] == [(17, 7), (1, 1), (2, 0)]
    assert system.electrons == system.mol.nelectron == 8


def test_every_field_of_a_centre_comes_back_from_a_file():
    job = job_of(molecule="Cl 0 0 0; ghost-He@3 0 0 3; D 0 0 1.3", **PLAIN)
    system = with_core_replaced(job.system)
    found = from_image(to_image(new_record(job.on(system)))).system
    assert found == system
    assert [centre.mass for centre in found.centres] == [None, 2, 3]
