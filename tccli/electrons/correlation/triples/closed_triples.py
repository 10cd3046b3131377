"""The triples of a closed shell, over canonical spatial orbitals and one set of i ≥ j ≥ k at a time.

    E = ⅓ Σ_ijk Σ_abc V_abc (4 W_abc + W_bca + W_cab − 2 W_acb − 2 W_bac − 2 W_cba) / D

    D = ε_i + ε_j + ε_k − ε_a − ε_b − ε_c
    W = P [ (ai|bd) t_kj^cd − t_il^ab (ck|lj) ]
    V = P [ (ia|db) λ_kj^cd − λ_il^ab (kc|jl) + ½ (ia|jb) λ_k^c + ½ λ_ij^ab f_kc ]

P sums over the six orders of the pairs ai, bj and ck. Each connected bracket is one matrix product [ab, d l] [d l, c].
"""

from collections.abc import Iterator
from functools import lru_cache, partial
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from tccli.base.arrays import Array, single
from tccli.electrons.correlation.tensors.canonical import Canonical
from tccli.electrons.correlation.tensors.layout import WORTH_COMPILING
from tccli.electrons.correlation.tensors.spaces import Labels
from tccli.machine.parallel import block_threads
from tccli.machine.scratch import Operands

_PARITIES, _ORDERS = 8, 6
_MASKS = (0b111, 0b011, 0b001)  # of the mirror planes that are used: all three, two or one
NARROWEST = 20  # virtual orbitals of one parity, on average, below which more blocks cost more than their zeros
_EVEN_AND_ODD = ((0, 1, 2), (1, 2, 0), (2, 0, 1), (0, 2, 1), (1, 0, 2), (2, 1, 0))  # the orders of abc
_WEIGHTS = (4, 1, 1, -2, -2, -2)  # of W in each of them

Triple = tuple[int, int, int]
Cube = dict[Triple, Array]  # [a, b, c] in blocks, by the parities along the axes


class _Order(NamedTuple):
    """One of P's six orders, and how its product is laid out so that it adds up along the order of memory."""

    pairs: Triple  # which of ai, bj and ck stand first, second and third
    transposed: bool  # whether the product is made as [c, ab] in place of [ab, c]

    @property
    def axes(self) -> Triple:
        first, second, third = self.pairs
        return (third, first, second) if self.transposed else self.pairs


_ENDING_IN_C = (_Order((0, 1, 2), False), _Order((0, 2, 1), True), _Order((1, 0, 2), False), _Order((1, 2, 0), True))
_ENDING_IN_B = (_Order((2, 0, 1), False), _Order((2, 1, 0), True))
_UP_TO_BC = (_ENDING_IN_C[0], *_ENDING_IN_C[2:])  # where j = k, the other three are these with b ↔ c


class _Classes:
    """The orbitals of each parity, as places within their space."""

    def __init__(self, spaces: Labels) -> None:
        holes, particles = (spaces.parities[spaces.members[space][::2]] for space in "ov")
        wide_enough = (mask for mask in _MASKS if len(particles) >= NARROWEST * len(set(particles & mask)))
        mask = next(wide_enough, 0)
        self.of_hole: list[int] = (holes & mask).tolist()
        self.holes = [np.flatnonzero(holes & mask == parity) for parity in range(_PARITIES)]
        self.particles = [np.flatnonzero(particles & mask == parity) for parity in range(_PARITIES)]
        self.present = [parity for parity in range(_PARITIES) if len(self.particles[parity])]


def _connected_operands(orbitals: Canonical, doubles: Array, left: bool) -> Iterator[tuple[str, Array]]:
    """Both W's and V's are held in the order of W's indices. `doubles` are [a, i, b, j]."""
    classes = _Classes(orbitals.spaces)
    yield "doubles", doubles
    yield "hole", single(orbitals.integrals("vooo", 0, 0, transposed=left))
    for i, particle in enumerate(orbitals.of_each_hole(transposed=left)):
        for parity_a, parity_b in product(classes.present, repeat=2):
            a, b = classes.particles[parity_a], classes.particles[parity_b]
            rest = classes.of_hole[i] ^ parity_a ^ parity_b
            over_d = single(particle[np.ix_(a, b, classes.particles[rest])])
            over_l = doubles[:, i][np.ix_(a, b, classes.holes[rest])]
            yield f"{i} {parity_a} {parity_b}", np.concatenate([over_d, over_l], axis=2).reshape(len(a) * len(b), -1)


def _disconnected_operands(orbitals: Canonical, left_amplitudes: Array) -> Iterator[tuple[str, Array]]:
    holes, particles = (orbitals.spaces.ranges[space][0] for space in "ov")
    yield "pair", single(orbitals.integrals("vovo", 0, 0, transposed=True))
    yield "singles", single(orbitals.left_singles(left_amplitudes)[:, ::2, ::2][:, holes, particles])


class _Connected:
    """W = P [ (ai|bd) t_kj^cd − t_il^ab (ck|lj) ]"""

    def __init__(self, classes: _Classes, operands: Operands) -> None:
        self._classes, self._operands = classes, operands
        self._doubles = operands["doubles"]()
        gathered = partial(_of_two_holes, classes, self._doubles, operands["hole"]())
        self._of_two = lru_cache(_ORDERS * _PARITIES * block_threads())(gathered)

    def cube(self, holes: Triple, blocks: list[Triple]) -> Cube:
        if holes[1] == holes[2]:
            half = {block: self._summed(_UP_TO_BC, holes, block) for block in blocks}
            return {block: half[block] + _swap_bc(half, block) for block in blocks}
        cube = {block: self._summed(_ENDING_IN_C, holes, block) for block in blocks}  # [a, b, c]
        for block, total in cube.items():  # only this sum runs against the order of memory
            total += self._summed(_ENDING_IN_B, holes, block).swapaxes(1, 2)  # [a, c, b]
        return cube

    def _summed(self, orders: tuple[_Order, ...], holes: Triple, parities: Triple) -> Array:
        def with_a_first(order: _Order) -> Array:
            bracket = self._bracket(order, holes, parities)
            bracket = bracket.reshape([len(self._classes.particles[parities[axis]]) for axis in order.axes])
            return bracket if order.axes[0] == 0 else bracket.swapaxes(0, 1)

        total = with_a_first(orders[0])
        for order in orders[1:]:
            total += with_a_first(order)
        return total

    def _bracket(self, order: _Order, holes: Triple, parities: Triple) -> Array:
        (i, j, k), (parity_a, parity_b, parity_c) = _permuted(holes, order.pairs), _permuted(parities, order.pairs)
        of_i, of_jk = self._operands[f"{i} {parity_a} {parity_b}"](), self._of_two(j, k, parity_c)  # [ab, dl], [c, dl]
        return of_jk @ of_i.T if order.transposed else of_i @ of_jk.T


def _of_two_holes(classes: _Classes, doubles: Array, hole: Array, j: int, k: int, parity_c: int) -> Array:
    c, rest = classes.particles[parity_c][:, None], classes.of_hole[j] ^ classes.of_hole[k] ^ parity_c
    return np.hstack([doubles[c, k, classes.particles[rest], j], -hole[c, k, classes.holes[rest], j]])


class _WithDisconnected(_Connected):
    """V = the same of Λ and the transposed integrals + P [ ½ (ia|jb) λ_k^c + ½ λ_ij^ab f_kc ]"""

    def __init__(self, classes: _Classes, operands: Operands) -> None:
        super().__init__(classes, operands)
        self._pair, self._singles = operands["pair"](), operands["singles"]()

    def _bracket(self, order: _Order, holes: Triple, parities: Triple) -> Array:
        bracket, (i, j, k) = super()._bracket(order, holes, parities), _permuted(holes, order.pairs)
        # Of two orders that differ in ai ↔ bj one stands for both, unless only half of the orders are summed.
        share = 0.5 if holes[1] == holes[2] else 1.0 if order.pairs[0] < order.pairs[1] else 0.0
        parities = _permuted(parities, order.pairs)
        if share and parities[2] == self._classes.of_hole[k]:
            a, b, c = (self._classes.particles[parity] for parity in parities)
            pairs = np.array([each[:, i, :, j][a][:, b].ravel() for each in (self._pair, self._doubles)])
            singles = share * self._singles[:, k, c]
            bracket += singles.T @ pairs if order.transposed else pairs.T @ singles
        return bracket


class ClosedShellTriples:
    @staticmethod
    def operands(orbitals: Canonical, amplitudes: Array, left: bool) -> Iterator[tuple[str, Array]]:
        """Those of V from Λ if `left`, and else those of W from T."""
        if left:
            yield from _disconnected_operands(orbitals, amplitudes)
        yield from _connected_operands(orbitals, single(orbitals.doubles(amplitudes, left, 0, 1)), left)

    def __init__(self, labels: Labels, energies: Array, right: Operands, left: Operands) -> None:
        self._classes = _Classes(labels)
        self._w, self._v = _Connected(self._classes, right), _WithDisconnected(self._classes, left)
        self._holes, self._particles = (energies[labels.members[space][::2]] for space in "ov")
        every_set = combinations_with_replacement(range(len(self._holes)), 3)
        # No orbital holds three electrons. Two equal holes come last.
        self._sets = [(k, i, j) if i == j else (i, j, k) for i, j, k in every_set if i != k]
        self.count = len(self._sets)

    def energy(self, index: int) -> float:
        i, j, k = holes = self._sets[index]
        classes = self._classes
        total = classes.of_hole[i] ^ classes.of_hole[j] ^ classes.of_hole[k]
        blocks = [
            (p, q, total ^ p ^ q) for p, q in product(classes.present, repeat=2) if total ^ p ^ q in classes.present
        ]
        w, v = self._w.cube(holes, blocks), self._v.cube(holes, blocks)
        total_of = _compiled_sum if len(self._particles) ** 3 >= WORTH_COMPILING else _plain_sum
        energy = total_of(w, v, self._holes[list(holes)].sum(), [self._particles[each] for each in classes.particles])
        orders_of_holes = 3 if j == k else 6
        return float(energy.real) * (orders_of_holes / 3)


def _plain_sum(w: Cube, v: Cube, holes: complex, particles: list[Array]) -> complex:
    """Σ_abc of E's terms, from the sum of the holes' energies and the particles' energies by parity."""
    energy = 0j
    for block in w:
        orders = (w[_permuted(block, order)].transpose(np.argsort(order)) for order in _EVEN_AND_ODD)
        bracket = sum(weight * each for weight, each in zip(_WEIGHTS, orders, strict=True))
        energy += np.sum(v[block] * bracket / (holes - sum(np.ix_(*(particles[parity] for parity in block)))))
    return energy


def _compiled_sum(w: Cube, v: Cube, holes: complex, particles: list[Array]) -> complex:
    from tccli.electrons.correlation.triples.closed_loop import sum_over_orders  # loads numba

    energy = np.zeros(1, type(holes))
    for block in w:
        a, b, c = block
        if a <= b <= c:
            orders = (tuple(cube[_permuted(block, order)] for order in _EVEN_AND_ODD) for cube in (w, v))
            sum_over_orders(*orders, holes, (particles[a], particles[b], particles[c]), (a == b, b == c), energy)
    return energy[0]


def _permuted(values: Triple, order: Triple) -> Triple:
    return values[order[0]], values[order[1]], values[order[2]]


def _swap_bc(cube: Cube, block: Triple) -> Array:
    return cube[_permuted(block, (0, 2, 1))].swapaxes(1, 2)
