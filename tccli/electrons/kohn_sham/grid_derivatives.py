"""Derivatives of the functional's own energy, at fixed coefficients of the orbitals and on a grid that stays put."""

from typing import Any

import numpy as np

from tccli.base.arrays import Array, single
from tccli.electrons.kohn_sham.fitted_derivatives import as_blocks
from tccli.electrons.kohn_sham.quadrature import BasisOnGrid, Block, applied, between, matrix_of, products
from tccli.electrons.kohn_sham.solution import Solution, owners


def grid_gradient(solution: Solution, grid: BasisOnGrid) -> Array:
    """[A, x]"""
    potential = grid.derivatives(solution.solver.xc, solution.densities, 1).potential

    def by_function(block: Block) -> Array:
        shifted, sums = block.shifted, np.zeros((3, len(block.members)))
        for spin, own in zip(solution.spins, potential[..., block.points], strict=True):
            sums += np.sum(
                between(shifted, applied(own, block.orbitals(spin.holes))) * spin.holes[block.members], axis=2
            )
        return sums

    total = np.zeros((3, solution.mol.nao))
    for block, own in grid.each(by_function, 2):
        total[:, block.members] += own
    return -2 * solution.occupancy * owners(solution.mol) @ total.T


def potential_changes(kernel: Array, changes: Array) -> Array:
    """[s, k, u, g] from the changes[s, k, u, g] of the variables."""
    return np.einsum("sutvg,tkvg->skug", kernel, changes)


def fock_changes(block: Block, potentials: Array, holes: Array) -> Array:
    """[k, m, i] from potentials[k, u, g] and the values of the occupied orbitals."""
    functions = np.ascontiguousarray(block.functions)
    return np.concatenate(
        [between(applied(some, holes), functions) for some in np.array_split(potentials, -(-len(potentials) // 6))]
    ).swapaxes(1, 2)


def grid_hessian_and_fock(solution: Solution, grid: BasisOnGrid) -> tuple[Array, list[Array], Array]:
    """[A, B, x, y] but for A = B, and two parts of the derivatives of the Fock matrices.

    One is [spin][Ax, m, i], from the change of the potential. The other is <∂x m|v|n>, as [spin, x, m, n].
    """
    mol, spins = solution.mol, solution.spins
    _, potential, kernel = grid.derivatives(solution.solver.xc, solution.densities, 2)
    assert kernel is not None
    starts, count = np.append(mol.aoslice_by_atom()[:, 2], mol.nao), potential.shape[1]

    def parts(block: Block) -> tuple[Any, ...]:
        shifted, ends, members = block.shifted, np.searchsorted(block.members, starts), block.members
        holes, own = [block.orbitals(spin.holes) for spin in spins], potential[..., block.points]
        changes = np.zeros((len(spins), mol.natm, 3, *own.shape[1:]), np.float32)
        for spin, values, change in zip(spins, holes, changes, strict=True):
            partners = np.tensordot(single(-2 * solution.occupancy * spin.holes[members]), values, 1)
            for atom, at in enumerate(map(slice, ends, ends[1:])):
                change[atom] = products(shifted[:, at], partners[at], count)
        changes = changes.reshape(len(spins), -1, *own.shape[1:])
        potentials = potential_changes(kernel[..., block.points], changes)
        flat = shifted.reshape(-1, *shifted.shape[2:])
        weighted = sum(
            matrix_of(each, flat).reshape(3, len(members), 3, len(members)) * density[members][:, None, members]
            for each, density in zip(own, solution.densities, strict=True)
        )
        return (
            np.tensordot(changes, potentials, ((0, 2, 3), (0, 2, 3))),
            np.einsum("Am,xmyn,Bn->ABxy", owner[:, members], weighted, owner[:, members], optimize=True),
            [fock_changes(block, *pair) for pair in zip(potentials, holes, strict=True)],
            [between(shifted, applied(each, block.functions)) for each in own],
        )

    owner, hessian = owners(mol), np.zeros((mol.natm, mol.natm, 3, 3))
    focks = [np.zeros((3 * mol.natm, *spin.holes.shape)) for spin in spins]
    of_the_basis = np.zeros((len(spins), 3, mol.nao, mol.nao))
    for block, (of_the_kernel, of_the_potential, changes, matrices) in grid.each(parts, 2, solution.share):
        hessian += as_blocks(of_the_kernel) + 2 * of_the_potential
        of_the_basis[..., block.members[:, None], block.members] += matrices
        for fock, change in zip(focks, changes, strict=True):
            fock[:, block.members] += change
    return hessian, focks, of_the_basis
