"""How far the conformers that several torsions reach together lie from the sum of their single potentials.

Each combination of wells is relaxed on the guide. One that the functional knows, in any of its equivalent forms, gets
the functional's energy, and so do a few of the lowest. The others get the guide's correction to the sum.
"""

import math
from collections import Counter
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from tccli.base.arrays import Array
from tccli.files.store.equilibrium import Combination
from tccli.nuclei.functionals.isomers import WINDOW
from tccli.nuclei.motions.coordinates import Motion
from tccli.nuclei.motions.families import Families
from tccli.nuclei.motions.guide import Led, Targets
from tccli.nuclei.motions.potentials import Potential, Scanner
from tccli.nuclei.surfaces.surface import NoEquilibrium
from tccli.system.geometry import Centre

_WIDEST_GAP, _USUAL_GAP = np.radians(170), np.radians(130)  # between wells. Another conformer may have one in there
_LOW = 0.003  # Eh, or 8 kJ/mol
_MOST_COMBINATIONS, _MOST_BY_THE_FUNCTIONAL = 81, 4
_SAMPLED_AT = 0.002  # kT in Eh, at 630 K
_SAME_CONFORMER = np.radians(35)
_CLASH = 0.7  # of the shortest bond
_UNREACHABLE = 1.0  # Eh

Choice = tuple[int, ...]  # of a well for each torsion. The first is the base's


class Known(NamedTuple):
    positions: Array
    energy: float  # above the base
    other_modes: tuple[float, float] | None = None  # their enthalpy and entropy above the base's, if they are known


def wells_of(motion: Motion, potential: Potential) -> list[tuple[float, float]]:
    """The angles and energies within one period, from the base's on."""
    values = np.roll(potential.values, len(potential.values) // 2)[: len(potential.values) // motion.periods]
    step, last = potential.length / len(potential.values), len(values)
    is_minimum = (values < np.roll(values, 1)) & (values <= np.roll(values, -1))
    places = [0, *(at for at in np.flatnonzero(is_minimum).tolist() if step * min(at, last - at) > _SAME_CONFORMER)]
    for left, right in zip(list(places), [*places[1:], last], strict=True):
        if (gap := step * (right - left)) > _WIDEST_GAP:
            places += np.linspace(left, right, math.ceil(gap / _USUAL_GAP) + 1)[1:-1].round().astype(int).tolist()
    return [(step * at, float(values[at])) for at in places if values[at] < WINDOW]


def _choices(wells: list[list[tuple[float, float]]]) -> dict[Choice, float]:
    """All of them, or else the single changes and a sample of the rest. Each has the number that it stands for."""
    if math.prod(map(len, wells)) <= _MOST_COMBINATIONS:
        return dict.fromkeys(product(*(range(len(own)) for own in wells)), 1.0)
    odds = [np.exp(-np.array(own)[:, 1] / _SAMPLED_AT) for own in wells]
    odds, random = [own / own.sum() for own in odds], np.random.default_rng(0)
    # Each torsion has its wells in just their proportions, which takes most of the chance out of the sample.
    even = (np.arange(_MOST_COMBINATIONS) + 0.5) / _MOST_COMBINATIONS
    draws = Counter(
        zip(*(random.permutation(np.searchsorted(own.cumsum(), even)).tolist() for own in odds), strict=True)
    )
    chances = {each: math.prod(own[at] for own, at in zip(odds, each, strict=True)) for each in draws}
    singles = [
        tuple(at if t == s else 0 for s in range(len(wells))) for t, own in enumerate(wells) for at in range(len(own))
    ]
    return {each: count / (_MOST_COMBINATIONS * chances[each]) for each, count in draws.items()} | dict.fromkeys(
        singles, 1.0
    )


def _single_changes(choice: Choice) -> list[Choice]:
    return [tuple(at if s == t else 0 for s in range(len(choice))) for t, at in enumerate(choice) if at]


def combinations_of(
    scanner: Scanner, centres: Sequence[Centre], torsions: dict[Motion, Potential], known: list[Known]
) -> tuple[list[Combination], list[Known]]:
    """With the conformers that they are. `known` are those that the functional has optimised."""
    wells = {motion: own for motion, potential in torsions.items() if len(own := wells_of(motion, potential)) > 1}
    base, choices = scanner.base.positions, _choices(list(wells.values()))
    same = Families([Centre(centre.element) for centre in centres], base, (), _SAME_CONFORMER).are_one

    def targets(choice: Choice) -> Targets:
        return {motion: own[at][0] for (motion, own), at in zip(wells.items(), choice, strict=True)}

    def added(choice: Choice) -> float:
        return sum(own[at][1] for own, at in zip(wells.values(), choice, strict=True))

    @cache
    def led(choice: Choice) -> Led:
        start = base
        for motion, target in targets(choice).items():
            start = motion.towards(start, target)
        try:
            if pdist(start).min() > _CLASH * pdist(base).min():
                return scanner.guide.relaxed(start, targets(choice))
        except NoEquilibrium:
            pass
        return Led(start, _UNREACHABLE, 0.0)

    @cache
    def of_other_modes(choice: Choice) -> Array:
        """Its own if they are known, and else the sum of those of its single changes."""
        if any(choice) and led(choice).energy < WINDOW:
            for each in known:
                if each.other_modes and same(each.positions, led(choice).positions):
                    return np.array(each.other_modes)
        singles = _single_changes(choice)
        return np.sum(list(map(of_other_modes, singles)), axis=0) if len(singles) > 1 else np.zeros(2)

    def guessed(choice: Choice) -> float:
        singles = list(map(led, _single_changes(choice)))
        if any(each.energy == _UNREACHABLE for each in singles):
            return added(choice)
        return added(choice) + led(choice).energy + led(choice).strain - sum(e.energy + e.strain for e in singles)

    energies = {each: added(each) for each in choices if np.count_nonzero(each) < 2}
    known, spare = list(known), _MOST_BY_THE_FUNCTIONAL
    for choice in sorted(choices.keys() - energies.keys(), key=lambda each: (round(led(each).energy, 6), each)):
        here, energies[choice] = led(choice), guessed(choice)
        if min(energies[choice], here.energy + here.strain) < _LOW:
            match = next((each for each in known if same(each.positions, here.positions)), None)
            if match is None and spare:
                match, spare = Known(here.positions, scanner.node(here, targets(choice)).energy), spare - 1
                known.append(match)
            if match:
                energies[choice] = match.energy + here.strain
    found = [
        Combination(added(each), float(energies[each]), float(weight), *of_other_modes(each).tolist())
        for each, weight in choices.items()
    ]
    return found if wells else [], [Known(led(each).positions, energies[each]) for each in choices if any(each)]
