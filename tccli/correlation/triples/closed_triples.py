"""The triples of a closed shell, over canonical spatial orbitals and one set of i ≥ j ≥ k at a time.

    E = ⅓ Σ_ijk Σ_abc V_abc (4 W_abc + W_bca + W_cab − 2 W_acb − 2 W_bac − 2 W_cba) / D

    D = ε_i + ε_j + ε_k − ε_a − ε_b − ε_c
    W = P [ (ai|bd) t_kj^cd − t_il^ab (ck|lj) ]
    V = P [ (ia|db) λ_kj^cd − λ_il^ab (kc|jl) + ½ (ia|jb) λ_k^c + ½ λ_ij^ab f_kc ]

P sums over the six orders of the pairs ai, bj and ck. Each connected bracket is one matrix product [ab, d l] [d l, c].
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement, permutations, product

import numpy as np

from tccli.arrays import Array, single
from tccli.correlation.tensors.canonical import Canonical
from tccli.correlation.tensors.spaces import Labels
from tccli.scratch import Operands

_NARROWEST = 16  # virtual orbitals of one parity, on average, below which more blocks cost more than their zeros

Cube = dict[tuple[int, ...], Array]  # [a, b, c] in blocks, by the parities along the axes


class _Classes:
    """The orbitals of each parity, as places within their space."""

    def __init__(self, spaces: Labels) -> None:
        holes, particles = (spaces.parities[spaces.members[space][::2]] for space in "ov")
        mask = next(m for m in (7, 3, 1, 0) if not m or len(particles) >= _NARROWEST * len(set(particles & m)))
        self.of_hole: list[int] = (holes & mask).tolist()
        self.holes, self.particles = (
            [np.flatnonzero(each & mask == parity) for parity in range(8)] for each in (holes, particles)
        )
        self.present = [parity for parity in range(8) if len(self.particles[parity])]


class _Side:
    """The matrices of W or of V. Tensors are held in the order of W's indices for both."""

    @staticmethod
    def operands(orbitals: Canonical, amplitudes: Array, left: bool) -> Iterator[tuple[str, Array]]:
        classes = _Classes(orbitals.spaces)
        yield "doubles", (doubles := single(orbitals.doubles(amplitudes, left, 0, 1)))  # [a, i, b, j]
        yield "hole", single(orbitals.integrals("vooo", 0, 0, left))
        if left:
            holes, particles = (orbitals.spaces.ranges[space][0] for space in "ov")
            yield "pair", single(orbitals.integrals("vovo", 0, 0, left))
            yield "singles", single(orbitals.left_singles(amplitudes)[:, ::2, ::2][:, holes, particles])
        particle = orbitals.integrals("vovv", 0, 0, left)
        for (i, own), first, second in product(enumerate(classes.of_hole), classes.present, classes.present):
            a, b, rest = classes.particles[first], classes.particles[second], own ^ first ^ second
            parts = (
                single(particle[:, i][np.ix_(a, b, classes.particles[rest])]),
                doubles[:, i][np.ix_(a, b, classes.holes[rest])],
            )
            yield f"{i} {first} {second}", np.concatenate(parts, axis=2).reshape(len(a) * len(b), -1)

    def __init__(self, classes: _Classes, operands: Operands, left: bool) -> None:
        self._classes, self._operands, self._left = classes, operands, left
        self._doubles, self._hole = operands["doubles"](), operands["hole"]()
        if left:
            self._pair, self._singles = operands["pair"](), operands["singles"]()

    def _of_two(self, j: int, k: int, parity: int) -> Array:
        """[c, d and then l]"""
        classes = self._classes
        c, rest = classes.particles[parity][:, None], classes.of_hole[j] ^ classes.of_hole[k] ^ parity
        return np.hstack([self._doubles[c, k, classes.particles[rest], j], -self._hole[c, k, classes.holes[rest], j]])

    def _disconnected(self, holes: tuple[int, ...], parities: tuple[int, ...]) -> Array:
        """[ab, c], without the ½: of two orders that differ in ai ↔ bj, one stands for both."""
        (i, j, k), (a, b, c) = holes, (self._classes.particles[parity] for parity in parities)
        pairs = np.stack([each[a[:, None], i, b, j].ravel() for each in (self._pair, self._doubles)], axis=1)
        return pairs @ self._singles[:, k, c]

    def cube(self, holes: tuple[int, ...], parities: tuple[int, ...]) -> Array:
        """One block. The products are laid out so that only one sum runs against the order of memory."""
        sizes = [len(self._classes.particles[parity]) for parity in parities]
        sums: dict[int, Array] = {}  # by their last axis: [a, b, c] and [a, c, b]
        for order in permutations(range(3)):
            (i, j, k), own = (holes[at] for at in order), tuple(parities[at] for at in order)
            tall, flat, axes = self._operands[f"{i} {own[0]} {own[1]}"](), self._of_two(j, k, own[2]), order
            if flipped := order[2] == 0 or order == (0, 2, 1):
                axes = (order[2], *order[:2])
            part = flat @ tall.T if flipped else tall @ flat.T
            if self._left and order[0] < order[1] and own[2] == self._classes.of_hole[k]:
                more = self._disconnected((i, j, k), own)
                part += more.T if flipped else more
            part = part.reshape([sizes[at] for at in axes]).swapaxes(0, int(axes[0] != 0))
            if axes[2] in sums:
                sums[axes[2]] += part
            else:
                sums[axes[2]] = part
        sums[2] += sums[1].swapaxes(1, 2)
        return sums[2]


class ClosedShellTriples:
    operands = staticmethod(_Side.operands)

    def __init__(self, labels: Labels, energies: Array, right: Operands, left: Operands) -> None:
        self._classes = _Classes(labels)
        self._sides = _Side(self._classes, right, False), _Side(self._classes, left, True)
        self._holes, self._particles = (energies[labels.members[space][::2]] for space in "ov")
        self._sets = [ijk for ijk in combinations_with_replacement(range(len(self._holes)), 3) if ijk[0] != ijk[2]]
        self.count = len(self._sets)

    def energy(self, index: int) -> float:
        holes, classes = self._sets[index], self._classes
        total = np.bitwise_xor.reduce([classes.of_hole[i] for i in holes]).item()
        keys: list[tuple[int, ...]] = [
            (p, q, total ^ p ^ q) for p, q in product(classes.present, repeat=2) if total ^ p ^ q in classes.present
        ]
        up, down = ({key: side.cube(holes, key) for key in keys} for side in self._sides)
        # With τ and σ for the swaps of ab and of bc, the bracket is 3W + (1 + τσ + στ) Y, where Y = W − 2τW.
        odd = {key: up[key] - 2 * _swapped(up, key, 0) for key in keys}
        energy = 0.0
        for key in keys:
            terms = 3 * up.pop(key)
            terms += odd[key]
            terms *= down[key]
            terms += _swapped(down, key, 0) * _swapped(odd, key, 1)
            terms += _swapped(odd, key, 0) * _swapped(down, key, 1)
            a, b, c = (self._particles[classes.particles[parity]] for parity in key)
            gaps = self._holes[list(holes)].sum() - np.add.outer(b, c)
            energy += sum(
                np.vdot((1 / (gaps - first)).conj(), plane).real for first, plane in zip(a, terms, strict=True)
            )
        return float(energy) * (2 if len(set(holes)) == 3 else 1)


def _swapped(cube: Cube, key: tuple[int, ...], axis: int) -> Array:
    """A block of the cube with this axis and the next one exchanged."""
    return cube[*key[:axis], key[axis + 1], key[axis], *key[axis + 2 :]].swapaxes(axis, axis + 1)
