"""The second-order energy, Σ f_ia f_ai / D + ¼ Σ <ij||ab> <ab||ij> / D."""

import numpy as np

from tccli.correlation.tensors.canonical import Canonical
from tccli.correlation.tensors.spaces import Spaces


def second_order(spaces: Spaces, canonical: bool) -> float:
    """Unless `canonical`, D is the Fock diagonal as it stands."""
    orbitals, energy = Canonical(spaces, canonical), 0j
    gaps = [orbitals.energies("o", spin)[:, None] - orbitals.energies("v", spin) for spin in (0, 1)]
    for spin in (0, 1):
        o, v, fock = spaces.ranges["o"][spin], spaces.ranges["v"][spin], orbitals.fock[-spin]
        energy += np.sum(fock[o, v] * fock[v, o].T / gaps[spin])
    for s, t in [(0, 0)] if spaces.restricted else [(0, 0), (0, 1), (1, 1)]:
        up, down = orbitals.integrals("vovo", s, t).transpose(1, 0, 3, 2), orbitals.integrals("ovov", s, t)
        if s == t:
            up = 2 * up - up.swapaxes(1, 3) if spaces.restricted else (up - up.swapaxes(1, 3)) / 2
        energy += np.sum(down * up / np.add.outer(gaps[s], gaps[t]))
    return float(energy.real)  # conjugate pairs cancel the imaginary part
