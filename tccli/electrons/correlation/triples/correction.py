"""The (T) correction of ΛCCSD(T): a sum over sets of three holes, which can stop and go on.

Its operands are plain arrays and all that it reads, so a restart that finds them needs no Hamiltonian.
"""

from collections.abc import Callable

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlation.tensors.canonical import Canonical
from tccli.electrons.correlation.tensors.spaces import Labels, Spaces
from tccli.electrons.correlation.triples.closed_triples import ClosedShellTriples
from tccli.electrons.correlation.triples.spin_triples import SpinOrbitalTriples
from tccli.machine.parallel import in_order
from tccli.machine.scratch import Operands, Shelf

Kind = type[ClosedShellTriples] | type[SpinOrbitalTriples]
Summed = Callable[[int, int, float], None]  # hears of the sets done, of all, and of the sum so far

_SIDES = ("right ", "left ")


def has_triples(labels: Labels) -> bool:
    return len(labels.members["o"]) >= 3 and len(labels.members["v"]) >= 3


def triples(spaces: Spaces, right: Array, left: Array, progress: Summed, kind: Kind | None = None) -> float:
    """From T and Λ."""
    return sum_of_triples(triples_operands(spaces, right, left, kind), progress, kind=kind)


def triples_operands(spaces: Spaces, right: Array, left: Array, kind: Kind | None = None) -> Operands:
    """Empty if no triple excitation exists."""
    if not has_triples(spaces):
        return {}
    orbitals, shelf, hamiltonian = Canonical(spaces), Shelf(spaces.memory), spaces.hamiltonian
    operands = {
        "parities": shelf.put(np.array(hamiltonian.parities)),
        "counts": shelf.put(np.array([spaces.ranges["o"][0].start, *hamiltonian.occupied])),
        "energies": shelf.put(spaces.spin_orbital_matrix(orbitals.fock).diagonal().copy()),
    }
    for side, amplitudes, is_left in zip(_SIDES, (right, left), (False, True), strict=True):
        for name, array in (kind or _kind(spaces)).operands(orbitals, amplitudes, is_left):
            operands[side + name] = shelf.put(array)
        spaces.forget_blocks()
    return operands


def sum_of_triples(
    operands: Operands, progress: Summed, begun: tuple[int, float] = (0, 0.0), kind: Kind | None = None
) -> float:
    """`begun` takes up the sets done and their sum."""
    if not operands:
        return begun[1]
    frozen, *occupied = operands["counts"]().tolist()
    labels = Labels(list(operands["parities"]()), occupied, frozen)
    right, left = (
        {name.removeprefix(side): kept for name, kept in operands.items() if name.startswith(side)} for side in _SIDES
    )
    sets = (kind or _kind(labels))(labels, operands["energies"](), right, left)
    first, energy = begun
    # Conjugate orbitals cancel the imaginary parts, so each set gives its real one.
    for done, part in enumerate(in_order(lambda index: sets.energy(first + index), sets.count - first), first + 1):
        energy += part
        progress(done, sets.count, energy)
    return energy


def _kind(labels: Labels) -> Kind:
    return ClosedShellTriples if labels.restricted else SpinOrbitalTriples
