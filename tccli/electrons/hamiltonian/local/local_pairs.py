"""The integrals (ai|bj) and (ia|jb) of a large molecule, kept over localised holes l and m.

Such a hole has products with only a few combinations U_l of the virtual orbitals, which are its *domain*:

    (al|bm) = Σ_rs U_l[a, r] M_lm[r, s] U_m[b, s]

No domain grows with the molecule, and two holes that are far apart need only the start of theirs. The long sum over the
fitting functions is taken for M alone. Any other holes are combinations of these, so no energy depends on their choice.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations_with_replacement, product
from typing import NamedTuple, Self

import numpy as np

from tccli.base.arrays import Array, added, single, strips
from tccli.base.linalg import eigh
from tccli.electrons.hamiltonian.local.hole_factors import HoleFactors
from tccli.machine.pieces import PiecesOf
from tccli.machine.scratch import Shelf
from tccli.machine.spread import Host, Part, Result, Spread

UP, PLAIN, DOWN = range(3)  # the kinds of factors: G_ai, B_ia and G_ia of `fitted/integrals.py`
TILE = 8  # holes that go to a task together
_DOMAIN = 0.01  # of the cutoff for orbitals: the repulsion, in Eh, of the faintest product that a domain keeps
_STRONG = 1e-3  # of the strongest product's repulsion, from which one counts between distant holes
_ABSENT = 1e-7  # the coefficient of a localised hole in combinations that lack it

Hole = tuple[int, int]  # its spin, and its place among the localised ones


class MixedHoles(NamedTuple):
    """Some combinations of the canonical holes of one spin."""

    spin: int
    vectors: Array  # [i, new]


@dataclass(frozen=True)
class LocalPairs:
    localising: list[Array]  # [spin][i, l]
    particles: list[int]  # [spin] how many
    domains: dict[Hole, Array]  # U[a, r]
    matrices: dict[tuple[Hole, Hole], dict[int, Array]]  # M[r, s] for `UP` and `DOWN`, with the earlier hole first

    def over(self, particles: list[Array]) -> Self:
        """The combinations [spin][a, new]."""
        turns = [single(own.T) for own in particles]
        domains = {(spin, l): turns[spin] @ domain for (spin, l), domain in self.domains.items()}
        return replace(self, particles=list(map(len, turns)), domains=domains)

    def integrals(self, kind: int, first: MixedHoles, second: MixedHoles, some: slice = slice(None)) -> Array:
        """[i, j, b, a] of (ai|bj) for `UP`, or (ia|jb) for `DOWN`, for `some` of the b. Few j are cheapest."""
        (rows, to_i), (columns, to_j) = self._members(first), self._members(second)
        a, b = self.particles[first.spin], len(range(self.particles[second.spin])[some])
        by_row = np.empty((len(rows), len(to_j) * b, a), np.float32)
        for l, row in zip(rows, by_row, strict=True):
            half = np.zeros((len(columns), b, self.domains[l].shape[1]), np.float32)
            for m, own in zip(columns, half, strict=True):
                matrix = self.matrices[m, l][kind] if m <= l else self.matrices[l, m][kind].T
                own[:, : matrix.shape[1]] = self.domains[m][some, : len(matrix)] @ matrix
            np.matmul(np.tensordot(to_j, half, 1).reshape(len(row), half.shape[2]), self.domains[l].T, out=row)
        return np.tensordot(to_i, by_row, 1).reshape(len(to_i), len(to_j), b, a)

    def _members(self, holes: MixedHoles) -> tuple[list[Hole], Array]:
        """The localised holes that they are made of, and their coefficients [new, l]."""
        coefficients = holes.vectors.T @ self.localising[holes.spin]
        places = np.flatnonzero((np.abs(coefficients) > _ABSENT).any(axis=0))
        return [(holes.spin, place) for place in places.tolist()], single(coefficients[:, places])


class _Products(NamedTuple):
    """Of one localised hole with its domain, the strongest first."""

    repulsions: Array  # [r]
    factors: Array  # [kind, r, k]

    @property
    def strongest(self) -> Array:
        return self.factors[:, : np.count_nonzero(self.repulsions > _STRONG * self.repulsions.max(initial=0))]


def local_pairs(
    factors: list[HoleFactors],
    localising: list[Array],
    cutoff: float,
    spread: Spread,
    pieces_of: PiecesOf,
    shelf: Shelf,
) -> LocalPairs:
    """From each spin's factors over the localised holes. A cutoff of zero leaves nothing out."""
    least, holes = _DOMAIN * cutoff, [(spin, l) for spin, own in enumerate(localising) for l in range(len(own))]

    def of_one(spin: int, l: int) -> Part:
        return partial(_with_its_domain, factors[spin].of(l), least)

    found = spread.run("Domains of the orbitals", [partial(of_one, *hole) for hole in holes], shelf=shelf)
    products: dict[Hole, Result] = dict(zip(holes, found, strict=True))
    domains = {hole: domain() for hole, (domain, *_) in products.items()}

    def of_a_tile(pairs: list[tuple[Hole, Hole]]) -> Part:
        own = {hole: _Products(*(kept() for kept in products[hole][1:])) for hole in sorted(set().union(*pairs))}
        return partial(_matrices, own, pairs, least)

    runs = combinations_with_replacement([holes[at] for at in strips(len(holes), TILE)], 2)
    tiles = [[(l, m) for l, m in product(*both) if l <= m] for both in runs]
    parts = [partial(of_a_tile, tile) for tile in tiles]
    results = spread.run("Pairs of orbitals", parts, pieces_of([*domains.values()]))
    matrices = {
        pair: dict(zip((UP, DOWN), kept(), strict=True))
        for tile, result in zip(tiles, results, strict=True)
        for pair, kept in zip(tile, result, strict=True)
    }
    return LocalPairs(localising, [own.partners for own in factors], domains, matrices)


def _with_its_domain(factors: Array, least: float, _: Host) -> list[Array]:
    """From factors[kind, a, k] to U, with the strongest products first; their repulsions; and the factors over U."""
    repulsions, vectors = eigh(added(own @ own.T for own in factors.astype(float)))
    kept = np.flatnonzero(repulsions > least if least else np.full(len(repulsions), True))[::-1]
    domain = single(vectors[:, kept])
    return [domain, repulsions[kept], domain.T @ factors]


def _matrices(products: dict[Hole, _Products], pairs: list[tuple[Hole, Hole]], least: float, host: Host) -> list[Array]:
    """[up or down, r, s] for each pair. Distant holes have only their dispersion, which the strongest products give."""
    matrices = []
    for first, second in ((products[l], products[m]) for l, m in pairs):
        host.tick()
        of_strongest = _between(first.strongest, second.strongest)
        is_distant = np.sum(of_strongest**2) < least
        matrices.append(of_strongest if is_distant else _between(first.factors, second.factors))
    return matrices


def _between(first: Array, second: Array) -> Array:
    return np.array([first[kind] @ second[PLAIN].T + first[PLAIN] @ second[kind].T for kind in (UP, DOWN)])
