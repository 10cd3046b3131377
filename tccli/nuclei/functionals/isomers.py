"""Which of a string's shapes a functional optimises, and which of them count as conformers of the result."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic

from pyscf.data.nist import BOHR

from tccli.base.arrays import Array
from tccli.files.formats.smiles.conformers import Frame, Shape
from tccli.files.formats.smiles.isomers import Isomer
from tccli.files.formats.smiles.reader import Described
from tccli.files.store.equilibrium import Conformer
from tccli.nuclei.gas.mirror_images import is_chiral_compound
from tccli.nuclei.gas.rotors import conformer_weight
from tccli.nuclei.surfaces.surface import NoEquilibrium, P, Site

WINDOW = 0.0114  # Eh, or 30 kJ/mol: a conformer that a force field puts higher is not optimised
_WINDOW_OF_ISOMERS = 2 * WINDOW
_CLOSE = 0.002  # Eh, or 5 kJ/mol: within this, a force field cannot tell which is the lowest


@dataclass(frozen=True)
class Optimised(Generic[P]):
    """The lowest isomer."""

    sites: list[P]  # by rising energy
    left_out: list[Shape]  # with the force field's energy above its own lowest
    notes: list[str]
    warnings: list[str]


def lowest_isomer(
    described: Described,
    isomers: list[Isomer],
    most: int,
    optimised: Callable[[Shape], P],
    ahead: Callable[[list[Shape]], None],
) -> Optimised[P]:
    """Each isomer starts from its best shape, and one that may still be the lowest goes on to `most` of them.

    A shape may turn into another isomer on the way, so the structures that are found say which they are.
    `ahead` hears of the shapes that come next.
    """
    found: list[P] = []
    problems: list[NoEquilibrium] = []

    def reached(shape: Shape) -> float:
        try:
            found.append(optimised(shape))
        except NoEquilibrium as problem:
            problems.append(problem)
            return -math.inf  # so that its other shapes are tried
        return found[-1].energy

    def which(positions: Array) -> object:
        return described.isomer_at(positions)[0]

    isomers = [
        each for each in isomers if each.conformers[0].energy < isomers[0].conformers[0].energy + _WINDOW_OF_ISOMERS
    ]

    def within_reach(isomer: Isomer) -> list[Shape]:
        return [shape for shape in isomer.conformers[:most] if shape.energy < isomer.conformers[0].energy + WINDOW]

    ahead([each.conformers[0] for each in isomers] if len(isomers) > 1 else within_reach(isomers[0]))
    firsts, left_out = [reached(each.conformers[0]) for each in isomers], []
    best = min((site.energy for site in found), default=math.inf)
    for isomer, first in zip(isomers, firsts, strict=True):
        shapes = [shape._replace(energy=shape.energy - isomer.conformers[0].energy) for shape in isomer.conformers]
        count = len(within_reach(isomer)) if first < best + 2 * _CLOSE else 1
        ahead(shapes[1:count] if len(isomers) > 1 else [])
        for shape in shapes[1:count]:
            reached(shape)
        left_out += shapes[count:]
    if not found:
        raise problems[0]
    found.sort(key=lambda site: site.energy)
    lowest, text = described.isomer_at(BOHR * found[0].positions)
    left_out = [shape for shape in left_out if which(shape.positions) == lowest]
    notes, warnings = [], []
    if problems:
        warnings.append(f"{len(problems)} of {len(problems) + len(found)} conformers gave no structure. {problems[0]}")
    if len(described.isomers) > 1:
        gaps = [site.energy - found[0].energy for site in found if which(BOHR * site.positions) != lowest]
        notes.append(f"The string leaves its stereochemistry open, and {text} is the lowest isomer by the functional.")
        notes += [f"The next one lies {1e3 * gap:.2f} mEh higher." for gap in gaps[:1]]
    return Optimised([site for site in found if which(BOHR * site.positions) == lowest], left_out, notes, warnings)


def unseen_conformers(left_out: list[Shape]) -> list[str]:
    """A warning, if one of them may be the lowest."""
    if not (close := sum(shape.energy < _CLOSE for shape in left_out)):
        return []
    return [
        f"{close} more conformers lie within 5 kJ/mol by the cheaper methods, and one of them may be the lowest."
        " Raise geometry.conformers to optimise them."
    ]


def counted_conformers(described: Described, sites: Sequence[Site], left_out: list[Shape]) -> list[Conformer]:
    """The first site is the lowest."""
    candidates = [(site.positions, site.energy - sites[0].energy, False) for site in sites]
    candidates += [(each.positions / BOHR, each.energy, True) for each in left_out if each.is_ranked]
    frame, centres = Frame(described.molecule), described.centres
    has_both_hands = not is_chiral_compound(centres, sites[0].positions)
    return [
        Conformer(energy=energy, weight=conformer_weight(centres, positions, has_both_hands), by_force_field=is_rough)
        for place, (positions, energy, is_rough) in enumerate(candidates)
        if energy < WINDOW
        and not any(frame.are_alike(BOHR * positions, BOHR * earlier) for earlier, *_ in candidates[:place])
    ]
