"""All the scans of one structure, and the conformers that they meet. Positions are [A, x] in bohr."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from tccli.base.arrays import Array
from tccli.files.store.equilibrium import Combination, Motions, Scanned
from tccli.nuclei.functionals.kohn_sham import KohnSham, Solved, with_gradient
from tccli.nuclei.gas.mirror_images import is_chiral_compound
from tccli.nuclei.gas.rotors import conformer_weight
from tccli.nuclei.motions.coordinates import Motion, Torsion, wide_motions
from tccli.nuclei.motions.coupling import Known, combinations_of
from tccli.nuclei.motions.families import Families
from tccli.nuclei.motions.guide import Guide
from tccli.nuclei.motions.potentials import Potential, Route, Scanner
from tccli.nuclei.surfaces.surface import NEARLY, NoEquilibrium
from tccli.system.point_group import PointGroup
from tccli.system.system import System

LOWER = 1.5e-4  # Eh, or 0.4 kJ/mol, by which a scan must fall below its start to have met a lower conformer
_IMAGE = 0.02  # relative difference of two motions' derivatives, if a symmetry takes one to the other


class Survey(NamedTuple):
    potentials: dict[Motion, Potential]
    combinations: list[Combination]
    met: list[Known]  # other conformers, by rising energy
    problems: list[str]  # of the scans that failed


def surveyed(surface: KohnSham, system: System, base: Solved, known: list[Known], tick: Callable[[], None]) -> Survey:
    """`known` are the conformers that the functional has optimised, the base among them."""
    centres, hessian = system.centres, surface.hessian(base)
    if not (motions := list(wide_motions(centres, base.positions, hessian))):
        return Survey({}, [], [], [])
    try:
        scanner = Scanner(surface, base, Guide(system, base.positions, hessian, motions, tick))
    except NoEquilibrium as problem:
        return Survey({}, [], [], [f"The rotors are estimated and not scanned, since {problem}."])
    potentials, problems = _potentials(scanner, system, motions)
    torsions: dict[Motion, Potential] = {
        motion: potential for motion, potential in potentials.items() if isinstance(motion, Torsion)
    }
    try:
        combinations, met = combinations_of(scanner, centres, torsions, known)
    except NoEquilibrium as problem:
        combinations, met = [], []
        problems.append(f"The torsions count as independent, since {str(problem).rstrip('.')}.")
    for motion, potential in potentials.items():  # a top that has stopped on a slope, or a ring's other well
        if (energy := potential.values.min()) < -LOWER:
            with suppress(NoEquilibrium):
                met.append(Known(scanner.reached(motion, potential.places[potential.values.argmin()]), energy))
    return Survey(potentials, combinations, sorted(met, key=lambda each: each.energy), problems)


def _potentials(scanner: Scanner, system: System, motions: list[Motion]) -> tuple[dict[Motion, Potential], list[str]]:
    """With the problems of those that fail. Motions that symmetry makes equal are scanned once."""
    group, problems = PointGroup.of(system.symbols, scanner.base.positions, NEARLY), dict[Motion, NoEquilibrium]()
    routes, images, found = dict[Motion, Route](), dict[Motion, tuple[Motion, int]](), dict[Motion, Potential]()
    for motion in motions:
        earlier = ((other, sign) for other in routes for sign in _signs(group, other, motion))
        images[motion] = next(earlier, (motion, 1))
        if images[motion][0] is motion:
            try:
                routes[motion] = scanner.route(motion, is_even=-1 in _signs(group, motion, motion))
            except NoEquilibrium as problem:
                problems[motion] = problem
    scanner.surface.ahead([partial(with_gradient, led.positions) for e in routes.values() for led in e.nodes.values()])
    for motion, route in routes.items():
        try:
            found[motion] = scanner.potential(route)
        except NoEquilibrium as problem:
            problems[motion] = problem

    def failure(motion: Motion, problem: NoEquilibrium) -> str:
        atoms = "-".join(system.symbols[at] for at in motion.atoms)
        return f"A {motion.kind} ({atoms}) is estimated, since its scan failed: {str(problem).rstrip('.')}."

    return (
        {m: found[own] if sign > 0 else found[own].mirrored() for m, (own, sign) in images.items() if own in found},
        [failure(motion, problems[own]) for motion, (own, _) in images.items() if own in problems],
    )


def _signs(group: PointGroup, first: Motion, second: Motion) -> Iterator[int]:
    """With which the symmetries of the base take one coordinate to the other."""
    start, goal = first.wilson(first.base), second.wilson(first.base)
    for operation in group.operations:
        for sign in (1, -1):
            if np.linalg.norm(sign * operation(start) - goal) < _IMAGE * np.linalg.norm(goal):
                yield sign


def families_of(system: System, survey: Survey, base: Array) -> Families:
    return Families(system.centres, base, [motion.atoms for motion in survey.potentials])


def counted_motions(system: System, survey: Survey, conformers: list[Known]) -> Motions:
    """The first conformer is the base. Of the others, only those count that no scan reaches."""
    centres, base = system.centres, conformers[0].positions
    has_both_hands, families = not is_chiral_compound(centres, base), families_of(system, survey, base)
    distinct: list[Known] = []
    for each in conformers:
        if not any(families.are_one(other.positions, each.positions) for other in distinct):
            distinct.append(each)
    weight = families.weight if survey.potentials else partial(conformer_weight, centres)
    scanned = [
        Scanned(
            kind=motion.kind,
            atoms=list(motion.atoms),
            wilson=motion.wilson(base).tolist(),
            start=float(potential.start),
            length=float(potential.length),
            potential=tuple(potential.values.tolist()),
        )
        for motion, potential in survey.potentials.items()
    ]
    weights = []
    for each in distinct:
        enthalpy, entropy = each.other_modes or (0.0, 0.0)
        weights.append((each.energy + enthalpy, weight(each.positions, has_both_hands) * math.exp(entropy)))
    return Motions(scanned=scanned, combinations=survey.combinations, families=weights)
