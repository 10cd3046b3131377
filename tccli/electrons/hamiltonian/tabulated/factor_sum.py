"""The sum over blocks of points that turns the factors of `factors.py` into integrals."""

from tccli.base.arrays import Array
from tccli.electrons.hamiltonian.two_body.pair_matrices import OrbitalPairs, PairMatrices

Rows = list[dict[int, Array]]  # [spin][parity][pair, 4 · g] of one factor


def rows_of(factor: Array, pairs: OrbitalPairs) -> Array:
    """[pair, 4 · g] from factor[p, q, 4, g]"""
    return factor[pairs].reshape(len(pairs[0]), factor.shape[2] * factor.shape[3])


def by_parity(integrals: PairMatrices, factors: list[Array]) -> Rows:
    """One factor of each spin, with its pairs in the order of the integrals' rows."""
    return [
        {parity: rows_of(factor, pairs) for parity, pairs, _, _ in integrals.parts(spin, spin)}
        for spin, factor in enumerate(factors)
    ]


class FactorSum:
    """Adds −∫ source_pq · response_rs + (pq ↔ rs) in place, to integrals whose rows and columns are the same pairs.

    A matrix of like spins is symmetric. So it is halved, takes one of the two products, and gets its transpose added.
    """

    def __init__(self, integrals: PairMatrices, spin_pairs: list[tuple[int, int]]) -> None:
        self._integrals, self._spin_pairs = integrals, spin_pairs
        for matrix in self._of_like_spins():
            matrix *= 0.5

    def _of_like_spins(self) -> list[Array]:
        return [matrix for s, t in self._spin_pairs if s == t for *_, matrix in self._integrals.parts(s, t)]

    def sorted_factors(self, weights: Array, spin_factors: list[tuple[Array, Array]]) -> tuple[Rows, Rows]:
        """A block's weighted sources and its responses, for `add`. Threads may call this side by side."""
        sources = by_parity(self._integrals, [source * weights for source, _ in spin_factors])
        return sources, by_parity(self._integrals, [response for _, response in spin_factors])

    def add(self, sources: Rows, responses: Rows) -> None:
        for s, t in self._spin_pairs:
            for parity, _, _, matrix in self._integrals.parts(s, t):
                matrix -= sources[s][parity] @ responses[t][parity].T
                if s != t:
                    matrix -= responses[s][parity] @ sources[t][parity].T

    def finish(self) -> PairMatrices:
        for matrix in self._of_like_spins():
            matrix += matrix.T
        return self._integrals
