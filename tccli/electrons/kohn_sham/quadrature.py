"""A functional's integrals on PySCF's grid, in single precision.

Functions are laid out as [n, c, g], where c runs over the value and the gradient. The functional depends on the
variables u = (ρ, ∇ρ) and perhaps τ. Each is a sum of products u(a, b) = (ab, a∇b + b∇a, ½ ∇a·∇b).
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from pyscf import dft, lib

from tccli.base.arrays import Array, single, strips
from tccli.electrons.hartree_fock.three_index import as_squares
from tccli.electrons.kohn_sham.symmetry import Symmetry
from tccli.machine.parallel import in_order
from tccli.system.abelian import AbelianGroup

T = TypeVar("T")

VARIABLES = {"GGA": 4, "MGGA": 5}  # by PySCF's name for the kind of functional
_GRADIENT, _TAU = slice(1, 4), 4
_SHIFTED = [[1, 4, 5, 6], [2, 5, 7, 8], [3, 6, 8, 9]]  # [x, c] among PySCF's derivatives
_POINTS_IN_A_BLOCK = 20 * dft.numint.BLKSIZE
_POINTS_AT_ONCE = 64 * dft.numint.BLKSIZE  # in PySCF's own loops
_ABSENT = 3e-8  # of a function times the root of the weight, throughout a block
_UNDERFLOW = 1e-10  # products of smaller values would leave the fast range of single precision


class Block(NamedTuple):
    points: slice
    members: Array  # the basis functions that reach it
    values: Array  # [m, c, g], and perhaps the second derivatives

    @property
    def functions(self) -> Array:
        return self.values[:, :4]

    @property
    def shifted(self) -> Array:
        """[x, m, c, g] the functions' derivatives."""
        return np.stack([self.values[:, each] for each in _SHIFTED])

    def orbitals(self, coefficients: Array) -> Array:
        """[..., i, c, g] from coefficients[..., m, i]."""
        return np.tensordot(single(coefficients[..., self.members, :]), self.functions, (-2, 0))


def products(first: Array, second: Array, count: int) -> Array:
    """[..., u, g] = Σ_n u(first[..., n], second[n])"""
    sums = np.einsum("...ncg,ng->...cg", first, second[:, 0])
    sums[..., _GRADIENT, :] += np.einsum("...ng,nxg->...xg", first[..., 0, :], second[:, _GRADIENT])
    if count <= _TAU:
        return sums
    kinetic = np.einsum("...nxg,nxg->...g", first[..., _GRADIENT, :], second[:, _GRADIENT]) / 2
    return np.concatenate([sums, kinetic[..., None, :]], axis=-2)


def applied(potential: Array, functions: Array) -> Array:
    """[..., n, c, g], such that Σ_cg a · applied(w, b) = Σ_ug w[..., u, g] u(a, b)."""
    result = potential[..., None, :_TAU, :] * functions[:, :1]
    result[..., 0, :] += np.einsum("...xg,nxg->...ng", potential[..., _GRADIENT, :], functions[:, _GRADIENT])
    if potential.shape[-2] > _TAU:
        result[..., _GRADIENT, :] += potential[..., None, _TAU:, :] / 2 * functions[:, _GRADIENT]
    return result


def between(first: Array, second: Array) -> Array:
    """Σ_cg first[..., c, g] second[..., c, g], with the axes of the first and then those of the second."""
    return np.tensordot(first, second, ((-2, -1), (-2, -1)))


def matrix_of(potential: Array, functions: Array) -> Array:
    """As between(functions, applied(potential, functions)), whose symmetry saves three of four products."""
    halved = potential[:_TAU] * np.array([[0.5], [1], [1], [1]], np.float32)
    half = functions[:, 0] @ np.einsum("cg,ncg->ng", halved, functions).T
    if len(potential) > _TAU:
        half += between(functions[:, _GRADIENT] * (potential[_TAU] / 4), functions[:, _GRADIENT])
    return half + half.T


class Derivatives(NamedTuple):
    """Of the energy by the variables of each spin s, with the weights of the points."""

    energy: float
    potential: Array  # [s, u, g]
    kernel: Array | None  # [s, u, s, u, g]


class BasisOnGrid:
    """It keeps the functions' values in up to `memory` bytes, and makes the others anew each time.

    It has only the points that the `group` does not repeat, so a sum over them needs its mean over that.
    """

    def __init__(self, mol: Any, grids: Any, group: AbelianGroup, memory: float, tick: Callable[[], None]) -> None:
        counts = group.folded(grids.coords)
        self.mol, self.coordinates, self._weights = mol, grids.coords[counts > 0], (counts * grids.weights)[counts > 0]
        self._strips, self._free, self._tick = strips(len(self._weights), _POINTS_IN_A_BLOCK), memory, tick
        self._kept: dict[int, Block] = {}

    def _block(self, place: int, order: int) -> Block:
        if order == 1 and place in self._kept:
            return self._kept[place]
        points = self._strips[place]
        with lib.with_omp_threads(1):
            mask = dft.gen_grid.make_mask(self.mol, self.coordinates[points], cutoff=_UNDERFLOW)
            values = dft.numint.eval_ao(self.mol, self.coordinates[points], order, non0tab=mask).transpose(2, 0, 1)
        members = np.flatnonzero((np.abs(values[:, 0]) * np.sqrt(np.abs(self._weights[points]))).max(axis=1) > _ABSENT)
        values = single(values)[members]
        values[np.abs(values) < _UNDERFLOW] = 0
        block = Block(points, members, values)
        if order == 1 and values.nbytes < self._free:
            self._kept[place], self._free = block, self._free - values.nbytes
        return block

    def each(self, work: Callable[[Block], T], order: int = 1, share: slice = slice(None)) -> Iterator[tuple[Block, T]]:
        """With derivatives of the functions up to this order."""
        places = range(len(self._strips))[share]

        def worked(at: int) -> tuple[Block, T]:
            block = self._block(places[at], order)
            return block, work(block)

        for result in in_order(worked, len(places)):
            self._tick()
            yield result

    def derivatives(self, xc: str, densities: Sequence[Array], order: int) -> Derivatives:
        """At the density matrix of each spin, or at that of both."""
        numint, squares = dft.numint.NumInt(), list(map(as_squares, densities))
        count = VARIABLES[numint._xc_type(xc)]

        def variables(block: Block) -> Array:
            sums = np.zeros((len(squares), count, block.values.shape[-1]))
            for own, total in zip(squares, sums, strict=True):
                for sign, coefficients in own:
                    orbitals = block.orbitals(coefficients)
                    total += sign * products(orbitals, orbitals, count)
            return sums

        u = np.concatenate([own for _, own in self.each(variables)], axis=-1)
        by_electron, potential, kernel, _ = numint.eval_xc_eff(xc, u if len(u) > 1 else u[0], deriv=order)
        return Derivatives(
            float(by_electron * u[:, 0].sum(axis=0) @ self._weights),
            single(potential.reshape(u.shape) * self._weights),
            None if order == 1 else single(kernel.reshape(*u.shape[:2], *u.shape) * self._weights),
        )

    def matrices(self, potential: Array) -> Array:
        """[s, m, n]"""
        total = np.zeros((len(potential), self.mol.nao, self.mol.nao))
        for block, own in self.each(lambda at: [matrix_of(each[:, at.points], at.functions) for each in potential]):
            total[:, block.members[:, None], block.members] += own
        return total


class Quadrature(dft.numint.NumInt):
    """PySCF's, for one molecule. It keeps the basis between iterations, and lets a job be stopped."""

    def __init__(self, memory: float, tick: Callable[[], None]) -> None:
        super().__init__()
        self._memory, self.tick = memory, tick
        self._basis: tuple[Array, AbelianGroup, BasisOnGrid] | None = None  # with all the points and their group
        self._of_nuclei: Symmetry | None = None

    def symmetry(self, mol: Any, densities: Sequence[Array]) -> Symmetry:
        self._of_nuclei = self._of_nuclei or Symmetry.of_nuclei(mol)
        return self._of_nuclei.kept_by(densities)

    def basis(self, mol: Any, grids: Any, group: AbelianGroup) -> BasisOnGrid:
        if self._basis is None or self._basis[0] is not grids.coords or self._basis[1] != group:
            self._basis = grids.coords, group, BasisOnGrid(mol, grids, group, self._memory, self.tick)
        return self._basis[2]

    def release(self) -> None:
        self._basis = None

    def nr_rks(self, mol: Any, grids: Any, xc: str, density: Array, *_: Any, **__: Any) -> tuple[Any, float, Array]:
        """The count of electrons, which PySCF only logs, the energy and the potential."""
        density = np.asarray(density)
        if self._xc_type(xc) not in VARIABLES:  # Hartree–Fock
            return mol.nelectron, 0.0, np.zeros(density.shape)
        densities = list(density.reshape(-1, mol.nao, mol.nao))
        symmetry = self.symmetry(mol, densities)
        basis = self.basis(mol, grids, symmetry.group)
        found = basis.derivatives(xc, list(map(symmetry.of_a_matrix, densities)), 1)
        matrices = list(map(symmetry.of_a_matrix, basis.matrices(found.potential)))
        return mol.nelectron, found.energy, np.reshape(matrices, density.shape)

    nr_uks = nr_rks

    def block_loop(self, mol: Any, grids: Any, nao: Any = None, deriv: int = 0, *_: Any, **__: Any) -> Iterator[Any]:
        for block in super().block_loop(mol, grids, nao, deriv, blksize=_POINTS_AT_ONCE):
            self.tick()
            yield block
