"""The Boys–Handy series in r̄ = r/(1 + r), with Δ_mn = ½ for m = n and 1 otherwise:

u = Σ_o c_00o r̄12^o + Σ_A Σ_mno c^A_mno Δ_mn (r̄1A^m r̄2A^n + r̄1A^n r̄2A^m) r̄12^o
"""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlator.contract import Correlator, Form, Product, with_derivatives
from tccli.electrons.correlator.terms import CUSP, Coefficients, Term
from tccli.system.system import System


def scaled_powers(r: Array, powers: Sequence[int], order: int) -> Array:
    """r̄^n and its derivatives by r, as [order + 1, n, ...]."""
    inverse = 1 / (1 + r)
    scaled, slope = r * inverse, inverse * inverse
    table = [np.ones_like(r), scaled]
    while len(table) <= max(powers):
        table.append(table[-1] * scaled)
    result = np.empty((order + 1, len(powers), *r.shape))
    for place, n in enumerate(powers):
        result[0, place] = table[n]
        if order >= 1:
            np.multiply(table[max(n - 1, 0)], n * slope, out=result[1, place])
        if order >= 2:
            result[2, place] = n * (n - 1) * table[max(n - 2, 0)] * slope * slope - 2 * inverse * result[1, place]
    return result


class BoysHandy(Form):
    """The factors are 1 and then, nucleus by nucleus, the powers of r̄ that the terms use."""

    name = "boys-handy"
    citations = ("Boys and Handy, Proc. R. Soc. Lond. A 310, 43 (1969)",)
    pinned = (CUSP.label(atom=False),)

    @cached_property
    def terms(self) -> list[Term]:
        return [Term.parse(label[-3:], label[:-4]) for label in self.labels]

    @cached_property
    def _nuclear_powers(self) -> list[list[int]]:
        return [
            sorted({power for term in self.terms if term.element == symbol for power in (term.m, term.n)} - {0})
            for symbol in self.system.symbols
        ]

    @cached_property
    def _pair_powers(self) -> list[int]:
        return sorted({term.o for term in self.terms})

    def factors(self, points: Array, derivatives: bool) -> Array:
        parts = [np.zeros((5 if derivatives else 1, 1, *points.shape[1:]))]
        parts[0][0] = 1
        for (_, position), powers in zip(self.system.nuclei.atoms, self._nuclear_powers, strict=True):
            if powers:
                offsets = (points.T - position).T
                r = np.sqrt(np.einsum("x...,x...->...", offsets, offsets)) + 1e-300
                f = scaled_powers(r, powers, 2 if derivatives else 0)
                if derivatives:
                    f = with_derivatives(f[0], offsets[:, None] * (f[1] / r), f[2] + 2 * f[1] / r)
                parts.append(f)
        return np.concatenate(parts, axis=1)

    def pair_functions(self, distances: Array, order: int) -> Array:
        return scaled_powers(distances, self._pair_powers, order)

    def products(self) -> Iterator[Product]:
        nuclear = [(nucleus, power) for nucleus, powers in enumerate(self._nuclear_powers) for power in powers]
        places = {key: k for k, key in enumerate(nuclear, 1)}
        for t, term in enumerate(self.terms):
            nuclei = [at for at, symbol in enumerate(self.system.symbols) if symbol == term.element] if term.m else [0]
            for nucleus in nuclei:
                # Δ_mn = ½ for m = n: the two orders are then one product.
                for m, n in sorted({(term.m, term.n), (term.n, term.m)}):
                    first, second = (places[nucleus, power] if power else 0 for power in (m, n))
                    yield Product(t, first, second, self._pair_powers.index(term.o))

    @property
    def short_labels(self) -> tuple[str, ...]:
        return tuple(term.label(self.system.is_atom) for term in self.terms)

    def as_mapping(self, values: Iterable[float]) -> dict[str, Any]:
        """Flat for an atom, by element for a molecule."""
        if self.system.is_atom:
            return super().as_mapping(values)
        groups: dict[str, Any] = {}
        for term, value in zip(self.terms, values, strict=True):
            groups.setdefault(term.element or "ee", {})[term.name] = float(value)
        return groups


def boys_handy(system: System, coefficients: Coefficients) -> Correlator:
    form = BoysHandy(system, tuple(term.label(atom=False) for term in coefficients))
    return Correlator(form, tuple(map(float, coefficients.values())))
