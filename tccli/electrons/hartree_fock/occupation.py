"""Which orbitals Hartree–Fock occupies, where the aufbau rule alone does not settle it."""

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from tccli.base.arrays import Array
from tccli.system.elements import ground_configuration
from tccli.system.system import System

# From a spin, its energies[p] and its orbitals[m, p], to the places of the occupied ones.
Rule = Callable[[int, Array, Array], Array]

# Parities that 0 to 2l + 1 electrons of one spin fill in a subshell. For d² and d³ they give pure F terms.
_HUND_FILLING = {
    0: [[], [0]],
    1: [[], [4], [1, 2], [1, 2, 4]],
    2: [[], [3], [0, 0], [3, 5, 6], [0, 0, 5, 6], [0, 0, 3, 5, 6]],
}


def occupation_rules(system: System) -> Iterator[Rule]:
    """The rules to try."""
    all_electrons = system.electrons + system.replaced_electrons
    if system.is_ground_state_atom and all_electrons > 18 and (rule := _by_configuration(system)):
        yield rule
        return
    yield aufbau(system)
    # A state of another spin can have an open p shell in both spins, and then their relative orientation matters.
    if system.is_atom and not system.is_ground_state_atom and 1 < system.multiplicity <= system.electrons:
        yield aufbau(system, -1)


def aufbau(system: System, beta_order: int = 1) -> Rule:
    parities = system.orthonormal_basis[1]

    def rule(spin: int, energies: Array, _: Array) -> Array:
        ties = parities * (beta_order if spin else 1)  # rounding and this order make the choice reproducible
        return np.lexsort((ties, energies.round(6)))[: system.electrons_by_spin[spin]]

    return rule


def most_alike(overlaps: list[Array]) -> Rule:
    """Holds a state, given the overlaps [m, i] of the basis with its occupied orbitals of each spin."""

    def rule(spin: int, _: Array, orbitals: Array) -> Array:
        shares = np.sum((orbitals.T @ overlaps[spin]) ** 2, axis=1)
        return np.argsort(-shares, kind="stable")[: overlaps[spin].shape[1]]

    return rule


def _by_configuration(system: System) -> Rule | None:
    """The ground configuration, which aufbau often misses where d and s compete. None if the basis lacks it."""
    fillings: list[Counter[tuple[int, int]]] = [Counter(), Counter()]
    replaced = system.replaced_electrons
    for l, count in ground_configuration(system.centres[0].atomic_number, system.electrons + replaced, replaced):
        for filling, electrons in zip(fillings, (min(count, 2 * l + 1), max(count - 2 * l - 1, 0)), strict=True):
            filling.update((l, parity) for parity in _HUND_FILLING[l][electrons])
    basis, parities = system.orthonormal_basis

    def leading_momenta(orbitals: Array) -> Array:
        return (np.eye(6)[list(system.momenta)].T @ (orbitals * (system.overlap @ orbitals))).argmax(axis=0)

    def rule(spin: int, energies: Array, orbitals: Array) -> Array:
        leading = leading_momenta(orbitals)
        chosen: list[int] = []
        for (l, parity), count in fillings[spin].items():
            free = np.setdiff1d(np.flatnonzero(parities == parity), chosen)
            chosen.extend(free[np.lexsort((energies[free], leading[free] != l))][:count])
        return np.array(chosen)

    available = Counter(zip(leading_momenta(basis).tolist(), parities.tolist(), strict=True))
    return rule if fillings[0] <= available else None
