"""One Hartree–Fock solution from one start: DIIS, and a second-order solver where that stalls."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.electrons.hartree_fock.guess import atomic_density, density_from_solved_atoms
from tccli.electrons.hartree_fock.occupation import Rule, aufbau
from tccli.electrons.hartree_fock.parity_solver import (
    Potentials,
    parity_solver,
    pyscf_density,
    second_order_orbitals,
    tightening,
)
from tccli.electrons.hartree_fock.stability import Hessian, Transform, rotated
from tccli.system.orbitals import Determinant, Orbitals
from tccli.system.system import System

if TYPE_CHECKING:
    from tccli.electrons.hartree_fock.iterative_stability import IterativeHessian

# <HF|H̄|HF> is linear in the orbitals' error, so they are converged well past PySCF's default.
GRADIENT_TOLERANCE = 2e-7
MAX_CYCLES = 100
NEWTON_STEPS = 40  # with the exact Hessian, which finish what PySCF's second-order solver begins
_LONGEST_STEP = 0.3  # radians
_NO_GRADIENT = GRADIENT_TOLERANCE / 100


class Repulsion(Protocol):
    @property
    def potentials(self) -> Potentials: ...

    @property
    def transform(self) -> Transform: ...


@dataclass(frozen=True)
class HartreeFock:
    energy: float
    converged: bool
    determinant: Determinant
    given_up: tuple[int, ...] = ()  # mirror planes of the nuclei that the orbitals do not keep
    notes: tuple[str, ...] = ()  # on how it was found
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Solvers:
    system: System
    restricted: bool
    repulsion: Repulsion
    tick: Callable[[], None]
    most_rotations: float = np.inf  # for which the whole Hessian is built

    def hessian(self, determinant: Determinant) -> "Hessian | IterativeHessian":
        if sum(o.occupied * (o.count - o.occupied) for o in determinant) <= self.most_rotations:
            return Hessian.of(determinant, self.repulsion.transform)
        from tccli.electrons.hartree_fock.iterative_stability import IterativeHessian  # loads scipy.sparse

        return IterativeHessian(determinant, self.repulsion.potentials, self.repulsion.transform)

    def _pyscf(self, rule: Rule | None = None, potentials: Potentials | None = None) -> Any:
        potentials = potentials or self.repulsion.potentials
        return parity_solver(self.system, self.restricted, potentials, rule or aufbau(self.system))

    def guess(self, name: str) -> Array:
        if name != "1e" and self.system.is_dependent:
            density = atomic_density(self.system)
            return (
                density
                if self.restricted
                else np.multiply.outer(self.system.electrons_by_spin, density / self.system.electrons)
            )
        if name in ("atom", "huckel"):
            return density_from_solved_atoms(self.system, self.restricted, name)
        return self._pyscf().get_init_guess(key=name)

    def energy(self, determinant: Determinant) -> float:
        return float(self._pyscf().energy_tot(pyscf_density(determinant)))

    def from_density(
        self, density: Array, rule: Rule | None = None, watch: Callable[[float, float], None] = lambda *_: None
    ) -> HartreeFock:
        """`watch` is told the energy and the gradient's norm in each cycle of DIIS, and may raise."""

        def cycled(state: dict[str, Any]) -> None:
            self.tick()
            watch(state["e_tot"], state["norm_gorb"])

        # An atom's rule must hold, so a level shift comes before the second-order solver, which knows no rule.
        for level_shift in (0.0, 0.3) if self.system.is_atom else (0.0,):
            solver = self._pyscf(rule, tightening(self.repulsion.potentials))
            solver.level_shift, solver.max_cycle = level_shift, MAX_CYCLES if self.system.is_atom else MAX_CYCLES // 2
            solver.conv_tol, solver.conv_tol_grad, solver.callback = 1e-10, GRADIENT_TOLERANCE, cycled
            solver.kernel(dm0=density)
            determinant = determinant_of(solver, self.system)
            if solver.converged:
                # PySCF's orbital energies hold any shift. Where two determinants take turns, they are the other's.
                if level_shift or not self.system.is_atom:
                    determinant = self.canonical(determinant)[0]
                return HartreeFock(float(solver.e_tot), True, determinant, self.system.given_up)
        return replace(self.downhill_from(determinant), notes=("DIIS stalled, and a second-order solver took over.",))

    def downhill_from(self, start: Determinant, may_leap: bool = True) -> HartreeFock:
        orbitals = second_order_orbitals(self._pyscf(), start, self.tick)
        determinant, gradient = self.canonical(
            tuple(replace(o, left=c, right=c) for o, c in zip(start, orbitals, strict=True))
        )
        for _ in range(NEWTON_STEPS):
            if np.linalg.norm(gradient) < _NO_GRADIENT:
                break
            hessian = self.hessian(determinant)
            if may_leap and (leap := _off_a_saddle(hessian, gradient)) is not None:
                del hessian
                return self.downhill_from(rotated(determinant, leap), may_leap=False)
            step, may_leap = hessian.newton_step(gradient), False
            del hessian
            determinant, gradient = self.canonical(
                rotated(determinant, step / max(1, np.linalg.norm(step) / _LONGEST_STEP))
            )
            self.tick()
        converged = bool(np.linalg.norm(gradient) < GRADIENT_TOLERANCE)
        return HartreeFock(self.energy(determinant), converged, determinant, self.system.given_up)

    def canonical(self, determinant: Determinant) -> tuple[Determinant, Array]:
        """The same determinant with F diagonal among the occupied and among the virtual orbitals, and F_ai."""
        potentials = self._pyscf().get_veff(self.system.mol, pyscf_density(determinant))
        focks = np.reshape(potentials, (len(determinant), *self.system.overlap.shape)) + self.system.core_hamiltonian
        result, gradient = [], []
        for o, fock in zip(determinant, focks, strict=True):
            occupied, orbitals, energies = np.arange(o.count) < o.occupied, o.right.copy(), np.empty(o.count)
            for label in np.unique(labels := o.parities + 8 * occupied):
                own = o.right[:, labels == label]
                energies[labels == label], vectors = eigh(own.T @ fock @ own)
                orbitals[:, labels == label] = own @ vectors
            result.append(new := _in_order(orbitals, energies, occupied, o.parities))
            gradient.append((new.right[:, o.occupied :].T @ fock @ new.right[:, : o.occupied]).ravel())
        return tuple(result), np.concatenate(gradient)


def _off_a_saddle(hessian: "Hessian | IterativeHessian", gradient: Array) -> Array | None:
    """A long step down from a saddle point nearby, from which each Newton step would only double the distance."""
    if not (found := hessian.downhill(keep_planes=True)) or abs(slope := gradient @ found[0]) < _NO_GRADIENT:
        return None
    return -np.copysign(_LONGEST_STEP, slope) * found[0]


def by_spin(solver: Any) -> list[tuple[Array, Array, Array]]:
    """Its orbitals[m, p], their energies, and which are occupied. There is one entry if it is restricted."""
    energies, occupations = np.atleast_2d(solver.mo_energy, solver.mo_occ)
    orbitals = np.reshape(solver.mo_coeff, (len(energies), -1, energies.shape[1]))
    return list(zip(orbitals, energies, occupations > 0, strict=True))


def determinant_of(solver: Any, system: System) -> Determinant:
    """With the occupied orbitals first."""
    return tuple(_in_order(*each, system.orthonormal_basis[1]) for each in by_spin(solver))


def _in_order(coefficients: Array, energies: Array, occupied: Array, parities: Array) -> Orbitals:
    order = np.lexsort((energies.round(6), ~occupied))
    ordered = np.ascontiguousarray(coefficients[:, order])
    return Orbitals(ordered, ordered, int(np.count_nonzero(occupied)), parities[order], energies[order])
