"""A semilocal potential that stands for the inner electrons of an atom:

    V = U_local(r) + Σ_l U_l(r) P_l        U(r) = Σ coefficient · r^(power − 2) · exp(−exponent · r²)

P_l projects on the angular momentum l about the nucleus. There is no spin–orbit part.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from tccli.base.errors import InputError
from tccli.base.text import number, whole_number

LOCAL = -1  # in place of l

_WHOLE_SHELLS = (2, 10, 18, 28, 36, 46)  # electrons, with the subshells in the order 1s 2s 2p 3s 3p 3d 4s 4p 4d
_HIGHEST_L, _HIGHEST_POWER, _MOST_TERMS = 5, 6, 200  # the first two are the limits of PySCF's integrals


class Term(NamedTuple):
    l: int
    power: int
    exponent: float
    coefficient: float


@dataclass(frozen=True)
class Pseudopotential:
    electrons: int  # that it replaces
    terms: tuple[Term, ...]

    @classmethod
    def of(cls, electrons: object, rows: Iterable[Sequence[object]]) -> Self:
        """From plain numbers, which are checked. Equal potentials come out equal, whatever their order."""
        rows = list(rows)
        if len(rows) > _MOST_TERMS or any(not isinstance(row, list | tuple) or len(row) != 4 for row in rows):
            fix = f"Give the replaced electrons, and then up to {_MOST_TERMS} terms [l, power, exponent, coefficient]."
            raise InputError("the pseudopotential is malformed", fix)
        terms = [Term(whole_number(l), whole_number(n), number(a), number(c)) for l, n, a, c in rows]
        terms = sorted(term for term in terms if term.coefficient)
        for l, power, exponent, coefficient in terms:
            is_in_range = LOCAL <= l <= _HIGHEST_L and 0 <= power <= _HIGHEST_POWER
            if not (is_in_range and 1e-6 <= exponent <= 1e12 and abs(coefficient) <= 1e12):
                fix = f"l runs up to {_HIGHEST_L}, powers from 0 to {_HIGHEST_POWER}, and exponents from 1e-6 to 1e12."
                raise InputError("a term of the pseudopotential has an impossible number", fix)
        if not terms:
            raise InputError("the pseudopotential has no terms", "Add them, or remove it.")
        if (count := whole_number(electrons)) not in (0, *_WHOLE_SHELLS):
            fix = f"Use one that replaces whole shells: {', '.join(map(str, _WHOLE_SHELLS))} electrons."
            raise InputError(f"the pseudopotential replaces {count} electrons", fix)
        return cls(count, tuple(terms))

    @classmethod
    def of_list(cls, listed: Sequence[Any]) -> Self:
        return cls.of(listed[0] if listed else 0, listed[1:])

    def as_list(self) -> list[Any]:
        """As a deck and a file hold it."""
        return [self.electrons, *map(list, self.terms)]

    def for_pyscf(self) -> list[Any]:
        def by_power(l: int) -> list[list[list[float]]]:
            own = [term for term in self.terms if term.l == l]
            return [[[t.exponent, t.coefficient] for t in own if t.power == n] for n in range(_HIGHEST_POWER + 1)]

        return [self.electrons, [[l, by_power(l)] for l in sorted({term.l for term in self.terms})]]
