"""Derivatives by the nuclei of fitted Coulomb and exchange energies, at fixed coefficients of the orbitals.

Each is a sum of terms ½ b M⁻¹ b, with b_P = (P|ij) or (P|ρ) and the metric M = (P|Q). With c = M⁻¹ b and
d_x = b_x − M_x c, such a term has the derivatives

    c b_x − ½ c M_x c        and        c b_xy − ½ c M_xy c + d_x M⁻¹ d_y.

Those by the centre of P follow from the others, since a shift of all three centres changes nothing.
Equal atoms count through the first of them, so every result still needs its mean over the `symmetry`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pyscf import df, lib

from tccli.base.arrays import Array, single
from tccli.electrons.hartree_fock.density_fitting import metric_root
from tccli.electrons.kohn_sham.solution import Interaction, Solution, owners
from tccli.system.abelian import Action
from tccli.system.three_centres import ThreeCentres

_DEPENDENT_AT_LONG_RANGE = 1e-7  # as in PySCF's energy


class Residual(NamedTuple):
    """d_x times the root of M⁻¹."""

    place: int  # among the Ax
    charges: Array  # [k]
    pairs: Array  # [k, pair] of both spins, times the root of the share of exchange


def of_three_centres(twice: Array, once_each: Array) -> Array:
    """[A, B, x, y] of Σ Γ (mn|C), but for A = B.

    twice[C, A, x, y] = Σ_(m on A) Γ (∂x∂y m n|C), and once_each[C, A, B, x, y] = Σ_(m on A, n on B) Γ (∂x m ∂y n|C).
    """
    with_the_third = -2 * (twice + once_each.sum(axis=2))
    return 2 * once_each.sum(axis=0) + with_the_third.swapaxes(0, 1) + with_the_third.swapaxes(2, 3)


class FittedDerivatives:
    def __init__(self, solution: Solution, interaction: Interaction) -> None:
        self._solution, self._interaction, self._atoms = solution, interaction, range(solution.mol.natm)
        mol, fitting = solution.mol.copy(), df.make_auxmol(solution.mol, solution.solver.with_df.auxbasis).copy()
        mol.omega = fitting.omega = interaction.omega
        self._fitting, self._whole = fitting, slice(0, mol.nbas)
        self._three_centres = ThreeCentres(mol, fitting)
        self._shells, self._functions = _slices(mol.aoslice_by_atom())
        self._fitting_shells, self._fitting_functions = _slices(fitting.aoslice_by_atom())
        self._root = metric_root(fitting, _DEPENDENT_AT_LONG_RANGE) if interaction.omega else metric_root(fitting)
        self._symmetry = solution.symmetry
        self._on_the_fit = {each.code: Action.on_basis(fitting, each.code) for each in self._symmetry.images}
        self._on_holes = {
            each.code: [each.on_orbitals(spin.holes, solution.overlap) for spin in solution.spins]
            for each in self._symmetry.images
        }
        halves = self._plain_halves()
        self._halves = [
            np.tensordot(self._root.T, np.tensordot(self._root, half, 1), 1) for half in halves
        ]  # c[P, m, i]
        self._pairs = [
            spin.holes.T @ half for spin, half in zip(solution.spins, self._halves, strict=True)
        ]  # c[P, i, j]
        self._charges = self._traced(self._pairs)  # c[P]
        self._exchange = interaction.exchange * solution.occupancy

    def _plain_halves(self) -> list[Array]:
        """(P|mi) as [spin][P, m, i]"""
        halves = [np.empty((self._fitting.nao, *spin.holes.shape)) for spin in self._solution.spins]
        for atom in self._symmetry.distinct:
            found = self._half_transformed("int3c2e", atom)
            for other, image in self._symmetry.equals_of(atom):
                rows = self._fitting_functions[other]
                for half, own, of_holes in zip(halves, found, self._on_holes[image.code], strict=True):
                    half[rows] = self._on_the_fit[image.code].signs[rows, None, None] * image.on_halves(own, of_holes)
        return halves

    def _traced(self, by_spin: list[Array]) -> Array:
        traces = [np.trace(own, axis1=1, axis2=2) for own in by_spin]
        return self._interaction.coulomb * self._solution.occupancy * np.sum(traces, axis=0)

    def _integrals(self, name: str, first: slice, second: slice, atom: int, symmetry: str = "s1") -> Array:
        """[..., P, n, m] for the shells of m and n, and for the P on one atom."""
        self._solution.tick()
        block = self._three_centres.block(second, first, self._fitting_shells[atom], name, symmetry)
        return block if name == "int3c2e" else np.moveaxis(block, -1, 0)

    def _half_transformed(self, name: str, atom: int) -> list[Array]:
        """[spin][..., P, m, i] of integrals that are symmetric in m and n."""
        packed = self._integrals(name, self._whole, self._whole, atom, "s2ij")
        block = lib.unpack_tril(packed.reshape(-1, packed.shape[-1]))
        block = block.reshape(*packed.shape[:-1], *block.shape[1:])
        return [np.tensordot(block, spin.holes, 1) for spin in self._solution.spins]

    def _densities(self) -> Iterator[tuple[int, int, Array]]:
        """C, A and the factor Γ[P, n, m] of (mn|P) in the energy, for the P on C and the m on A."""
        density = self._solution.density
        for third, count in self._solution.atoms:
            rows = self._fitting_functions[third]
            halves = [spin.holes @ pairs[rows] for spin, pairs in zip(self._solution.spins, self._pairs, strict=True)]
            for first, columns in enumerate(self._functions):
                factor = np.multiply.outer(count * self._charges[rows], density[:, columns])
                for spin, half in zip(self._solution.spins, halves, strict=True):
                    factor -= np.tensordot(half, count * self._exchange * spin.holes[columns].T, 1)
                yield third, first, factor

    def _metric_density(self) -> Array:
        """The factor of −½ (P|Q) in the energy."""
        squares = [np.tensordot(pairs, pairs, ((1, 2), (1, 2))) for pairs in self._pairs]
        return np.outer(self._charges, self._charges) - self._exchange * np.sum(squares, axis=0)

    def gradient(self) -> Array:
        """[A, x]"""
        gradient = owners(self._fitting) @ np.sum(self._fitting.intor("int2c2e_ip1") * self._metric_density(), axis=2).T
        for third, first, factor in self._densities():
            part = 2 * np.tensordot(self._integrals("int3c2e_ip1", self._shells[first], self._whole, third), factor, 3)
            gradient[first] -= part
            gradient[third] += part
        return gradient

    def _of_second_derivatives(self) -> Array:
        count, owner, fitting_owner = len(self._atoms), owners(self._solution.mol), owners(self._fitting)
        twice, once_each = np.zeros((count, count, 3, 3)), np.zeros((count, count, count, 3, 3))
        for third, first, factor in self._densities():
            shells, reach = self._shells[first], self._functions[first].stop
            block = self._integrals("int3c2e_ipip1", shells, self._whole, third)
            twice[third, first] = np.tensordot(block, factor, 3).reshape(3, 3)
            block = self._integrals("int3c2e_ipvip1", shells, slice(0, shells.stop), third)
            sums = owner[: first + 1, :reach] @ np.einsum("xpnm,pnm->nx", block, factor[:, :reach])
            once_each[third, : first + 1, first] = sums.reshape(-1, 3, 3).swapaxes(1, 2)
            once_each[third, first, : first + 1] = sums.reshape(-1, 3, 3)
        of_the_metric = (
            fitting_owner @ (self._fitting.intor("int2c2e_ip1ip2") * self._metric_density()) @ fitting_owner.T
        )
        of_the_metric = np.moveaxis(of_the_metric, 0, -1).reshape(count, count, 3, 3) / self._solution.part[1]
        return of_three_centres(twice, once_each) - of_the_metric

    def _first_derivatives(self) -> Iterator[tuple[int, int, list[Array], list[Array]]]:
        """Each distinct A and x, with b_x[spin][P, m, i] and d_x[spin][P, i, j]."""
        metric = self._fitting.intor("int2c2e_ip1")
        for atom, _ in self._solution.atoms:
            columns, rows = self._functions[atom], self._fitting_functions[atom]
            blocks = [self._integrals("int3c2e_ip1", self._shells[atom], self._whole, third) for third in self._atoms]
            of_the_fit = self._half_transformed("int3c2e_ip2", atom)
            for x in range(3):
                block, halves, residuals = np.concatenate([each[x] for each in blocks]), [], []
                for spin, pairs, own in zip(self._solution.spins, self._pairs, of_the_fit, strict=True):
                    half = np.tensordot(block, -spin.holes[columns].T, (2, 1))
                    half[:, columns] -= block.swapaxes(1, 2) @ spin.holes
                    half[rows] -= own[x]
                    residual = spin.holes.T @ half + np.tensordot(metric[x, rows].T, pairs[rows], 1)
                    residual[rows] += np.tensordot(metric[x, rows], pairs, 1)
                    halves.append(half)
                    residuals.append(residual)
                yield atom, x, halves, residuals

    def hessian_and_fock(self) -> tuple[Array, list[Array], list[Residual]]:
        """[A, B, x, y] but for A = B and for the residuals' part, and the derivatives [spin][Ax, m, i] of F."""
        spins, count, share = self._solution.spins, 3 * len(self._atoms), self._interaction.exchange
        focks, found = [np.zeros((count, *spin.holes.shape)) for spin in spins], []
        for atom, x, halves, residuals in self._first_derivatives():
            charges = self._traced(residuals)
            for s, (half, residual) in enumerate(zip(halves, residuals, strict=True)):
                coulomb = np.tensordot(self._charges, half, 1) + np.tensordot(charges, self._halves[s], 1)
                exchange = (half @ self._pairs[s] + self._halves[s] @ residual).sum(axis=0)
                focks[s][3 * atom + x] = self._symmetry.distinct[atom] * (coulomb - share * exchange)
            for other, image in self._symmetry.equals_of(atom):
                action, turns = self._on_the_fit[image.code], self._on_holes[image.code]
                pairs = np.hstack([_packed(turn @ own @ turn) for own, turn in zip(residuals, turns, strict=True)])
                of_charges, of_pairs = (image.axes[x] * (self._root @ action.on_rows(own)) for own in (charges, pairs))
                found.append(Residual(3 * other + x, of_charges, single(np.sqrt(abs(self._exchange)) * of_pairs)))
        return self._of_second_derivatives(), focks, found


def _packed(symmetric: Array) -> Array:
    """[P, pair] with the norm of [P, i, j]."""
    i, j = np.triu_indices(symmetric.shape[1])
    return symmetric[:, i, j] * np.where(i == j, 1.0, np.sqrt(2))


def of_residuals(residuals: list[Residual], interaction: Interaction) -> Array:
    """[A, B, x, y] d_x M⁻¹ d_y, from all of them in any order."""
    residuals = sorted(residuals, key=lambda each: each.place)
    charges = np.array([each.charges for each in residuals])
    squares = charges @ charges.T
    for row in range(charges.shape[1]):
        pairs = np.array([each.pairs[row] for each in residuals])
        squares -= np.sign(interaction.exchange) * (pairs @ pairs.T)
    return as_blocks(squares)


def as_blocks(hessian: Array) -> Array:
    """[A, B, x, y] from [Ax, By]."""
    return hessian.reshape(len(hessian) // 3, 3, -1, 3).swapaxes(1, 2)


def _slices(by_atom: Array) -> tuple[list[slice], list[slice]]:
    """Of each atom's shells, and of its functions."""
    rows = by_atom.tolist()
    return [slice(*row[:2]) for row in rows], [slice(*row[2:]) for row in rows]
