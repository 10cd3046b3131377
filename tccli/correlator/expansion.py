"""The correlator in separated form, as the quadratures and the sampler use it.

With one-electron factors f_0 = 1 and f_k = r̄_A^n, and s = r̄12,

    u(r1, r2) = Σ_h  [ Σ_k C[h, k] f_k(r1) ]  f_(partner[h])(r2)  s^(power[h])

Each *channel* h is one distinct pair of a factor on electron 2 and a power of s. C is linear in the coefficients.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tccli.arrays import Array
from tccli.correlator.terms import Term
from tccli.system.system import System


@dataclass(frozen=True)
class Expansion:
    centres: Array  # [k, x] nucleus of each factor
    exponents: Array  # [k] n of each factor
    partner: Array  # [h]
    power: Array  # [h]
    weights: Array  # [t, h, k] ∂C/∂c_t

    def matrix(self, values: Array) -> Array:
        """C[h, k] for the coefficients[t]."""
        return np.tensordot(values, self.weights, 1)

    def radial_factors(self, distances: Array) -> tuple[Array, Array, Array]:
        """f, df/dr and d²f/dr², each [k, ...], at distances[k or 1, ...] from the factors' nuclei."""
        return scaled_power(distances, self.exponents.reshape(-1, *[1] * (distances.ndim - 1)))

    def factors(self, points: Array) -> tuple[Array, Array, Array]:
        """f[k, ...], ∇f[k, x, ...] and ∇²f[k, ...] at points[x, ...]."""
        offsets = points - self.centres.reshape(-1, 3, *[1] * (points.ndim - 1))
        distances = np.sqrt(np.einsum("kx...,kx...->k...", offsets, offsets)) + 1e-300
        value, slope, curvature = self.radial_factors(distances)
        slope = slope / distances
        return value, offsets * slope[:, None], curvature + 2 * slope

    def by_power(self, values: Array) -> Array:
        """B[o, k, l], symmetric in k and l, with u = Σ f_k(r1) B[o, k, l] f_l(r2) s^o."""
        dense = np.zeros((self.power.max(initial=0) + 1, len(self.exponents), len(self.exponents)))
        dense[self.power, self.partner] = self.matrix(values)
        return dense

    def pair_values(self, values: Array, first: Array, second: Array) -> Array:
        """u[j, w] between an electron at first[x, w] and others at second[x, j, w]."""
        return pair_sum(self.by_power(values), first, self.factors(first)[0], second, self.factors(second)[0])


def pair_sum(by_power: Array, first: Array, first_factors: Array, second: Array, second_factors: Array) -> Array:
    """`Expansion.pair_values`, for callers that keep the factors."""
    offsets = second - first[:, None]
    distance = np.sqrt(np.einsum("xjw,xjw->jw", offsets, offsets))
    scaled, total = distance / (1 + distance), np.zeros(distance.shape)
    for amplitudes in (by_power @ first_factors)[::-1]:
        total *= scaled
        if amplitudes.any():
            total += np.einsum("kw,kjw->jw", amplitudes, second_factors)
    return total


def scaled_power(r: Array, n: Array) -> tuple[Array, Array, Array]:
    """r̄^n and its first two derivatives by r."""
    inverse = 1 / (1 + r)
    scaled, slope = r * inverse, inverse * inverse
    twice_lowered = scaled ** np.maximum(n - 2, 0)
    lowered = np.where(n >= 2, twice_lowered * scaled, 1.0)
    first = n * lowered * slope
    second = n * (n - 1) * twice_lowered * slope * slope - 2 * first * inverse
    return np.where(n >= 1, lowered * scaled, 1.0), first, second


def expand(terms: Iterable[Term], system: System) -> Expansion:
    terms = list(terms)
    factors = {(0, 0): 0}  # (nucleus, exponent) -> k
    channels: dict[tuple[int, int], int] = {}  # (k, power) -> h
    entries = []

    def factor(nucleus: int, exponent: int) -> int:
        return factors.setdefault((nucleus if exponent else 0, exponent), len(factors))

    for t, term in enumerate(terms):
        nuclei = [index for index, symbol in enumerate(system.symbols) if symbol == term.element] if term.m else [0]
        for nucleus in nuclei:
            # Δ_mn = ½ for m = n: the two orders are then one product.
            for m, n in sorted({(term.m, term.n), (term.n, term.m)}):
                channel = channels.setdefault((factor(nucleus, n), term.o), len(channels))
                entries.append((t, channel, factor(nucleus, m)))

    weights = np.zeros((len(terms), len(channels), len(factors)))
    for entry in entries:
        weights[entry] += 1
    nuclei_of, exponents = np.array(list(factors)).T
    partner, power = np.array(list(channels), dtype=int).reshape(-1, 2).T
    return Expansion(np.array(system.positions)[nuclei_of], exponents, partner.copy(), power.copy(), weights)
