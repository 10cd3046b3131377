"""The orbitals among which an open shell's electrons move at little cost, made equivalent as an atom's are."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.linalg
from pyscf.dft import libxc

from tccli.base.arrays import Array
from tccli.base.diis import Diis
from tccli.base.linalg import eigh
from tccli.electrons.hartree_fock.density_fitting import DensityFitting
from tccli.electrons.hartree_fock.quasi_restricted import PAIRED
from tccli.electrons.hartree_fock.same_state import NoCorrection
from tccli.electrons.kohn_sham.solvers import small_solver
from tccli.system.orbitals import Determinant, corresponding_orbitals
from tccli.system.system import System

_INDEPENDENT = 0.3  # the weight that a further orbital must have outside the others
_FUNCTIONAL, _GRID_LEVEL = "b971", 3
_LEAST_GAP = 0.2  # Eh, in a step
_TOLERANCE, _CYCLES = 2e-6, 100


class OpenShell(NamedTuple):
    """Orthonormal orbitals[m, p]."""

    closed: Array
    shared: Array  # singly occupied ones, with the full or empty ones that are nearly degenerate with them
    electrons: int  # in those
    single: Array  # the other singly occupied ones

    @property
    def active(self) -> Array:
        return np.hstack([self.shared, self.single])


def open_shell(system: System, determinant: Determinant, fitting: DensityFitting, nearby: float) -> OpenShell:
    """Of an unrestricted determinant. A move of an electron counts if it costs less than `nearby`, in Eh."""
    overlap = system.overlap
    *turned, overlaps = corresponding_orbitals(determinant[0].holes, determinant[1].holes, overlap)
    pairs, nothing = int(np.count_nonzero(overlaps > PAIRED)), np.empty((len(overlap), 0))
    # Spin polarisation would set the open orbitals apart from their partners, so the pairs are restricted first.
    paired = _added(nothing, list((turned[0][:, :pairs] + turned[1][:, :pairs]).T), overlap)
    occupied = [np.hstack([paired, orbitals[:, pairs:]]) for orbitals in turned]
    coulomb, exchange = fitting.potentials(np.array([each @ each.T for each in occupied]))
    focks = system.core_hamiltonian + coulomb.sum(axis=0) - exchange
    movable, single, full, empty = (list[Array]() for _ in range(4))
    for orbitals, own, other in zip(occupied, focks, focks[::-1], strict=True):
        unpaired, virtual = orbitals[:, pairs:], _complement(system, orbitals)
        for t in (unpaired @ eigh(unpaired.T @ own @ unpaired)[1]).T:
            # With frozen orbitals, t → a costs F_aa − F_tt − (tt|aa) + (ta|ta), and i → t likewise.
            attraction = np.subtract(*fitting.potentials(np.outer(t, t)))
            up = _below(virtual, own - attraction, nearby + t @ own @ t)
            down = _below(paired, -other - attraction, nearby - t @ other @ t)
            (movable if up or down else single).append(t)
            empty, full = empty + up, full + down
    opened = _added(nothing, movable + single, overlap, keeps_each=True)
    with_full = _added(opened, full, overlap)
    active, count = _added(with_full, empty, overlap), opened.shape[1]
    closed = _added(active, list(paired.T), overlap)[:, active.shape[1] :]
    moving, staying = np.hsplit(opened, [len(movable)])
    electrons = len(movable) + 2 * (with_full.shape[1] - count)
    return OpenShell(closed, np.hstack([moving, active[:, count:]]), electrons, staying)


def _complement(system: System, orbitals: Array) -> Array:
    return _added(orbitals, list(system.orthonormal_basis[0].T), system.overlap)[:, orbitals.shape[1] :]


def _below(orbitals: Array, operator: Array, limit: float) -> list[Array]:
    values, vectors = eigh(orbitals.T @ operator @ orbitals)
    return list((orbitals @ vectors[:, values < limit]).T)


def _added(known: Array, candidates: list[Array], overlap: Array, keeps_each: bool = False) -> Array:
    """The known orbitals, and then what the candidates add to them."""
    new = np.reshape(candidates, (len(candidates), len(overlap))).T
    new = new - known @ (known.T @ overlap @ new)
    weights, vectors = eigh(new.T @ overlap @ new)
    if keeps_each:  # Löwdin's, which stay nearest to them
        return np.hstack([known, new @ vectors / np.sqrt(weights) @ vectors.T])
    return np.hstack([known, new @ vectors[:, weights > _INDEPENDENT] / np.sqrt(weights[weights > _INDEPENDENT])])


def averaged(system: System, shell: OpenShell, fitting: DensityFitting, tick: Callable[[], None]) -> OpenShell:
    """The orbitals of a hybrid functional for the mean of the shell's determinants. Raises `NoCorrection`.

    Hartree–Fock would not do: it leaves the hole of BrO on the oxygen, and so gives under half of the splitting.
    The functional's exact exchange is that of this mean. So n electrons in the m shared orbitals feel
    F − c (1 − a) (J − K/2)[their density], where c is the share of exact exchange and a = 2m (n − 1) / n (2m − 1).
    """
    groups = [shell.closed, shell.shared, shell.single, _complement(system, np.hstack([shell.closed, shell.active]))]
    sizes, n, m = [group.shape[1] for group in groups], shell.electrons, shell.shared.shape[1]
    occupations = np.repeat([2.0, n / max(m, 1), 1.0, 0.0], sizes)
    is_shared, is_open = np.repeat([False, True, False, False], sizes), np.repeat([False, True, True, False], sizes)
    solver = small_solver(system, _FUNCTIONAL, _GRID_LEVEL, True, tick)
    unpairing = libxc.hybrid_coeff(_FUNCTIONAL) * (1 - 2 * m * (n - 1) / (max(n, 1) * (2 * m - 1)))

    def fock(orbitals: Array) -> Array:
        tick()
        return system.core_hamiltonian + np.asarray(solver.get_veff(system.mol, orbitals * occupations @ orbitals.T))

    first = fock(np.hstack(groups))
    start = np.hstack([group @ eigh(group.T @ first @ group)[1] for group in groups])
    moved, is_turned = np.abs(occupations - occupations[:, None]), ~np.outer(is_open, is_open)
    rotation, diis = np.zeros_like(moved), Diis()
    for _ in range(_CYCLES):  # by rotations, which keep each orbital in its group whatever its energy
        orbitals = start @ scipy.linalg.expm(rotation)
        coulomb, exchange = fitting.potentials(orbitals * (occupations * is_shared) @ orbitals.T)
        common, own = (orbitals.T @ matrix @ orbitals for matrix in (fock(orbitals), coulomb - exchange / 2))
        pulls = occupations * (common - unpairing * is_shared * own)  # [p, q] on the electrons of q
        curvature = moved * np.abs(np.subtract.outer(common.diagonal(), common.diagonal())).clip(_LEAST_GAP)
        step = np.divide(pulls.T - pulls, curvature, out=np.zeros_like(pulls), where=is_turned & (moved > 0))
        if np.abs(step).max() < _TOLERANCE:
            closed, shared, single, _ = np.hsplit(orbitals, np.cumsum(sizes[:-1]))
            return OpenShell(closed, shared, n, single)
        rotation = diis.extrapolate(rotation + step, step)
    raise NoCorrection("did not converge for the mean of the open shell's states")
