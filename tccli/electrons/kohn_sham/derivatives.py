"""The gradient and the Hessian of a fitted Kohn–Sham solution.

PySCF has both, and is their test. It forms a whole matrix over the basis for each displacement, where the occupied
orbitals suffice, and so takes several times as long.
"""

from typing import Any, NamedTuple

import numpy as np
from pyscf import gto
from pyscf.hessian.rhf import hess_nuc

from tccli.base.arrays import Array, added
from tccli.electrons.kohn_sham.fitted_derivatives import (
    FittedDerivatives,
    Residual,
    as_blocks,
    of_residuals,
    of_three_centres,
)
from tccli.electrons.kohn_sham.grid_derivatives import grid_gradient, grid_hessian_and_fock
from tccli.electrons.kohn_sham.response import Response
from tccli.electrons.kohn_sham.solution import Solution, owners
from tccli.machine.resources import MB

_OF_THE_RESPONSE = 0.25  # of the solver's memory


def nuclear_gradient(solver: Any) -> Array:
    """[A, x]"""
    solution, theirs = Solution(solver), solver.nuc_grad_method()
    mol, core, density = solution.mol, theirs.hcore_generator(solver.mol), solution.density
    gradient = theirs.grad_nuc()
    for atom, count in solution.atoms:
        gradient[atom] += count * np.tensordot(core(atom), density, 2)
    gradient += 2 * owners(mol) @ np.sum(mol.intor("int1e_ipovlp") * solution.weighted_density, axis=2).T
    for interaction in solution.interactions:
        gradient += FittedDerivatives(solution, interaction).gradient()
    if grid := solution.grid:
        gradient += grid_gradient(solution, grid)
    return solution.symmetry.of_a_gradient(gradient)


class HessianPart(NamedTuple):
    """What a share of the atoms and of the grid gives, at fixed coefficients of the orbitals."""

    blocks: Array  # [A, B, x, y]
    focks: list[Array]  # [spin][Ax, m, i]
    residuals: list[list[Residual]]  # of each interaction


def hessian_part(solution: Solution) -> HessianPart:
    mol, spins, residuals = solution.mol, solution.spins, []
    blocks, focks = _of_one_electron(solution), [np.zeros((3 * mol.natm, *spin.holes.shape)) for spin in spins]
    core = solution.solver.nuc_grad_method().hcore_generator(mol)
    for atom, count in solution.atoms:
        change = count * core(atom)
        for spin, fock in zip(spins, focks, strict=True):
            fock[3 * atom : 3 * atom + 3] = change @ spin.holes
    if grid := solution.grid:
        hessian, changes, of_the_basis = grid_hessian_and_fock(solution, grid)
        blocks += hessian
        for spin, fock, change, matrices in zip(spins, focks, changes, of_the_basis, strict=True):
            fock += change + _as_functions_move(mol, matrices, spin.holes)
    solution.solver._numint.release()
    for interaction in solution.interactions:
        hessian, changes, own = FittedDerivatives(solution, interaction).hessian_and_fock()
        blocks, focks = blocks + hessian, list(map(np.add, focks, changes))
        residuals.append(own)
    return HessianPart(blocks, focks, residuals)


def nuclear_hessian(solver: Any, parts: list[HessianPart] | None = None) -> Array:
    """[A, B, x, y]. The grid does not move with the nuclei, which spoils each atom's own block near a heavy core.

    A shift of the whole molecule changes no force, and that gives those blocks from the others.
    """
    solution = Solution(solver)
    mol, spins, parts = solution.mol, solution.spins, parts or [hessian_part(solution)]
    blocks = hess_nuc(mol) + added(each.blocks for each in parts)
    focks = list(map(added, zip(*(each.focks for each in parts), strict=True)))
    for at, interaction in enumerate(solution.interactions):
        blocks += of_residuals([own for each in parts for own in each.residuals[at]], interaction)
    del parts
    response = Response(solution, _OF_THE_RESPONSE * MB * solver.max_memory)
    blocks = solution.symmetry.of_a_hessian(blocks)
    focks = [solution.symmetry.of_fock_changes(f, s.holes, solution.overlap) for f, s in zip(focks, spins, strict=True)]
    overlaps = [spin.orbitals.T @ _as_functions_move(mol, mol.intor("int1e_ipovlp"), spin.holes) for spin in spins]
    blocks += as_blocks(response.hessian([s.orbitals.T @ fock for s, fock in zip(spins, focks, strict=True)], overlaps))
    atoms = np.arange(mol.natm)
    blocks[atoms, atoms] -= blocks.sum(axis=1)
    return blocks


def _as_functions_move(mol: Any, shifted: Array, holes: Array) -> Array:
    """[Ax, m, i] the derivatives of a matrix, from <∂x m|O|n>."""
    each = [
        owner[:, None] * (shifted @ holes) + shifted.swapaxes(1, 2) @ (owner[:, None] * holes) for owner in owners(mol)
    ]
    return -np.concatenate(each)


def _of_one_electron(solution: Solution) -> Array:
    mol, density, owner = solution.mol, solution.density, owners(solution.mol)

    def by_atoms(weighted: Array) -> Array:
        return np.moveaxis(owner @ weighted @ owner.T, 0, -1).reshape(mol.natm, mol.natm, 3, 3)

    def attraction(atom: int, derivatives: str) -> Array:
        solution.tick()
        with mol.with_rinv_at_nucleus(atom):
            matrices = -mol.atom_charge(atom) * mol.intor(f"int1e_{derivatives}", comp=9)
            if atom in mol._ecpbas[:, gto.ATOM_OF]:
                matrices += mol.intor(f"ECPscalar_{derivatives}", comp=9)
        return by_atoms(matrices * density)

    twice, once_each = np.zeros((mol.natm, mol.natm, 3, 3)), np.zeros((mol.natm, mol.natm, mol.natm, 3, 3))
    for atom, count in solution.atoms:
        twice[atom] = count * attraction(atom, "ipiprinv").sum(axis=1)
        once_each[atom] = count * attraction(atom, "iprinvip")
    of_two_centres = mol.intor("int1e_ipkinip", comp=9) * density
    of_two_centres -= mol.intor("int1e_ipovlpip", comp=9) * solution.weighted_density
    return of_three_centres(twice, once_each) + 2 * by_atoms(of_two_centres) / solution.part[1]
