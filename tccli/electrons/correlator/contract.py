"""What every correlator provides, and all that the rest of the program knows of one.

    τ = Σ_(i<j) u(r_i, r_j) + Σ_i χ(r_i)

    u(r1, r2) = Σ_t c_t Σ weight · f_k(r1) f_l(r2) g_o(r12)        χ(r) = Σ_a x_a b_a(r)

A `Form` gives the factors f, the pair functions g, the products that make up each term t and, if it has a one-body
term, the functions b. A `Correlator` is a form with values for c and x. On an atom f must be spherical, and f and b
must be even in every plane that holds all the nuclei.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from tccli.base.arrays import Array
from tccli.system.abelian import Action
from tccli.system.system import System

# The first axis of functions of a position, with their derivatives.
VALUE, GRADIENT, LAPLACIAN = 0, slice(1, 4), 4

FAST_FACTORS = 8  # the most that the loop for squared powers takes


class Product(NamedTuple):
    """weight · f_first(r1) f_second(r2) g_function(r12), a part of one term. A term lists both orders of f."""

    term: int
    first: int
    second: int
    function: int
    weight: float = 1.0


@dataclass(frozen=True)
class Channels:
    """The products, by what they need of electron 2: u = Σ_hk C[h, k] f_k(r1) f_partner[h](r2) g_function[h]."""

    partner: Array  # [h]
    function: Array  # [h]
    weights: Array  # [t, h, k] ∂C/∂c_t


@dataclass(frozen=True)
class Form(ABC):
    """A form of τ on the nuclei of one system. Its name, labels and settings are all that a file needs of it."""

    system: System
    labels: tuple[str, ...]  # of the terms
    settings: Mapping[str, Any] = field(default_factory=dict, hash=False)  # plain values

    name: ClassVar[str]
    citations: ClassVar[tuple[str, ...]] = ()
    pinned: ClassVar[tuple[str, ...]] = ()  # terms that no optimiser changes, such as the cusp
    transferable: ClassVar[bool] = False  # made for differences between species, not for one species' total energy
    # Whether the pair functions are t, t², t⁴, ... with t = (1 − r12/cutoff)⁴, for which there is a faster loop.
    has_squared_powers: ClassVar[bool] = False

    @abstractmethod
    def factors(self, points: Array, derivatives: bool) -> Array:
        """f[1, k, ...] at points[x, ...]; with derivatives the first axis holds f, ∇f and ∇²f."""

    @abstractmethod
    def pair_functions(self, distances: Array, order: int) -> Array:
        """g[order + 1, o, ...]: the functions and their derivatives by r12."""

    @abstractmethod
    def products(self) -> Iterable[Product]:
        """The linear map from the coefficients to u."""

    @property
    def cutoff(self) -> float:
        """The r12 beyond which u is zero."""
        return math.inf

    def one_body(self, points: Array, derivatives: bool) -> Array:
        """The functions b, laid out as `factors`. Most forms have none."""
        return np.empty((5 if derivatives else 1, 0, *points.shape[1:]))

    def one_body_gradients(self, points: Array) -> tuple[Array, Array]:
        """The places of the functions b that reach points[x, g], and ∇b[x, b, g] of those."""
        gradients = self.one_body(points, True)[GRADIENT]
        return np.arange(gradients.shape[1]), gradients

    def one_body_action(self, operation: int) -> Action:
        """What a symmetry of the nuclei does to the functions b."""
        raise NotImplementedError(f"{self.name} does not say how its one-body functions transform")

    @property
    def one_body_owners(self) -> Array:
        """The place of the centre of each function b."""
        return np.zeros(0, int)

    @property
    def short_labels(self) -> tuple[str, ...]:
        """The terms as reports name them."""
        return self.labels

    def as_mapping(self, values: Iterable[float]) -> dict[str, Any]:
        """The coefficients as the deck and the JSON give them."""
        return dict(zip(self.short_labels, map(float, values), strict=True))

    @property
    def three_body(self) -> float:
        """λ: 1 where L is kept, else 0. Two electrons have none, and without it their CCSD is exact in the basis.

        But normal ordering leaves a trace of L in such a pair once it is part of a larger system. A transferable form
        keeps that trace in the pair alone too, so that it cancels.
        """
        fewest_electrons = 2 if self.transferable else 3
        return 1.0 if self.system.electrons >= fewest_electrons else 0.0

    @property
    def has_fast_kernel(self) -> bool:
        return self.has_squared_powers and self.factors(np.ones((3, 1)), False).shape[1] <= FAST_FACTORS

    @cached_property
    def one_body_count(self) -> int:
        return self.one_body(np.ones((3, 1)), False).shape[1]

    @cached_property
    def channels(self) -> Channels:
        products = list(self.products())
        places = {key: h for h, key in enumerate(dict.fromkeys((p.second, p.function) for p in products))}
        weights = np.zeros((len(self.labels), len(places), self.factors(np.ones((3, 1)), False).shape[1]))
        for product in products:
            weights[product.term, places[product.second, product.function], product.first] += product.weight
        partner, function = np.array(list(places)).T
        return Channels(partner.copy(), function.copy(), weights)


@dataclass(frozen=True)
class Correlator:
    """Where u = 0 the program has None in place of one."""

    form: Form
    values: tuple[float, ...]  # c
    counter_term: tuple[float, ...] = ()  # x; empty for χ = 0

    def with_values(self, values: Iterable[float]) -> Self:
        return replace(self, values=tuple(map(float, values)))

    def on(self, system: System) -> Self:
        return replace(self, form=replace(self.form, system=system))

    def as_mapping(self) -> dict[str, Any]:
        return self.form.as_mapping(self.values)

    @cached_property
    def matrix(self) -> Array:
        """C[h, k]"""
        return np.tensordot(self.values, self.form.channels.weights, 1)

    @cached_property
    def by_function(self) -> Array:
        """B[o, k, l], symmetric in k and l, with u = Σ f_k(r1) B[o, k, l] f_l(r2) g_o."""
        channels, factors = self.form.channels, self.matrix.shape[1]
        dense = np.zeros((self.form.pair_functions(np.ones(1), 0).shape[1], factors, factors))
        dense[channels.function, channels.partner] = self.matrix
        return dense

    def pair_values(self, first: Array, second: Array, factors: tuple[Array, Array] | None = None) -> Array:
        """u[j, w] between an electron at first[x, w] and others at second[x, j, w]. `factors` are f at both."""
        at_first, at_second = factors or (self.form.factors(points, False)[VALUE] for points in (first, second))
        offsets = second - first[:, None]
        functions = self.form.pair_functions(np.sqrt(np.einsum("xjw,xjw->jw", offsets, offsets)), 0)[0]
        total = np.zeros(offsets.shape[1:])
        for amplitudes, function in zip(self.by_function @ at_first, functions, strict=True):
            total += function * np.einsum("kw,kjw->jw", amplitudes, at_second)
        return total

    def one_body(self, points: Array, derivatives: bool) -> Array:
        """χ[1, ...] at points[x, ...], or χ, ∇χ and ∇²χ."""
        if not self.counter_term:
            return np.zeros((5 if derivatives else 1, *points.shape[1:]))
        return np.tensordot(self.counter_term, self.form.one_body(points, derivatives), (0, 1))

    def slope(self, points: Array) -> Array:
        """∇χ[x, g]"""
        if not self.counter_term:
            return np.zeros(points.shape)
        near, gradients = self.form.one_body_gradients(points)
        return np.array(self.counter_term)[near] @ gradients


def with_derivatives(value: Array, gradient: Array, laplacian: Array) -> Array:
    """The layout of `Form.factors`, from value[k, ...], gradient[x, k, ...] and laplacian[k, ...]."""
    return np.concatenate([value[None], gradient, laplacian[None]])
