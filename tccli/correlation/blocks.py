"""The Hamiltonian cut into occupied (o) and virtual (v) blocks of spin-orbital tensors."""

from functools import reduce
from itertools import product

import numpy as np

from tccli.arrays import Array
from tccli.correlation.tensors import Spins, Tensor
from tccli.hamiltonian.integrals import Integrals

Energies = dict[str, list[Array]]  # "o" or "v" -> [spin][p]


class Blocks:
    def __init__(self, integrals: Integrals, frozen: int) -> None:
        self._integrals = integrals
        self.restricted = integrals.restricted and integrals.occupied[0] == integrals.occupied[1]
        field = integrals.mean_field(integrals.reference(self.restricted))
        self.reference_energy = field.energy
        self._fock = [field.fock[0], field.fock[-1]]
        self._ranges = {
            "o": [slice(frozen, count) for count in integrals.occupied],
            "v": [slice(count, None) for count in integrals.occupied],
        }
        self._leading_spins = (0,) if self.restricted else (0, 1)

    def fock(self, spaces: str) -> Tensor:
        rows, columns = (self._ranges[space] for space in spaces)
        return Tensor({(s, s): self._fock[s][rows[s], columns[s]] for s in self._leading_spins}, self.restricted)

    def diagonal(self) -> Energies:
        return {space: [np.diag(self._fock[s])[at[s]] for s in (0, 1)] for space, at in self._ranges.items()}

    def direct(self, spaces: str) -> Tensor:
        """<pq|rs> = (pr|qs)"""
        stored: dict[Spins, Array] = {}
        for s, t in product(self._leading_spins, (0, 1)):
            if self.restricted and t:
                stored[s, t, s, t] = stored[0, 0, 0, 0]
            elif s > t and spaces == "vvvv":  # the largest block is not held twice
                stored[s, t, s, t] = stored[t, s, t, s].transpose(1, 0, 3, 2)
            else:
                p, q, r, u = (self._ranges[space][spin] for space, spin in zip(spaces, (s, t, s, t), strict=True))
                stored[s, t, s, t] = np.ascontiguousarray(self._integrals.two(s, t)[p, r, q, u].swapaxes(1, 2))
        return Tensor(stored, self.restricted)

    def antisymmetric(self, spaces: str) -> Tensor:
        """<pq||rs> = <pq|rs> − <pq|sr>"""
        exchange = self.direct(spaces[:2] + spaces[3] + spaces[2]).permute("pqsr", "pqrs")
        return (self.direct(spaces) - exchange).map(lambda _, block: np.ascontiguousarray(block))


def over_gaps(tensor: Tensor, energies: Energies) -> Tensor:
    """tensor[i..., a...] / (Σ ε_i − Σ ε_a)"""

    def divide(spins: Spins, block: Array) -> Array:
        rank = len(spins) // 2
        signed = [energies["o"][s] for s in spins[:rank]] + [-energies["v"][s] for s in spins[rank:]]
        return block / reduce(np.add.outer, signed)

    return tensor.map(divide)
