"""A hybrid functional in a double-zeta basis. Hartree–Fock lacks its correlation, and so favours high spin."""

from collections.abc import Callable
from typing import Any

from tccli.base.arrays import Array
from tccli.system.system import System

NAME = "B97-1"

_XC, _BASIS, _GRID_LEVEL = "b971", "def2-SVP", 1


def in_referee_basis(system: System) -> System:
    return system.in_small_basis(_BASIS)


def refereed(small: System, tick: Callable[[], None], broken_symmetry: Array | None = None) -> Any:
    """PySCF's solver, which may not have converged. A singlet is restricted, unless it starts from such densities."""
    from tccli.electrons.kohn_sham.solvers import converged_from, lowest_solution, small_solver  # loads pyscf.dft

    is_restricted = small.multiplicity == 1 and broken_symmetry is None
    solver = small_solver(small, _XC, _GRID_LEVEL, is_restricted, tick)
    solver = converged_from(solver, broken_symmetry)
    return solver if small.multiplicity == 1 else lowest_solution(solver)
