"""∂R/∂t of the CCSD residuals, whose eigenvalues are the excitation energies of EOM-CCSD."""

from collections.abc import Callable

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlation.ground.residuals import OUTERMOST, ccsd_terms
from tccli.electrons.correlation.tensors.equations import Equations, differential
from tccli.electrons.correlation.tensors.layout import orbital_gaps
from tccli.electrons.correlation.tensors.spaces import Spaces
from tccli.electrons.correlation.tensors.spins import SpinOrbital, SpinSummed, Triplet

SPINS: dict[str, type[SpinOrbital]] = {"singlets": SpinSummed, "triplets": Triplet, "states": SpinOrbital}


def intermediates(spaces: Spaces, kind: str, t: Array, tick: Callable[[], None]) -> dict[str, Array]:
    """Of the ground state, as the Jacobians for this kind of `SPINS` take them."""
    spins = SPINS[kind](spaces)
    terms = [term for term in ccsd_terms(spins.spaces) if term.target[0] not in OUTERMOST]
    return Equations(terms, spins.spaces, tick).evaluate(dict(zip(("t1", "t2"), spins.amplitudes(t), strict=True)))


class Jacobian:
    """Its block for the states of one kind and parity."""

    def __init__(
        self, spaces: Spaces, kind: str, parity: int, ground: dict[str, Array], tick: Callable[[], None]
    ) -> None:
        self.spins, self._ground = SPINS[kind](spaces, parity), ground
        terms = differential(ccsd_terms(self.spins.spaces), ("t1", "t2"))
        self._equations = Equations(terms, self.spins.spaces, tick, {"dt1": parity, "dt2": parity})
        spaces.forget_blocks()
        self.diagonal = -np.concatenate([orbital_gaps(layout) for layout in self.spins.layouts]).astype(float)

    def right(self, vector: Array) -> Array:
        singles, doubles = self.spins.amplitudes(vector)
        values = self._equations.evaluate(self._ground | {"dt1": singles, "dt2": doubles})
        return self.spins.residuals(values["dR1"], values["dR2"])

    def left(self, vector: Array) -> Array:
        weights = dict(zip(("dR1", "dR2"), self.spins.weights(vector), strict=True))
        by = self._equations.derivatives(self._ground, weights, constant=self._ground)
        return self.spins.derivatives(by["dt1"], by["dt2"])
