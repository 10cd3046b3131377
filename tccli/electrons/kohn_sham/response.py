"""How the orbitals follow the nuclei: the coupled-perturbed Kohn–Sham equations.

With dC_i = Σ_p C_p U_pi and R = F_x − S_x ε_i, orthonormality gives U_ji = −½ S_x, and the rest solves

    (ε_a − ε_i) U_ai + G(U)_ai + R_ai = 0.

Pople, Krishnan, Schlegel and Binkley, Int. J. Quantum Chem. Symp. 13, 225 (1979).
"""

from collections.abc import Callable, Iterator
from contextlib import nullcontext

import numpy as np
from pyscf import lib

from tccli.base.arrays import Array, single
from tccli.base.linalg import eigh
from tccli.electrons.kohn_sham.grid_derivatives import fock_changes, potential_changes
from tccli.electrons.kohn_sham.quadrature import BasisOnGrid, Block, products
from tccli.electrons.kohn_sham.solution import Interaction, Solution
from tccli.electrons.kohn_sham.solvers import coarse_grids
from tccli.system.abelian import AbelianGroup

_RESIDUAL = 1e-3  # the error of the Hessian is about its square
_LEAST_GAP = 0.05  # Eh, in the guess at each step
_DEPENDENT = 1e-6  # squared length that a new direction must keep
_MOST_ROUNDS = 40
_FACTORS_AT_ONCE, _VECTORS_AT_ONCE = 16, 24


class Diverged(ArithmeticError):
    pass


class Response:
    def __init__(self, solution: Solution, memory: float) -> None:
        self._solution, self._grid = solution, None
        if solution.grid:
            self._grid = BasisOnGrid(solution.mol, coarse_grids(solution.mol), AbelianGroup(), memory, solution.tick)
            self._kernel = self._grid.derivatives(solution.solver.xc, solution.densities, 2).kernel

    def hessian(self, focks: list[Array], overlaps: list[Array]) -> Array:
        """Its part of [Ax, By], from F_x and S_x as [spin][Ax, p, i]."""
        spins, count = self._solution.spins, len(focks[0])
        energies = [spin.energies[: spin.occupied] for spin in spins]
        kept = [-overlap / 2 for overlap in overlaps]  # what orthonormality alone asks
        for spin, own in zip(spins, kept, strict=True):
            own[:, spin.occupied :] = 0
        hessian, sources = np.zeros((count, count)), []
        for spin, own, fock, overlap, field, holes in zip(
            spins, kept, focks, overlaps, self._fields(kept), energies, strict=True
        ):
            source = fock - overlap * holes
            cross = np.tensordot(own, source + field / 2, ((1, 2), (1, 2)))
            hessian += cross + cross.T
            sources.append((source + field)[:, spin.occupied :].reshape(count, -1))
        gaps = np.concatenate(
            [np.subtract.outer(s.energies[s.occupied :], e).ravel() for s, e in zip(spins, energies, strict=True)]
        )
        hessian -= _inverse_between(np.hstack(sources), gaps, self._among_excitations)
        return 2 * self._solution.occupancy * hessian

    def _among_excitations(self, vectors: Array) -> Array:
        """G for vectors[k, spin a i]."""
        spins, start, rotations = self._solution.spins, 0, []
        for spin in spins:
            rotations.append(np.zeros((len(vectors), len(spin.energies), spin.occupied)))
            part = rotations[-1][:, spin.occupied :]
            part[...] = vectors[:, start : start + part[0].size].reshape(part.shape)
            start += part[0].size
        fields = zip(spins, self._fields(rotations), strict=True)
        return np.hstack([field[:, spin.occupied :].reshape(len(vectors), -1) for spin, field in fields])

    def _fields(self, rotations: list[Array]) -> list[Array]:
        """G(U) for U[spin][k, p, i]."""
        spins = self._solution.spins
        changes = [spin.orbitals @ own for spin, own in zip(spins, rotations, strict=True)]
        fields = [np.zeros(own.shape) for own in changes]
        for interaction in self._solution.interactions:
            self._add_fitted(interaction, changes, fields)
        if self._grid:
            for block, parts in self._grid.each(lambda at: self._on_the_grid(at, changes)):
                for field, part in zip(fields, parts, strict=True):
                    field[:, block.members] += part
        return [spin.orbitals.T @ field for spin, field in zip(spins, fields, strict=True)]

    def _on_the_grid(self, block: Block, changes: list[Array]) -> list[Array]:
        assert self._kernel is not None
        holes, count = [block.orbitals(spin.holes) for spin in self._solution.spins], self._kernel.shape[1]
        variables = [
            np.concatenate([products(block.orbitals(some), values, count) for some in _batches(own)])
            for own, values in zip(changes, holes, strict=True)
        ]
        potentials = potential_changes(
            self._kernel[..., block.points], 2 * self._solution.occupancy * np.array(variables)
        )
        return [fock_changes(block, *pair) for pair in zip(potentials, holes, strict=True)]

    def _factors(self, interaction: Interaction) -> Iterator[Array]:
        """B[P, m, n] with (mn|rs) = Σ_P B B."""
        fit = self._solution.solver.with_df
        with fit.range_coulomb(interaction.omega) if interaction.omega else nullcontext(fit) as own:
            for packed in own.loop(_FACTORS_AT_ONCE):
                self._solution.tick()
                yield single(lib.unpack_tril(packed))

    def _add_fitted(self, interaction: Interaction, changes: list[Array], fields: list[Array]) -> None:
        holes, changes = [single(spin.holes) for spin in self._solution.spins], list(map(single, changes))
        coulomb = 2 * self._solution.occupancy * interaction.coulomb
        for factors in self._factors(interaction):
            halves = [np.tensordot(factors, own, 1) for own in holes]
            charges = sum(np.tensordot(own, half, ((1, 2), (1, 2))) for own, half in zip(changes, halves, strict=True))
            for own, half, change, field in zip(holes, halves, changes, fields, strict=True):
                field += np.tensordot(coulomb * charges, half, 1)
                if interaction.exchange:
                    field -= interaction.exchange * _exchange(factors, half, own.T @ half, change)


def _exchange(factors: Array, half: Array, pairs: Array, change: Array) -> Array:
    """[k, m, i] = Σ_nj [(mn|ji) + (mj|ni)] change[k, n, j]"""
    count, size, occupied = change.shape
    by_function = np.ascontiguousarray(change.swapaxes(0, 1)).reshape(size * count, occupied)
    direct = factors.reshape(-1, size).T @ (by_function @ pairs).reshape(len(factors) * size, count * occupied)
    crossed = np.tensordot(half, np.tensordot(half, change, (1, 1)), ((0, 2), (0, 3)))  # [m, i, k]
    return direct.reshape(size, count, occupied).swapaxes(0, 1) + crossed.transpose(2, 0, 1)


def _batches(vectors: Array) -> list[Array]:
    return np.array_split(vectors, -(-len(vectors) // _VECTORS_AT_ONCE))


def _inverse_between(sources: Array, gaps: Array, coupling: Callable[[Array], Array]) -> Array:
    """sources (gaps + coupling)⁻¹ sourcesᵀ, in one subspace for all. Its error is of second order in the residuals."""
    basis, images = np.zeros((2, 0, len(gaps)))
    residuals, result = sources, np.zeros((len(sources),) * 2)
    for _ in range(_MOST_ROUNDS):
        steps = residuals[np.linalg.norm(residuals, axis=1) > _RESIDUAL] / np.maximum(gaps, _LEAST_GAP)
        if not len(steps):
            return result
        steps /= np.linalg.norm(steps, axis=1, keepdims=True)
        steps -= steps @ basis.T @ basis
        lengths, mixing = eigh(steps @ steps.T)
        steps = (mixing[:, lengths > _DEPENDENT] / np.sqrt(lengths[lengths > _DEPENDENT])).T @ steps
        if not len(steps):
            break
        basis, images = np.vstack([basis, steps]), np.vstack([images, gaps * steps + coupling(steps)])
        weights = np.linalg.solve(basis @ images.T, basis @ sources.T).T
        residuals, result = sources - weights @ images, weights @ (basis @ sources.T)
    raise Diverged("the response of the orbitals did not converge")
