"""Solve F P S = S P F for left and right orbitals together.

The work is done over the Hartree–Fock orbitals of each spin, an orthonormal basis with no near dependence.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from tccli.base.arrays import Array
from tccli.base.diis import Diis
from tccli.base.options import ScfOptions
from tccli.electrons.hamiltonian.interface import Hamiltonian, MeanField
from tccli.electrons.scf.eigen import diagonalise
from tccli.system.orbitals import Determinant, Orbitals

_PATIENCE = 8  # iterations without a clearly better error before the next fallback


@dataclass(frozen=True)
class Strategy:
    name: str
    strength: float = 1.0  # of the correlator
    level_shift: float = 0.0
    damping: float = 0.0


@dataclass(frozen=True)
class Iteration:
    energy: float
    error: float
    strategy: str


@dataclass(frozen=True)
class ScfResult:
    determinant: Determinant
    parts: dict[str, float]
    error: float
    converged: bool

    @property
    def energy(self) -> float:
        return sum(self.parts.values())


def solve(
    hamiltonian: Hamiltonian,
    reference: Determinant,
    options: ScfOptions,
    start: Determinant | None = None,
    callback: Callable[[Iteration, Determinant], None] = lambda *_: None,
) -> ScfResult:
    """Iterate from `start`, or else from the Hartree–Fock `reference`.

    The callback gets each iteration and the orbitals to go on from. If the SCF fails, its best point is returned.
    """
    determinant = start or reference
    best: tuple[float, Determinant, MeanField] | None = None
    strategies = _strategies(hamiltonian.has_correlator)
    stepper = _Stepper(hamiltonian, reference, options, next(strategies))
    for _ in range(options.max_iterations):
        strategy = stepper.strategy
        field = hamiltonian.mean_field(determinant, strategy.strength)
        error, following = stepper.step(determinant, field)
        if strategy.strength == 1 and (best is None or error < best[0]):
            best = (error, determinant, field)
        done = strategy.strength == 1 and error < options.tolerance
        if not done and (following is None or stepper.finished(error)):
            stepper = _Stepper(hamiltonian, reference, options, next(strategies))
            if stepper.strategy.strength < strategy.strength or following is None:
                following = reference
            elif strategy.strength == 1 and best is not None:
                following = best[1]
        if not done and following is not None:
            determinant = following
        callback(Iteration(field.energy, error, strategy.name), determinant)
        if done:
            break
    assert best is not None
    error, determinant, field = best
    if np.isfinite(error):
        determinant = tuple(_canonical(o, fock) for o, fock in zip(determinant, field.fock, strict=True))
    return ScfResult(determinant, field.parts, error, bool(error < options.tolerance))


def _strategies(has_correlator: bool) -> Iterator[Strategy]:
    yield Strategy("DIIS")
    steps = 5
    while True:
        for step in range(1, steps) if has_correlator else ():
            yield Strategy(f"correlator at {step / steps:.0%}", strength=step / steps)
        if has_correlator or steps > 5:
            yield Strategy("DIIS")
        yield Strategy("level shift", level_shift=1.0, damping=0.3)
        steps *= 2


class _Stepper:
    """The map from one determinant to the next, under one strategy."""

    def __init__(self, hamiltonian: Hamiltonian, reference: Determinant, options: ScfOptions, strategy: Strategy):
        self.strategy = strategy
        self._reference, self._options = reference, options
        self._duals = [o.right.T @ hamiltonian.overlap for o in reference]
        self._diis = Diis()
        self._errors: list[float] = []
        self._last_fock: Array | None = None

    def finished(self, error: float) -> bool:
        """Whether the strategy has stalled or, part of the way to the full correlator, has done enough."""
        earlier, recent = self._errors[:-_PATIENCE], self._errors[-_PATIENCE:]
        stalled = bool(earlier) and min(recent) > 0.8 * min(earlier)
        return stalled or (self.strategy.strength < 1 and error < 1e-3)

    def step(self, determinant: Determinant, field: MeanField) -> tuple[float, Determinant | None]:
        """The norm of the commutator, and the next determinant if there is one."""
        fock = np.array([o.right.T @ f @ o.right for o, f in zip(self._reference, field.fock, strict=True)])
        density = np.array([dual @ o.density @ dual.T for dual, o in zip(self._duals, determinant, strict=True)])
        commutator = fock @ density - density @ fock
        error = float(np.linalg.norm(commutator))
        if not error < 1e12:
            return np.inf, None
        self._errors.append(error)
        fock = self._diis.extrapolate(fock, commutator) - self.strategy.level_shift * density
        if self._last_fock is not None:
            fock += self.strategy.damping * (self._last_fock - fock)
        self._last_fock = fock
        try:
            return error, tuple(map(self._occupy, self._reference, fock, density))
        except np.linalg.LinAlgError:  # a defective matrix
            return error, None

    def _occupy(self, basis: Orbitals, fock: Array, density: Array) -> Orbitals:
        initial = np.diag((np.arange(basis.count) < basis.occupied).astype(float))
        projector = initial if self._options.occupation == "imom" else density
        aufbau = self._options.occupation == "aufbau"
        # Overlap can only pick orbitals of a parity that is occupied already.
        wanted = None if aufbau else basis.parities[: basis.occupied]
        energies, left, right = diagonalise(fock, basis.parities, projector, wanted)
        overlaps = np.einsum("mp,mp->p", left, projector @ right)
        order = np.lexsort((-overlaps, energies.round(6))) if aufbau else np.argsort(-overlaps, kind="stable")
        left, right = basis.right @ left[:, order], basis.right @ right[:, order]
        return Orbitals(left, right, basis.occupied, basis.parities[order], energies[order])


def _canonical(orbitals: Orbitals, fock: Array) -> Orbitals:
    """The same determinant, with F diagonal among the occupied orbitals and among the virtual ones."""
    virtual = np.arange(orbitals.count) >= orbitals.occupied
    over_orbitals = orbitals.left.T @ fock @ orbitals.right
    energies, left, right = diagonalise(over_orbitals, orbitals.parities + 8 * virtual, np.zeros_like(over_orbitals))
    order = np.lexsort((orbitals.parities, energies.round(6), virtual))
    left, right = orbitals.left @ left[:, order], orbitals.right @ right[:, order]
    return Orbitals(left, right, orbitals.occupied, orbitals.parities[order], energies[order])
