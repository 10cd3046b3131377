"""The multiplicities that may be the ground state's. A sign calls for another, and a functional then judges it."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tccli.electrons.states.determinant import Kind, kind_of_determinant
from tccli.electrons.states.referee import NAME, in_referee_basis, refereed
from tccli.electrons.states.sketch import Sketch
from tccli.system.bonds import bonds_of, is_saturated, pieces_of
from tccli.system.elements import multiplicity_name
from tccli.system.system import System

RELAXATION = 0.04  # Eh that a state may gain by going to its own structure
BY_THE_FUNCTIONAL, BY_THE_RECIPE = NAME, "coupled cluster"

_SIGN = 0.06  # Eh. A spin flip that costs more in Hartree–Fock leaves no doubt
# Eh by which the functional may put a state too high. It favours high spin, in C2 and BN by 0.035.
_DOUBT_OF_LOW_SPIN, _DOUBT_OF_HIGH_SPIN = 0.045, 0.012
_UNCOUPLED = 1e-3  # Eh: between separate pieces, every coupling of their spins has one energy
_MOST_GEOMETRIES = 7  # of a scan, that are looked at


class Judged(NamedTuple):
    """A spin state, at the best of some geometries."""

    energy: float  # the functional's. It is NaN if that did not converge, and infinite if no determinant serves
    place: int


def functional_energy(system: System, tick: Callable[[], None]) -> float:
    """As in `Judged`."""
    small, kind = in_referee_basis(system), kind_of_determinant(sketch := Sketch(system, tick), tick)
    if kind is Kind.NONE:
        return math.inf
    solver = refereed(small, tick, sketch.densities_in(small) if kind is Kind.BROKEN else None)
    return float(solver.e_tot) if solver.converged else math.nan


def judged_states(systems: Sequence[System], suggested: Iterable[int], tick: Callable[[], None]) -> dict[int, Judged]:
    """By multiplicity, for one species at these geometries. It is empty if nothing casts doubt on the first's own."""
    presumed = systems[0].multiplicity
    if len(systems[0].symbols) == 1 or (
        presumed == 1 and any(is_saturated(each.nuclei, each.charge) for each in systems)
    ):
        return {}
    places = np.unique(np.linspace(0, len(systems) - 1, _MOST_GEOMETRIES).round()).astype(int).tolist()

    def at(place: int, multiplicity: int) -> System:
        return replace(systems[place], multiplicity=multiplicity)

    def has_a_sign(multiplicity: int) -> bool:
        sketches = (Sketch(at(place, multiplicity), tick) for place in places)
        return min(sketches, key=lambda sketch: sketch.first.energy).spin_flip.energy < _SIGN

    def judged(multiplicity: int) -> Judged:
        each = (Judged(functional_energy(at(place, multiplicity), tick), place) for place in places)
        return min(each, key=lambda own: (math.isnan(own.energy), own.energy))

    wanted = {*range(presumed, 0, -2), *suggested}
    if len(wanted) == 1 and not has_a_sign(presumed):
        return {}
    found = {multiplicity: judged(multiplicity) for multiplicity in sorted(wanted)}
    while _is_gaining(found) and (len(found) == 1 or has_a_sign(max(found))):
        found[max(found) + 2] = judged(max(found) + 2)
    nuclei = systems[found[min(found)].place].nuclei
    if len(pieces_of(bonds_of(nuclei.centres, nuclei.coordinates))) > 1:
        found = {own: state for own, state in found.items() if not _ties_with_lower_spin(own, found)}
    return found


def _is_gaining(found: Mapping[int, Judged]) -> bool:
    """Whether the highest spin so far is the lowest state."""
    *lower, highest = found.values()
    return not any(each.energy < highest.energy + _UNCOUPLED for each in lower)


def _ties_with_lower_spin(multiplicity: int, found: Mapping[int, Judged]) -> bool:
    return any(
        abs(found[each].energy - found[multiplicity].energy) < _UNCOUPLED for each in found if each < multiplicity
    )


def contenders(energies: Mapping[int, float], slack: float = 0.0) -> list[int]:
    """The multiplicities that the functional's energies do not rule out, the likeliest first."""
    ranked = sorted(energies, key=lambda own: (math.isnan(energies[own]), energies[own]))
    best = ranked[0]

    def is_ruled_out(own: int) -> bool:
        return energies[own] - energies[best] > slack + (_DOUBT_OF_LOW_SPIN if own < best else _DOUBT_OF_HIGH_SPIN)

    return [own for own in ranked if not is_ruled_out(own)]


def spin_note(chosen: int, energies: Mapping[int, float], judge: str) -> str:
    """For the report."""
    gaps = {own: energy - energies[chosen] for own, energy in energies.items() if own != chosen}
    taken = f"Nothing states the multiplicity, so the lowest state is taken, which is the {multiplicity_name(chosen)}."
    others = (
        f"By {judge}, the {multiplicity_name(own)} lies {1e3 * gap:.1f} mEh higher."
        for own, gap in gaps.items()
        if math.isfinite(gap)
    )
    return " ".join([taken, *others])
