"""The determinant of an FCIDUMP file. Programs that use symmetry list the orbitals by irrep, not by energy."""

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.hamiltonian.given.integrals import Integrals
from tccli.electrons.hamiltonian.given.lowest_determinant import Determinants, occupied_first
from tccli.files.formats.fcidump.header import Header


def settle_occupation(integrals: Integrals, header: Header, energies: Array) -> tuple[str, str, list[str]]:
    """Put the occupied orbitals first. Gives their old numbers if any moved, a note and warnings.

    `energies` are the file's [spin, p], and not a number where it gives none.
    """
    determinants, warnings = Determinants(integrals), []
    first = determinants.aufbau(np.arange(header.size))
    # A transformed Hamiltonian is normal-ordered about its own determinant, and says nothing of another's energy.
    lowest = first if not header.hermitian and len(set(header.irreps)) < 2 else determinants.lowest()
    if (chosen := _by_irrep(header)) is not None:
        reason = "as OCC and CLOSED say"
    elif np.isfinite(energies).all() and np.ptp(energies):
        chosen, reason = determinants.aufbau(energies), "by the file's orbital energies"
    else:
        chosen, reason = lowest, "the file's first" if lowest is first else "the lowest determinant that was found"
    if any(header.occupied_by_irrep) and _by_irrep(header) is None:
        warnings.append(
            "The FCIDUMP's OCC and CLOSED do not give one determinant with its NELEC and MS2, and are not used."
        )
    if (gap := determinants.energy(chosen) - determinants.energy(lowest)) > 1e-5 and lowest is not first:
        warnings.append(f"Another occupation of the FCIDUMP's orbitals lies {1e3 * gap:.2f} mEh lower.")
    numbers = [", ".join(map(str, np.flatnonzero(row) + 1)) or "none" for row in chosen]
    listed = numbers[0] if numbers[0] == numbers[1] else f"alpha {numbers[0]}; beta {numbers[1]}"
    if moved := not np.array_equal(chosen, first):
        # Then by energy, since a frozen core is taken from the front.
        fock = determinants.orbital_energies(chosen).round(8)
        keys = [
            (fock.sum(axis=0), -chosen.sum(axis=0)) if integrals.restricted else (fock[s], -chosen[s]) for s in (0, 1)
        ]
        occupied_first(integrals, np.array([np.lexsort(each) for each in keys]))
    return listed if moved else "", f"The occupied orbitals are {listed}: {reason}.", warnings


def _by_irrep(header: Header) -> Array | None:
    """Molpro counts the occupied and the doubly occupied orbitals of each irrep."""
    if not (header.irreps and any(header.occupied_by_irrep)):
        return None
    closed = header.closed_by_irrep or header.occupied_by_irrep
    occupations = np.zeros((2, header.size))
    for row, counts in zip(occupations, (header.occupied_by_irrep, closed), strict=True):
        for irrep, count in enumerate(counts, min(*header.irreps, 1)):  # PySCF counts irreps from 0
            row[[p for p, own in enumerate(header.irreps) if own == irrep][: max(count, 0)]] = 1
    return (
        occupations
        if tuple(occupations.sum(axis=1)) == header.occupied and np.all(occupations[0] >= occupations[1])
        else None
    )
