"""Which spin states a search follows, and which of their structures may still be the lowest."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from tccli.deck.job import Job
from tccli.electrons.states.spin import RELAXATION, contenders, functional_energy, judged_states
from tccli.files.store.relaxed import Relaxed
from tccli.nuclei.surfaces.constitution import bonds_beside
from tccli.nuclei.surfaces.surface import NoEquilibrium
from tccli.system.bonds import bonds_of
from tccli.system.elements import multiplicity_name


def states_to_follow(job: Job, goal: str, tick: Callable[[], None]) -> tuple[list[int], dict[int, float]]:
    """Their multiplicities, with the energies at the start of all that were looked at."""
    assert job.system is not None
    states = {} if job.other_multiplicities is None else judged_states([job.system], job.other_multiplicities, tick)
    energies = {multiplicity: state.energy for multiplicity, state in states.items()}
    if not energies:
        return [job.system.multiplicity], {}
    if goal == "saddle":  # the guess is the user's, and another state would climb to another reaction
        return contenders(energies), energies
    # A singlet that no determinant describes at the start may have one at its own structure.
    return contenders(
        {own: math.nan if math.isinf(each) else each for own, each in energies.items()}, RELAXATION
    ), energies


def relaxed_energies(job: Job, found: Mapping[int, Relaxed], first: int, tick: Callable[[], None]) -> dict[int, float]:
    """By multiplicity, of the states that have a structure. Raises `NoEquilibrium` if another may lie below them.

    `first` is the lowest at the start.
    """
    assert job.system is not None and job.given is not None
    system, start = job.system, bonds_of(job.given.centres, job.given.coordinates)
    structures = {own: np.array(relaxed.positions) for own, relaxed in found.items() if relaxed.positions}
    if not structures:
        raise NoEquilibrium(next(iter(found.values())).warnings[0])
    # A state that ends with other bonds than the start's, and than the first state's, is that of another molecule.
    bonds = {own: bonds_beside(system.centres, start, at).tolist() for own, at in structures.items()}
    alike = {own: at for own, at in structures.items() if bonds[own] in (start.tolist(), bonds.get(first))}
    structures = alike or structures

    def energy(multiplicity: int, of: int) -> float:
        geometry = system.geometry.moved_to(structures[of])
        return functional_energy(replace(system, geometry=geometry, multiplicity=multiplicity), tick)

    energies = {own: energy(own, own) for own in structures}
    lowest = contenders(energies)[0]
    for own in found.keys() - structures:
        if energy(own, lowest) < energies[lowest]:
            cause = " ".join(found[own].warnings[:1]) or "It turns into another molecule."
            raise NoEquilibrium(f"The {multiplicity_name(own)} is the lowest state, and has no structure. {cause}")
    return energies
