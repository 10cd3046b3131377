"""The second-order energy, Σ f_ia f_ai / D + ¼ Σ <ij||ab> <ab||ij> / D."""

from tccli.base.arrays import dot
from tccli.electrons.correlation.tensors.canonical import Canonical
from tccli.electrons.correlation.tensors.spaces import Spaces
from tccli.electrons.mp2 import pair_energies, pair_gaps, spin_pairs_once


def second_order(spaces: Spaces, canonical: bool) -> float:
    """Unless `canonical`, D is the Fock diagonal as it stands."""
    orbitals, energy = Canonical(spaces, canonical), 0.0
    gaps = [orbitals.energies("o", spin)[:, None] - orbitals.energies("v", spin) for spin in (0, 1)]
    for spin in (0, 1):
        o, v, fock = spaces.ranges["o"][spin], spaces.ranges["v"][spin], orbitals.fock[-spin]
        energy += dot(fock[o, v] / gaps[spin], fock[v, o].T)
    for s, t, orders, spins in spin_pairs_once(len(spaces.hamiltonian.fock)):
        up = orbitals.integrals("vovo", s, t).transpose(1, 3, 0, 2)
        down = orbitals.integrals("ovov", s, t).transpose(0, 2, 1, 3)
        energy += orders * pair_energies(spins, up, pair_gaps(gaps[s], gaps[t]), down)[0]
    return energy
