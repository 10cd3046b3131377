"""U as a function of the coefficients, with the orbitals frozen or relaxed."""

from collections.abc import Callable

import numpy as np
from msgspec.structs import replace

from tccli.base.arrays import Array
from tccli.base.options import ScfOptions
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hamiltonian.discretisation import Discretisation
from tccli.electrons.hamiltonian.moment.gradient import moment_with_gradient
from tccli.electrons.hamiltonian.moment.value import SecondOrderMoment
from tccli.electrons.optimise.trials import Trial
from tccli.electrons.quadrature.maps import Maps
from tccli.electrons.scf.solver import solve
from tccli.system.auxiliary import Union
from tccli.system.orbitals import Determinant

# U is linear in the orbitals' error, so a root needs a tighter SCF than an energy does.
_SCF_TOLERANCE = 2e-9
_DIFFERENCE = 1e-4


class MomentSpace:
    """The excitations that U sums over: those of the orbital basis, or of its union with an auxiliary basis."""

    def __init__(self, own: Discretisation, auxiliary: tuple[Union, Discretisation] | None = None) -> None:
        self.own = own
        self._union, self._summed = auxiliary[0] if auxiliary else None, auxiliary[1] if auxiliary else own

    def moment(self, determinant: Determinant) -> SecondOrderMoment:
        if self._union is None:
            return SecondOrderMoment(self.own.coulomb, determinant)
        return SecondOrderMoment(self._summed.coulomb, self._union.extend(determinant), len(self._union.parities))

    def maps(self, correlator: Correlator) -> Maps:
        return self._summed.maps(correlator)


class SomObjective:
    def __init__(
        self,
        space: MomentSpace,
        start: Correlator,
        free: Array,
        reference: Determinant,
        orbitals: Determinant,
        options: ScfOptions,
        tick: Callable[[], None],
    ) -> None:
        """`reference` is Hartree–Fock. Each relaxation starts from `orbitals`, which then follow the last one."""
        self.orbitals = orbitals
        self._space, self._start, self._free, self._reference, self._tick = (
            space,
            start,
            free,
            reference,
            tick,
        )
        self._options = replace(options, tolerance=min(options.tolerance, _SCF_TOLERANCE))
        self._accepted_error = options.tolerance
        self._frozen: SecondOrderMoment | None = None

    def evaluate(self, stage: str, values: Array, gradient: str) -> Trial:
        """`gradient` is "none", "fixed" for that at fixed orbitals, or "full" for the orbitals' response too."""
        correlator, space = self._start.with_values(values), self._space
        hamiltonian = space.own.hamiltonian(correlator)
        derivative = np.zeros(len(values))
        if stage == "frozen":
            self._frozen = moment = self._frozen or space.moment(self._reference)
            energy = hamiltonian.mean_field(self._reference).energy
        else:
            result = solve(hamiltonian, self._reference, self._options, self.orbitals, lambda *_: self._tick())
            if not result.error < self._accepted_error:
                return Trial(stage, values, np.nan, np.nan, derivative)
            self.orbitals, energy = result.determinant, result.energy
            moment = space.moment(result.determinant)
        del hamiltonian  # the differences below make tables of their own
        if gradient == "fixed" or (gradient == "full" and stage == "frozen"):
            value, derivative = moment_with_gradient(moment, space.maps(correlator))
            return Trial(stage, values, value, energy, derivative * self._free)
        value = moment.evaluate(space.maps(correlator)).value
        return Trial(stage, values, value, energy, self._differences(values) if gradient == "full" else derivative)

    def _differences(self, values: Array) -> Array:
        """Central differences of the relaxed U."""
        centre, derivative = self.orbitals, np.zeros(len(values))
        for t in np.flatnonzero(self._free):
            for shift in (_DIFFERENCE, -_DIFFERENCE):
                try:
                    step = self.evaluate("relaxed", values + shift * np.eye(len(values))[t], "none")
                finally:
                    self.orbitals = centre
                derivative[t] += step.objective / (2 * shift)
        return np.nan_to_num(derivative)
