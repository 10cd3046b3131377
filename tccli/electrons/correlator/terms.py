"""Names of the Boys–Handy terms. Decks are spelt with these, so nothing heavy is imported here."""

import re
from typing import NamedTuple, Self

from tccli.base.errors import InputError
from tccli.base.text import quoted


class Term(NamedTuple):
    """Powers with m ≥ n. `element` names the nuclei that it is summed over, and is empty if m = n = 0."""

    element: str
    m: int
    n: int
    o: int

    @classmethod
    def parse(cls, name: object, element: str) -> Self:
        m, n, o = map(int, term_name(name))
        return cls(element if m else "", m, n, o)

    @property
    def name(self) -> str:
        return f"{self.m}{self.n}{self.o}"

    def label(self, atom: bool) -> str:
        return self.name if atom else f"{self.element or 'ee'}:{self.name}"


Coefficients = dict[Term, float]

CUSP = Term("", 0, 0, 1)
CUSP_VALUE = 0.5


def term_name(text: object) -> str:
    """The usual name of a term: u is symmetric in m and n, so `020` is `200`."""
    match = re.fullmatch(r"(?:c_?)?(\d)(\d)(\d)", str(text).strip(), re.ASCII | re.IGNORECASE)
    if not match:
        raise InputError(f"{quoted(text)} is not a term", 'Write three powers mno from 0 to 9, as in "002": -0.1.')
    m, n, o = match.groups()
    if m == n == o == "0":
        raise InputError("the term 000 is a constant and has no effect", "Remove it.")
    return max(m, n) + min(m, n) + o
