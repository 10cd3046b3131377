"""Chemical equations over named species, such as `2 H2 + O2 -> 2 water`."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

from tccli.base.errors import InputError
from tccli.base.text import quoted, suggest

ATOMS, FRAGMENTS = "atoms", "fragments"

_ARROW = re.compile(r"<=>|<->|->|=>|[→⟶⇌=]")
_COUNT = re.compile(r"(?:(\d{1,6}/[1-9]\d{0,5}|\d{1,6}\.\d{1,6}|\.\d{1,6}|\d{1,6})\s*\*?\s*)?", re.ASCII)
_MOST_TERMS = 100


class Composition(NamedTuple):
    elements: Mapping[str, int]  # an isotope such as D or 13C counts apart
    charge: int


# With no electrons or no nucleus there is nothing to calculate: their energy is zero.
BARE = {"e-": Composition({}, -1)} | {f"{name}+": Composition({name: 1}, 1) for name in ("H", "D", "T")}

Terms = list[tuple[Fraction, str]]


class Equation(NamedTuple):
    reactants: Terms
    products: Terms
    atoms: dict[str, Fraction]  # what `atoms` stands for, by element or isotope
    atoms_are_products: bool  # or the fragments
    has_fragments: bool = False  # one side is then empty, and stands for the pieces of the other


def steps_of(text: str) -> list[str]:
    """`A -> TS -> B` stands for `A -> B`, `A -> TS` and `B -> TS`. Any other equation stands for itself."""
    sides = [side.strip() for side in _ARROW.split(text)]
    if len(sides) != 3 or not all(sides):
        return [text]
    left, middle, right = sides
    return [f"{left} -> {right}", f"{left} -> {middle}", f"{right} -> {middle}"]


def parse_equation(text: str, species: Mapping[str, Composition]) -> Equation:
    """Refuses one whose atoms or charge do not balance."""
    sides = _ARROW.split(text)
    if len(sides) != 2 or not all(side.strip() for side in sides):
        raise InputError(f"{quoted(text)} is not an equation", "Write it as `2 H2 + O2 -> 2 water`.")
    known = {**BARE, **species}
    left, right = (_terms(side.strip(), [*known, ATOMS, FRAGMENTS]) for side in sides)
    if FRAGMENTS not in species and any(name == FRAGMENTS for _, name in left + right):
        return _with_fragments(text, left, right)
    counts = [count for count, name in left + right if name == ATOMS]
    if counts not in ([], [1]):
        raise InputError(
            f"in {quoted(text)}, `atoms` has a count or stands twice", "Write it once: it takes the balance."
        )
    reactants, products = ([term for term in side if term[1] != ATOMS] for side in (left, right))
    are_products = len(products) < len(right)
    surplus, charge = Counter[str](), Fraction(0)  # of the left side
    for sign, terms in ((1, reactants), (-1, products)):
        for count, name in terms:
            surplus.update({symbol: sign * count * number for symbol, number in known[name].elements.items()})
            charge += sign * count * known[name].charge
    sign = 1 if are_products else -1
    atoms = {symbol: Fraction(sign * count) for symbol, count in surplus.items() if counts and sign * count > 0}
    if wrong := [(symbol, count) for symbol, count in surplus.items() if count and symbol not in atoms]:
        details = " and ".join(
            f"the {'left' if count > 0 else 'right'} has {abs(count)} more {symbol}" for symbol, count in wrong
        )
        raise InputError(f"{quoted(text)} is not balanced: {details}", "Correct the counts.")
    if charge:
        cause = f"{quoted(text)} is not balanced: the left's charge less the right's is {charge}"
        raise InputError(cause, "Correct the charges, or add e- for a free electron.")
    return Equation(reactants, products, atoms, are_products)


def _with_fragments(text: str, left: Terms, right: Terms) -> Equation:
    are_products = right == [(1, FRAGMENTS)]
    wholes, pieces = (left, right) if are_products else (right, left)
    if pieces != [(1, FRAGMENTS)] or any(name in (ATOMS, FRAGMENTS) for _, name in wholes):
        cause = f"in {quoted(text)}, `{FRAGMENTS}` has a count or shares its side"
        raise InputError(cause, f"Write it alone, as in `dimer -> {FRAGMENTS}`.")
    return Equation(wholes, [], {}, True, True) if are_products else Equation([], wholes, {}, False, True)


def _terms(side: str, names: Iterable[str]) -> Terms:
    """Names can hold + and start with a digit, so the text is read against the known ones, longest first."""
    ordered, rest = sorted(names, key=len, reverse=True), side
    terms: Terms = []
    while rest and len(terms) < _MOST_TERMS:
        count = _COUNT.match(rest)
        assert count is not None
        readings = [(Fraction(1), rest), (Fraction(count[1] or 1), rest[count.end() :])]
        for size, name, after in (
            (n, name, text[len(name) :]) for n, text in readings for name in ordered if text.startswith(name)
        ):
            if end := re.match(r"\s*$|\s*\+\s*(?=[^\s+])", after):
                terms.append((size, name))
                rest = after[end.end() :]
                break
        else:
            word = re.split(r"\s\+", readings[1][1])[0].strip()
            raise InputError(
                f"{quoted(word)} is not a species of this deck", f"Add it under `species`. {suggest(word, ordered)}"
            )
    if rest or not all(count for count, _ in terms):
        raise InputError(f"{quoted(side)} has a count of zero, or too many terms", "Correct it.")
    return terms
