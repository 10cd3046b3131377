"""The choice of electronic state: an atom's configuration, or the lowest minimum that can be found for a molecule."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.hartree_fock.occupation import Rule, most_alike, occupation_rules
from tccli.electrons.hartree_fock.parity_solver import pyscf_density
from tccli.electrons.hartree_fock.quasi_restricted import are_spins_paired
from tccli.electrons.hartree_fock.second_order import closed_shell_mp2, restricted_mp2
from tccli.electrons.hartree_fock.solvers import HartreeFock, Repulsion, Solvers
from tccli.electrons.hartree_fock.stability import rotated
from tccli.system.bonds import bonds_of, is_linear, pieces_of
from tccli.system.degeneracy import has_symmetry, orbital_degeneracy
from tccli.system.orbitals import Determinant, spin_squared
from tccli.system.point_group import PointGroup
from tccli.system.system import System, pyscf_name

_OTHER_GUESSES = ("atom", "huckel", "1e")  # beside PySCF's default, minao
_WIDE_GAP = 0.35  # Eh between the frontier orbitals of a closed shell, above which one guess is enough
_NEARBY = 0.25  # Eh: an excitation that costs less with frozen orbitals may fall below the state once they relax
_MOST_SWAPS = 6  # from one solution
_MOST_ROUNDS = 8  # of following an instability, or of swapping from a better solution
_ANGLES = (0.05, 0.2, 0.5, 0.8)  # radians along a downhill direction, from the best of which a solver goes on
_RUGGED = 3  # of the four guesses: if so many end apart, the search cannot vouch for the lowest
_OPEN_D_SHELL = (*range(21, 30), *range(39, 48))  # the atomic numbers of Sc to Cu, and of Y to Ag
_SAME = 1e-7  # Eh
_CLOSE = 0.01  # Eh: another minimum within this is worth a warning
_RIVAL = 0.05  # Eh: a solution within this may be the lower one with correlation
_MOST_BROKEN = 0.2  # Eh that a closed shell gains by breaking its symmetry, before its bonds come apart
_LEFT_OVER = 5e-8  # a gradient that the bi-variational SCF would have to remove, and could not
_IN_PLACE = 1e-6  # bohr
_SAFE_GAP = 0.15  # Eh between the frontier orbitals, below which MP2 cannot be trusted to compare states
# A solution that breaks a mirror plane to gain less than this, and gains this much <S²>, is passed over: coupled
# cluster is better from the purer one. docs/states.md has the measurements.
_SMALL_GAIN, _CONTAMINATION = 0.01, 0.05
_UNSETTLED = (
    "The search for a downhill direction did not converge, so the Hartree–Fock solution may be a saddle point."
    " `--recipe valence --set correlation=mp2` checks it with the whole Hessian, which needs more memory."
)


def hartree_fock(
    system: System,
    restricted: bool,
    repulsion: Repulsion,
    tick: Callable[[], None],
    stability: str = "follow",
    guess: Array | None = None,
    most_rotations: float = np.inf,
    keeps_axis: bool = False,
) -> HartreeFock:
    """A `guess` is a density that takes the place of the first one. `keeps_axis` is for a linear closed shell."""
    solvers = Solvers(system, restricted, repulsion, tick, most_rotations)
    # The atomic densities of the default guess mean nothing for one electron.
    density = solvers.guess("1e" if system.electrons == 1 else "minao") if guess is None else guess
    if system.is_atom:
        return min(
            (solvers.from_density(density, rule) for rule in occupation_rules(system)),
            key=lambda s: _atom_rank(s, system),
        )
    first = solvers.from_density(density)
    if stability == "off" or system.electrons == 1:
        return first
    if stability != "check":
        search = _MinimumSearch(solvers)
        lowest = search.lowest(first, prefer_pure=stability != "lowest")
        if keeps_axis and restricted and stability != "lowest":
            return search.with_its_symmetry(lowest)
        if not restricted and len(pieces_of(bonds_of(system.centres, system.coordinates))) > 1:
            lowest = search.polished(lowest)
        return search.after_correlation(lowest) if stability == "correlated" else lowest
    hessian = solvers.hessian(first.determinant)
    if first.converged and (hessian.downhill(True) or hessian.downhill(False)):
        warning = "The Hartree–Fock solution is a saddle point. `scf: {stability: follow}` goes downhill from it."
        return replace(first, warnings=(warning,))
    return replace(first, warnings=(_UNSETTLED,)) if first.converged and not hessian.is_settled else first


def _atom_rank(solution: HartreeFock, system: System) -> tuple[bool, int, float]:
    # Unpairing two electrons lowers the energy, but adds 1 to <S²> and so leaves the state that was asked for.
    contamination = spin_squared(solution.determinant, system.overlap) - (system.multiplicity**2 - 1) / 4
    return not solution.converged, round(contamination), round(solution.energy, 8)


class _Dropped(Exception):
    pass


class _MinimumSearch:
    def __init__(self, solvers: Solvers) -> None:
        self._solvers, self._system = solvers, solvers.system
        self._seen: list[HartreeFock] = []
        self._ends: list[tuple[HartreeFock, Array]] = []  # minima under their own symmetry, with their excitations
        self._minima: list[float] = []  # under every rotation
        self._unsettled: list[float] = []  # of those, the ones that an iteration did not prove
        self._separate = 0  # guesses whose way down met no other's

    def _on(self, given_up: tuple[int, ...]) -> Solvers:
        return replace(self._solvers, system=replace(self._system, given_up=given_up)) if given_up else self._solvers

    def lowest(self, first: HartreeFock, prefer_pure: bool) -> HartreeFock:
        self._separate = 1 if self._descend(first) else 0
        if not self._is_plain(first):
            for name in _OTHER_GUESSES:
                try:
                    density = self._solvers.guess(name)
                except (ArithmeticError, LookupError, RuntimeError, ValueError):  # the basis may not hold a free atom
                    continue
                if self._try(density, None, np.inf, f"PySCF's {name} guess led lower than its default."):
                    self._separate += 1
            self._swap_frontier_orbitals()
        return (
            self._chosen(prefer_pure and self._system.multiplicity > 1)
            if self._ends
            else replace(first, converged=False)
        )

    def polished(self, chosen: HartreeFock) -> HartreeFock:
        """A far partner hardly feels which way an open shell points, so DIIS can stop well short of that minimum."""
        solvers = self._on(chosen.given_up)
        if not chosen.converged or np.linalg.norm(solvers.canonical(chosen.determinant)[1]) < _LEFT_OVER:
            return chosen
        better = solvers.downhill_from(chosen.determinant, may_leap=False)
        return replace(chosen, energy=better.energy, determinant=better.determinant) if better.converged else chosen

    def with_its_symmetry(self, chosen: HartreeFock) -> HartreeFock:
        """The saddle point that a linear Σ state has left by breaking its symmetry, as C2 and stretched N2 do.

        Coupled cluster from the broken solution can be 100 kcal/mol off.
        """
        system = self._system
        if not is_linear(system.coordinates):
            return chosen
        kinds = [pyscf_name(centre) for centre in system.centres]
        operations = PointGroup.of(kinds, system.coordinates, _IN_PLACE).operations

        def is_symmetric(solution: HartreeFock) -> bool:
            return all(has_symmetry(system, solution.determinant, operation) for operation in operations)

        near = [each for each in self._seen if each.energy < chosen.energy + _MOST_BROKEN]
        if is_symmetric(chosen) or not (symmetric := list(filter(is_symmetric, near))):
            return chosen
        kept = min(symmetric, key=lambda each: each.energy)
        if orbital_degeneracy(system, chosen.determinant) > 1:  # it may be half of a Δ state, and rightly lower
            own, other = (closed_shell_mp2(self._on(each.given_up), each) for each in (chosen, kept))
            if own < other:
                return chosen
        note = (
            f"Hartree–Fock has a solution {1e3 * (kept.energy - chosen.energy):.2f} mEh lower that breaks the symmetry"
            " of the nuclei. The symmetric one is the better start for correlation."
        )
        return replace(kept, notes=(*kept.notes, note))

    def after_correlation(self, chosen: HartreeFock) -> HartreeFock:
        """For an open shell, another solution takes its place if MP2 leaves no doubt.

        That may be a saddle point: in N2+, Hartree–Fock gains by breaking a symmetry that correlation restores.
        """
        alpha, beta = self._system.electrons_by_spin
        if not (chosen.converged and alpha > beta > 0 and self._suits_mp2(chosen)):
            return chosen
        near = (each for each in self._seen if 100 * _SAME < abs(each.energy - chosen.energy) < _RIVAL)
        if not (rivals := list(filter(self._suits_mp2, near))):
            return chosen
        own, *others = (restricted_mp2(self._on(each.given_up), each.determinant) for each in (chosen, *rivals))
        if (gain := own - min(others)) < _CLOSE:
            return chosen
        rival = rivals[int(np.argmin(others))]
        warning = (
            f"Hartree–Fock has another solution {1e3 * (rival.energy - chosen.energy):.2f} mEh lower, but MP2 puts that"
            f" one {1e3 * gain:.0f} mEh higher. `scf: {{stability: follow}}` takes it all the same."
        )
        return replace(rival, warnings=(warning,))

    def _suits_mp2(self, solution: HartreeFock) -> bool:
        gaps = (
            o.energies[o.occupied] - o.energies[o.occupied - 1] for o in solution.determinant if o.occupied < o.count
        )
        return min(gaps, default=0.0) > _SAFE_GAP and are_spins_paired(solution.determinant, self._system.overlap)

    def _is_plain(self, first: HartreeFock) -> bool:
        """A stable closed shell of main-group atoms, with a wide gap."""
        o = first.determinant[0]
        wide = o.occupied == o.count or o.energies[o.occupied] - o.energies[o.occupied - 1] > _WIDE_GAP
        metal = any(centre.atomic_number in _OPEN_D_SHELL for centre in self._system.nuclei.centres)
        return (
            self._minima == [first.energy] and not first.notes and self._system.multiplicity == 1 and wide and not metal
        )

    def _try(self, density: Array, rule: Rule | None, ceiling: float, note: str) -> bool:
        """Whether another start finds anything new. It is dropped once it nears a known solution, or stays too high."""

        def watch(energy: float, gradient: float) -> None:
            # The energy has about gradient² left to fall.
            known = gradient < 1e-3 and any(abs(energy - seen.energy) < 10 * _SAME for seen in self._seen)
            if known or (gradient < 3e-2 and energy > ceiling + _CLOSE):
                raise _Dropped

        with suppress(_Dropped):
            if (solution := self._solvers.from_density(density, rule, watch)).energy < ceiling:
                return self._descend(replace(solution, notes=(note,)))
        return False

    def _descend(self, solution: HartreeFock) -> bool:
        """Follow downhill directions to a minimum, first those that keep the mirror planes. False at a known point."""
        for _ in range(_MOST_ROUNDS):
            if any(abs(solution.energy - seen.energy) < _SAME for seen in self._seen):
                return False
            if not solution.converged:
                break
            self._seen.append(solution)
            hessian = self._solvers.hessian(solution.determinant)
            if not (direction := hessian.downhill(keep_planes=True)):
                self._ends.append((solution, hessian.excitations))
                if not (direction := hessian.downhill(keep_planes=False)):
                    self._minima.append(solution.energy)
                    self._unsettled += [] if hessian.is_settled else [solution.energy]
                    break
            lower = self._follow(solution, *direction)
            if lower.converged and lower.energy > solution.energy - _SAME:  # too shallow to leave
                self._ends.append((solution, hessian.excitations))
                self._minima.append(solution.energy)
                break
            solution = lower
        return True

    def _follow(self, solution: HartreeFock, rotation: Array, parity: int) -> HartreeFock:
        solvers = self._on(tuple(sorted({*solution.given_up, *(axis for axis in range(3) if parity >> axis & 1)})))
        start = tuple(replace(o, parities=o.parities & ~parity) for o in solution.determinant)
        signs = (1,) if parity else (1, -1)  # the mirror that is given up takes one way into the other
        trials = (rotated(start, sign * angle * rotation) for sign in signs for angle in _ANGLES)
        lower = solvers.downhill_from(min(trials, key=lambda trial: round(solvers.energy(trial), 9)))
        note = f"A downhill direction was followed from {solution.energy:.6f} to {lower.energy:.6f} Eh"
        note += ", giving up a mirror plane." if parity else "."
        return replace(lower, notes=(*solution.notes, note))

    def _swap_frontier_orbitals(self) -> None:
        """States of another symmetry are out of reach of any downhill path."""
        tried = None
        for _ in range(_MOST_ROUNDS):
            symmetric = [end for end in self._ends if not end[0].given_up]
            if not symmetric or (best := min(symmetric, key=lambda end: end[0].energy))[0] is tried:
                return
            tried = best[0]
            for determinant in _swaps(*best):
                overlaps = [self._system.overlap @ o.holes for o in (determinant[0], determinant[-1])]
                note = "Occupying another frontier orbital led lower."
                self._try(pyscf_density(determinant), most_alike(overlaps), tried.energy + _RIVAL, note)

    def _chosen(self, prefer_pure: bool) -> HartreeFock:
        def least(solutions: list[HartreeFock]) -> HartreeFock:
            """Of equal ones, the first found."""
            return next(s for s in solutions if s.energy < min(other.energy for other in solutions) + _SAME)

        ends = [solution for solution, _ in self._ends]
        chosen, warnings = least(ends), []
        if prefer_pure and chosen.given_up and (symmetric := [solution for solution in ends if not solution.given_up]):
            purer = least(symmetric)
            spins = [spin_squared(solution.determinant, self._system.overlap) for solution in (chosen, purer)]
            if (gain := purer.energy - chosen.energy) < _SMALL_GAIN and spins[0] - spins[1] > _CONTAMINATION:
                warnings.append(
                    f"Hartree–Fock has a solution {1e3 * gain:.2f} mEh lower that breaks a mirror plane, with <S²> ="
                    f" {spins[0]:.2f} in place of {spins[1]:.2f}. The purer one is kept, as the better start for"
                    " correlation; `scf: {stability: lowest}` takes the other."
                )
                chosen = purer
        if not warnings and not any(abs(chosen.energy - energy) < _SAME for energy in self._minima):
            warnings.append("The Hartree–Fock solution is a saddle point, and no minimum below it could be converged.")
        if any(abs(chosen.energy - energy) < _SAME for energy in self._unsettled):
            warnings.append(_UNSETTLED)
        if rivals := [gap for energy in self._minima if 100 * _SAME < (gap := energy - chosen.energy) < _CLOSE]:
            warnings.append(
                f"Hartree–Fock has another minimum only {1e3 * min(rivals):.2f} mEh higher. Correlation may reverse"
                " their order, and a search from a few guesses may have missed a lower one."
            )
        if self._separate >= _RUGGED:
            warnings.append(
                f"Hartree–Fock has many solutions here: its guesses ended in {self._separate} different places. The"
                " lowest that was found is kept, but a lower one may well exist."
            )
        return replace(chosen, warnings=tuple(warnings))


def _swaps(solution: HartreeFock, excitations: Array) -> Iterator[Determinant]:
    """Determinants with one orbital replaced, the cheapest first. Degenerate ones count once."""
    cheap = np.flatnonzero(excitations < _NEARBY)
    for place in cheap[np.unique(excitations[cheap].round(5), return_index=True)[1]][:_MOST_SWAPS]:
        yield rotated(solution.determinant, np.pi / 2 * (np.arange(len(excitations)) == place))
