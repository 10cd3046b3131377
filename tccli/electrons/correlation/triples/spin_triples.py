"""The triples of any determinant, over canonical spin orbitals and one set of i < j < k at a time.

    E = Σ_(i<j<k) Σ_(a<b<c) <0|Λ H|ijk abc> <ijk abc|[H, T2]|0> / (ε_i + ε_j + ε_k − ε_a − ε_b − ε_c)

    <ijk abc|[H, T2]|0> = P(i/jk) P(a/bc) [ t_jk^ae <bc||ei> − <ma||jk> t_im^bc ]
    <0|Λ H|ijk abc>     = P(i/jk) P(a/bc) [ λ_jk^ae <ei||bc> − <jk||ma> λ_im^bc + λ_i^a <jk||bc> + f_ia λ_jk^bc ]

The two connected parts are the same expression, with bra and ket swapped. Each bracket is a matrix [a, b < c].
"""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache, partial
from itertools import combinations, product

import numpy as np

from tccli.base.arrays import Array, single
from tccli.electrons.correlation.tensors.canonical import Canonical
from tccli.electrons.correlation.tensors.layout import WORTH_COMPILING
from tccli.electrons.correlation.tensors.spaces import Charge, Labels, less
from tccli.electrons.hamiltonian.two_body.pair_matrices import PairMatrices
from tccli.machine.scratch import Operands

_NONE = np.empty((1, 0), int)


class _Side:
    """The matrices of one of the two brackets. Pairs are kept as (bra ket|bra ket) of the first one, for both.

    The amplitudes are held as X[a, i, b, j], with t_ij^ab = X[a, i, b, j] − X[b, i, a, j].
    """

    @staticmethod
    def operands(orbitals: Canonical, amplitudes: Array, left: bool) -> Iterator[tuple[str, Array]]:
        spaces = orbitals.spaces

        def packed(axes: str, tensor: Callable[[int, int], Array]) -> PairMatrices:
            matrices = _zeros(spaces, axes, np.result_type(*orbitals.right).type)
            for s, t in matrices.spin_pairs():
                matrices.set(s, t, tensor(s, t))
            return matrices

        doubles = packed("vovo", lambda s, t: orbitals.doubles(amplitudes, left, s, t) / (2 if s == t else 1))
        yield "doubles", doubles.values
        yield "hole", packed("oovo", partial(orbitals.integrals, "oovo", transposed=left)).values
        if left:
            yield "pair", packed("vovo", partial(orbitals.integrals, "vovo", transposed=True)).values
            yield "singles", single(orbitals.left_singles(amplitudes))
        changed = packed("vvvo", partial(orbitals.integrals, "vvvo", transposed=left)) if orbitals.changes else None

        def particle(b: Array, c: Array, e: Array, i: Array) -> Array:
            if changed:
                return _swapping(changed, b, e, c, i)
            return spaces.integrals("vovv")(e, i, b, c) if left else spaces.integrals("vvvo")(b, c, e, i)

        holes, particles, pairs = spaces.tuples("o"), spaces.tuples("v"), spaces.tuples("vv", (), [(0, 1)])
        for i, pair_charge in product(spaces.members["o"].tolist(), pairs):
            # [e and then m, b < c] <bc||ei> and t_im^bc
            (b, c), charge = pairs[pair_charge][:, None], less(pair_charge, spaces.charge(i))
            e, m, at = particles.get(charge, _NONE).T, holes.get(charge, _NONE).T, np.array([[i]])
            parts = [particle(b, c, e, at), _swapping(doubles, b, at, c, m)]
            yield f"{i} {pair_charge}", single(np.vstack(parts))

    def __init__(self, spaces: Labels, operands: Operands, left: bool) -> None:
        def packed(axes: str, name: str) -> PairMatrices:
            values = operands[name]()
            matrices = _zeros(spaces, axes, values.dtype.type)
            matrices.values[:] = values
            return matrices

        self._spaces, self._operands = spaces, operands
        self._holes, self._particles = spaces.tuples("o"), spaces.tuples("v")
        self._pairs = spaces.tuples("vv", (), [(0, 1)])
        self._amplitudes, self._hole = packed("vovo", "doubles"), packed("oovo", "hole")
        self.of_two, self.disconnected = cache(self._of_two), cache(self._disconnected)
        if left:
            self._integrals, self.singles = packed("vovo", "pair"), operands["singles"]()

    def of_one(self, i: int, pair_charge: Charge) -> Array:
        return self._operands[f"{i} {pair_charge}"]()

    def _of_two(self, j: int, k: int, own_charge: Charge) -> Array:
        """[a, e and then m] t_jk^ae and −<ma||jk>"""
        a, charge = self._particles[own_charge].T, less(self._spaces.charge(j, k), own_charge)
        e, m, first, second = (
            self._particles.get(charge, _NONE),
            self._holes.get(charge, _NONE),
            *np.array([[[j]], [[k]]]),
        )
        hole = self._hole.elements(m, second, a, first) - self._hole.elements(m, first, a, second)
        return single(np.hstack([_swapping(self._amplitudes, a, first, e, second), hole]))

    def _disconnected(self, j: int, k: int) -> Array:
        """[2, b < c] <jk||bc> and λ_jk^bc"""
        (b, c), (first, second) = self._pairs[self._spaces.charge(j, k)], np.array([[j], [k]])
        return single(np.array([_swapping(each, b, first, c, second) for each in (self._integrals, self._amplitudes)]))


def _zeros(spaces: Labels, axes: str, dtype: type) -> PairMatrices:
    return PairMatrices([spaces.parities[s::2] for s in (0, 1)], [spaces.ranges[space] for space in axes], dtype)


def _swapping(matrices: PairMatrices, p: Array, q: Array, r: Array, s: Array) -> Array:
    """(pq|rs) − (rq|ps)"""
    return matrices.elements(p, q, r, s) - matrices.elements(r, q, p, s)


class _Particles:
    """The brackets [a, b < c] with one total charge, end to end, and where each a < b < c finds its three orders."""

    def __init__(self, spaces: Labels, energies: Array, total: Charge) -> None:
        singles, pairs = spaces.tuples("v"), spaces.tuples("vv", (), [(0, 1)])
        self.sectors: list[tuple[Charge, Charge, Array, slice]] = []  # charges of a and of bc, the a, their place
        row, column, self.size = np.zeros(spaces.size, int), np.zeros((spaces.size,) * 2, int), 0
        rising = [np.empty((3, 0), int)]
        for charge, (a,) in singles.items():
            if (rest := less(total, charge)) in pairs:
                b, c = pairs[rest]
                row[a], column[b, c] = self.size + len(b) * np.arange(len(a)), np.arange(len(b))
                self.sectors.append((charge, rest, a, slice(self.size, self.size + len(a) * len(b))))
                self.size += len(a) * len(b)
                first, second = np.nonzero(a[:, None] < b)
                rising.append(np.array([a[first], b[second], c[second]]))
        a, b, c = np.hstack(rising)
        orders = row[a] + column[b, c], row[b] + column[a, c], row[c] + column[a, b]
        self._orders = np.column_stack(orders).astype(np.uint32)
        self._energies = energies[a] + energies[b] + energies[c]

    def energy(self, up: Array, down: Array, holes: complex) -> float:
        """From the two brackets before P(a/bc), and the sum of the holes' energies."""
        if self.size >= WORTH_COMPILING:
            from tccli.electrons.correlation.tensors import moves  # loads numba

            moves.antisymmetrised_sum(up, down, self._orders, holes, self._energies, total := np.zeros(1, type(holes)))
            return float(total[0].real)
        first, second, third = self._orders.T
        right, left = (each.take(first) - each.take(second) + each.take(third) for each in (up, down))
        return float((left @ (right / (holes - self._energies))).real)


class SpinOrbitalTriples:
    operands = staticmethod(_Side.operands)

    def __init__(self, spaces: Labels, energies: Array, right: Operands, left: Operands) -> None:
        self._spaces, self._energies = spaces, energies
        self._sides = _Side(spaces, right, False), _Side(spaces, left, True)
        self._sets = sorted(combinations(spaces.members["o"].tolist(), 3), key=lambda ijk: spaces.charge(*ijk))
        self._particles = lru_cache(1)(partial(_Particles, spaces, self._energies))
        self.count = len(self._sets)

    def energy(self, index: int) -> float:
        first, second, third = ijk = self._sets[index]
        particles, left = self._particles(self._spaces.charge(*ijk)), self._sides[1]
        orders = ((first, second, third), (second, first, third), (third, first, second))  # P(i/jk): even, odd, even
        up, down = np.zeros((2, particles.size), left.singles.dtype)
        charges = [self._spaces.charge(i) for i in ijk]
        for own, rest, a, place in particles.sectors:
            for (i, j, k), charge, accumulate in zip(orders, charges, (np.add, np.subtract, np.add), strict=True):
                for side, brackets in zip(self._sides, (up[place], down[place]), strict=True):
                    accumulate(brackets, (side.of_two(j, k, own) @ side.of_one(i, rest)).ravel(), brackets)
                if own == charge:
                    accumulate(down[place], (left.singles[:, i, a].T @ left.disconnected(j, k)).ravel(), down[place])
        return particles.energy(up, down, self._energies[list(ijk)].sum())
