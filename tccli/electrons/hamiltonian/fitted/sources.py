"""What the correlator adds to the factors of the integrals, for equal left and right orbitals of one spin:

    A_pq,k = ∫ φ_p (e_q + ½∇φ_q)·W_k + φ_q (e_p − ½∇φ_p)·W_k + ½ φ_p φ_q Q_k − λ Σ_i W_pi·W_iq η_k
             + ½λ Σ_l B_pq,l ∫ ρ W_l·W_k

    e_q = λ (½ φ_q W − Σ_i φ_i W_iq)

The dot products with W_k are taken before the sum over the grid, which leaves n²k a point for each of the two halves.
"""

from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from tccli.base.arrays import Array, strips
from tccli.electrons.hamiltonian.fitted.fields import Block
from tccli.electrons.hamiltonian.fitted.integrals import by_label
from tccli.electrons.hamiltonian.fitted.orbitals import ByLabel, OnBlock
from tccli.electrons.hamiltonian.mean_field.occupied import SCALAR, VECTOR

_CACHED = 200_000  # numbers over points, orbitals and functions k that are held together
_FUNCTIONS_AT_ONCE = 256


@dataclass(frozen=True)
class Pairs:
    """The pairs of orbitals that are wanted, in rectangles of two labels. The reverse of a pair is wanted too."""

    labels: Array  # [p]
    rectangles: list[tuple[Array, Array]]

    @classmethod
    def of(cls, labels: Array, spaces: list[tuple[slice, slice]]) -> Self:
        classes = [[by_label(labels, space).values() for space in both] for both in spaces]
        return cls(labels, [pair for first, second in classes for pair in product(first, second)])

    def label(self, rectangle: int) -> int:
        p, q = self.rectangles[rectangle]
        return int(self.labels[p[0]] ^ self.labels[q[0]])

    def reverse(self, rectangle: int) -> int:
        p, q = self.rectangles[rectangle]
        return next(at for at, (r, s) in enumerate(self.rectangles) if (r[0], s[0]) == (q[0], p[0]))


def source_sums(
    block: Block,
    spins: list[OnBlock],
    pairs: list[Pairs],
    functions: ByLabel,
    three_body: float,
    onto: Array | None = None,
) -> list[Array]:
    """The integral in A's last term for each label, and then the rest of A for each spin and rectangle.

    With only one label, all may be wanted for fewer combinations onto[k, new].
    """
    occupancy, weights = 2 // len(spins), block.points.weights
    field = occupancy * np.sum([np.einsum("iixg->xg", s.fields[:, : s.occupied, VECTOR]) for s in spins], axis=0)
    density = occupancy * np.sum([np.sum(s.values[: s.occupied, SCALAR] ** 2, axis=0) for s in spins], axis=0)
    weighted = np.concatenate([block.fields, block.functions[:, None]], axis=1) * weights
    probes = {label: np.ascontiguousarray(weighted[k].T) for label, k in functions.items()}
    parts = [three_body * _three_body_core(block.fields[k], weights * density) for k in functions.values()]
    if onto is not None:
        probes, parts = {0: np.tensordot(probes[0], onto, 1)}, [parts[0] @ onto]
    for own, spin in zip(pairs, spins, strict=True):
        parts += _sources(own, spin, field, three_body, probes)
    return parts


def _sources(pairs: Pairs, orbitals: OnBlock, field: Array, three_body: float, probes: dict[int, Array]) -> list[Array]:
    """All but A's last term, as [p, q, k] for each rectangle.

    `field` is W[x, g]. `probes` has W_k, Q_k and η_k times the weights, as [g, 5, k] for each label.
    """
    phi, opened = orbitals.values[:, SCALAR], orbitals.fields[:, :, VECTOR]
    even = three_body * (0.5 * phi[:, None] * field - np.einsum("ig,ipxg->pxg", phi[: len(opened)], opened))
    half_gradient, quarter = 0.5 * orbitals.values[:, VECTOR], 0.25 * phi[:, None]
    forward, backward = (
        np.ascontiguousarray(np.concatenate([vector, quarter], axis=1).transpose(2, 0, 1))  # [g, q, 4]
        for vector in (even + half_gradient, even - half_gradient)
    )
    parts = []
    for index, (p, q) in enumerate(pairs.rectangles):
        fields = probes[pairs.label(index)][:, :4]
        parts.append(np.zeros((len(p), len(q), fields.shape[2]), np.float32))
        add_dotted(parts[-1], phi[p], forward[:, q], fields)
        add_dotted(parts[-1].swapaxes(0, 1), phi[q], backward[:, p], fields)

    by_point = np.ascontiguousarray(opened.transpose(3, 1, 0, 2))
    by_point = by_point.reshape(*by_point.shape[:2], 3 * len(opened))  # [g, p, i x]
    for index, (p, q) in enumerate(pairs.rectangles):
        if index <= (reverse := pairs.reverse(index)):  # the term is even in p ↔ q
            chained = _chained(by_point, p, q, three_body * probes[pairs.label(index)][:, 4])
            parts[index] -= chained
            if reverse != index:
                parts[reverse] -= chained.swapaxes(0, 1)
    return parts


def _chained(by_point: Array, p: Array, q: Array, functions: Array) -> Array:
    """[p, q, k] ∫ Σ_i W_pi·W_iq η_k"""
    first, second = (by_point.take(each, axis=1) for each in (p, q))
    products = (first @ second.swapaxes(1, 2)).reshape(len(by_point), -1)
    if p[0] != q[0]:
        return (products.T @ functions).reshape(len(p), len(q), functions.shape[1])
    later, earlier = np.tril_indices(len(p))
    result = np.empty((len(p), len(p), functions.shape[1]), np.float32)
    result[later, earlier] = result[earlier, later] = products.take(later * len(p) + earlier, axis=1).T @ functions
    return result


def _three_body_core(fields: Array, weighted_density: Array) -> Array:
    """[l, k] ½ ∫ ρ W_l·W_k, from fields[k, 4, g]"""
    scaled = (fields[:, VECTOR] * np.sqrt(weighted_density.clip(0))).reshape(len(fields), 3 * fields.shape[2])
    return 0.5 * (scaled @ scaled.T)


def add_dotted(sums: Array, phi: Array, partners: Array, fields: Array) -> None:
    """sums[p, q, k] += Σ_g φ[p, g] Σ_c partners[g, q, c] fields[g, c, k], in tiles that stay in the cache"""
    for functions in strips(fields.shape[2], _FUNCTIONS_AT_ONCE):
        own = np.ascontiguousarray(fields[:, :, functions])
        for some in strips(partners.shape[1], max(_CACHED // max(own[:, 0].size, 1), 1)):
            dotted = partners[:, some] @ own
            sums[:, some, functions] += np.tensordot(phi, dotted, 1)
