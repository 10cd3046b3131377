"""The reaction that turns a molecule into references. It keeps every bond, and as many other traits as pays.

Its whole numbers c make the least of the variance that is left, with a charge for the work:

    Σ_traits spread² (count in the molecule − Σ c · count in each reference)² + Σ (c · uncertainty / 2)² + cost

No enthalpy has a say in that.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from tccli.base.arrays import Array
from tccli.workflows.formation.references import Reference, tabulated_references
from tccli.workflows.formation.surroundings import BOND, Constitution, Trait, spread_of

COVERAGE = 2.0  # standard deviations in an uncertainty
_OF_EQUAL_WORK = 0.5  # (kJ/mol)² that a reference must save, if it costs as much as the molecule
_OF_ANY_WORK, _OF_AN_OPEN_SHELL, _GROWTH = 0.1, 2.5, 3  # the last is the power of the size
_FEWEST_HEAVY_ATOMS = 2
_MOST_NODES = 20_000  # of the search, which then gives the best so far. A limit of time would depend on the machine
_EXACT_UP_TO = 6  # squares of larger whole numbers are bounded by fewer tangents


class Isodesmic(NamedTuple):
    molecule: Constitution
    terms: list[tuple[int, Reference]]  # the products have positive counts

    @property
    def unmatched(self) -> dict[Trait, int]:
        left = Counter(self.molecule.traits)
        for count, reference in self.terms:
            left.subtract({trait: count * number for trait, number in reference.constitution.traits.items()})
        return {trait: number for trait, number in left.items() if number}

    @property
    def spread(self) -> float:
        """In kJ/mol, of the error that does not cancel."""
        return math.hypot(*(number * spread_of(trait) for trait, number in self.unmatched.items()))

    @property
    def uncertainty_of_references(self) -> float:
        return math.hypot(*(count * reference.uncertainty for count, reference in self.terms))

    @property
    def equation(self) -> str:
        electrons = sum(count * each.constitution.charge for count, each in self.terms) - self.molecule.charge
        terms = [(-1, self.molecule.smiles), *((count, each.smiles) for count, each in self.terms), (electrons, "e-")]
        sides = (
            " + ".join(text if count == sign else f"{sign * count} {text}" for count, text in terms if sign * count > 0)
            for sign in (-1, 1)
        )
        return " -> ".join(sides)


def chosen_reaction(molecule: Constitution, own: Sequence[Reference], unfit: Collection[str] = ()) -> Isodesmic | None:
    """None if none serves. The strings of references that have failed are `unfit`."""
    if molecule.heavy_atoms < _FEWEST_HEAVY_ATOMS and not own:
        return None
    for candidates in _pools(molecule, own):
        usable = [
            each for each in candidates if each.constitution.identity != molecule.identity and each.smiles not in unfit
        ]
        if (found := _best(molecule, usable)) is None:
            continue
        uncertainty = math.hypot(found.spread, found.uncertainty_of_references / COVERAGE)
        if any(each.is_the_decks for _, each in found.terms) or uncertainty < Isodesmic(molecule, []).spread:
            return found
    return None


def _pools(molecule: Constitution, own: Sequence[Reference]) -> Iterator[list[Reference]]:
    """The deck's own alone, then with those of fewer heavy atoms, and then with simpler ones of as many."""
    yield list(own)
    replaced = {each.constitution.identity for each in own}
    known = [each for each in tabulated_references(molecule) if each.constitution.identity not in replaced]
    known = [each for each in known if each.constitution.oddities <= molecule.oddities]
    # A bond that the molecule lacks could only cancel among the references.
    known = [each for each in known if all("H" in bond for bond in each.constitution.bonds - _bonds(molecule, own))]
    smaller = [each for each in known if each.constitution.heavy_atoms < molecule.heavy_atoms]
    yield [*own, *smaller]
    kin = [each for each in known if each.constitution.is_ordinary and each not in smaller]
    if molecule.is_ordinary:
        kin = [each for each in kin if each.constitution.elements.total() < molecule.elements.total()]
    yield [*own, *smaller, *kin]


def _bonds(molecule: Constitution, own: Sequence[Reference]) -> set[Trait]:
    return molecule.bonds.union(*(each.constitution.bonds for each in own))


def _work(constitution: Constitution) -> float:
    size = constitution.heavy_atoms + constitution.elements["H"] / 4  # about as their basis functions
    return size**_GROWTH * (_OF_AN_OPEN_SHELL if constitution.multiplicity > 1 else 1.0)


def _best(molecule: Constitution, candidates: list[Reference]) -> Isodesmic | None:
    if not candidates:
        return None
    every = [molecule, *(each.constitution for each in candidates)]
    traits = list(dict.fromkeys(trait for each in every for trait in each.traits))
    elements = list(dict.fromkeys(symbol for each in every for symbol in each.elements))
    counts = np.array([[each.traits[trait] for each in every] for trait in traits])
    is_bond = np.array([trait[0] == BOND for trait in traits])
    kept = np.vstack([counts[is_bond], [[each.elements[symbol] for each in every] for symbol in elements]])
    squared = np.vstack([counts[~is_bond], np.eye(len(every))[1:]])
    variances = [spread_of(trait) ** 2 for trait in traits if trait[0] != BOND]
    variances += [0.0 if each.is_the_decks else (each.uncertainty / COVERAGE) ** 2 for each in candidates]
    costs = [_OF_ANY_WORK + _OF_EQUAL_WORK * _work(each) / _work(molecule) for each in every[1:]]
    costs = [0.0 if each.is_the_decks else cost for each, cost in zip(candidates, costs, strict=True)]
    numbers = _least_squares(kept, squared, np.array(variances), np.array(costs), 2 * molecule.elements.total())
    if numbers is None:
        return None
    terms = [(count, each) for count, each in zip(numbers, candidates, strict=True) if count]
    return Isodesmic(molecule, sorted(terms, key=lambda term: -_work(term[1].constitution)))


def _least_squares(kept: Array, squared: Array, weights: Array, costs: Array, most: int) -> list[int] | None:
    """Whole numbers c with kept·(−1, c) = 0, and the least of Σ weights (squared·(−1, c))² + Σ_(c ≠ 0) costs.

    The other unknowns are whether each c is used, and each square, which lies above its chords.
    """
    squared, which = np.unique(squared, axis=0, return_inverse=True)
    count, squares, weights = len(costs), len(squared), np.bincount(which.ravel(), weights)

    def rows(of_numbers: Array, of_uses: Array | float = 0.0, of_squares: Array | float = 0.0) -> Array:
        shapes = (len(of_numbers), count), (len(of_numbers), squares)
        return np.hstack([of_numbers, np.broadcast_to(of_uses, shapes[0]), np.broadcast_to(of_squares, shapes[1])])

    constraints = [LinearConstraint(rows(kept[:, 1:]), kept[:, 0], kept[:, 0])]
    for sign in (1, -1):
        constraints.append(LinearConstraint(rows(sign * np.eye(count), most * np.eye(count)), 0))
        for k in (*range(_EXACT_UP_TO), *range(_EXACT_UP_TO, most, _EXACT_UP_TO)):  # x² ≥ (2k + 1)|x| − k(k + 1)
            slope = sign * (2 * k + 1)
            least = -slope * squared[:, 0] - k * (k + 1)
            constraints.append(LinearConstraint(rows(-slope * squared[:, 1:], 0.0, np.eye(squares)), least))
    found = milp(
        np.concatenate([np.zeros(count), costs, weights]),
        constraints=constraints,
        integrality=np.repeat([1, 0], [2 * count, squares]),
        bounds=Bounds(
            np.repeat([-most, 0], [count, count + squares]), np.repeat([most, 1, np.inf], [count, count, squares])
        ),
        options={"node_limit": _MOST_NODES},
    )
    return None if found.x is None else found.x[:count].round().astype(int).tolist()
