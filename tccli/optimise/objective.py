"""U as a function of the coefficients, with the orbitals frozen or relaxed."""

import numpy as np
from msgspec.structs import replace

from tccli.arrays import Array
from tccli.correlator.terms import Coefficients, Term
from tccli.hamiltonian.model import Model
from tccli.hamiltonian.moment import Moment
from tccli.hamiltonian.transcorrelated import Transcorrelated
from tccli.optimise.search import Step
from tccli.options import ScfOptions
from tccli.quadrature.maps import Maps, Progress
from tccli.scf.solver import solve
from tccli.system.auxiliary import Union
from tccli.system.orbitals import Determinant

# U is linear in the orbitals' error, so a root needs a tighter SCF than an energy does.
_SCF_TOLERANCE = 2e-9
_DIFFERENCE = 1e-4


class MomentSpace:
    """The excitations that U sums over: those of the orbital basis, or of its union with an auxiliary basis."""

    def __init__(self, model: Model, auxiliary: tuple[Union, Model] | None) -> None:
        self.model, self._auxiliary = model, auxiliary

    def moment(self, determinant: Determinant) -> Moment:
        if self._auxiliary is None:
            return Moment(self.model.coulomb, determinant)
        union, model = self._auxiliary
        return Moment(model.coulomb, union.extend(determinant), len(union.parities))

    def maps(self, hamiltonian: Transcorrelated, coefficients: Coefficients, progress: Progress) -> Maps | None:
        return hamiltonian.maps if self._auxiliary is None else self._auxiliary[1].maps(coefficients, progress)


class SomObjective:
    def __init__(
        self,
        space: MomentSpace,
        terms: list[Term],
        free: Array,
        reference: Determinant,
        orbitals: Determinant,
        options: ScfOptions,
        progress: Progress,
    ) -> None:
        """`reference` is Hartree–Fock. Each relaxation starts from `orbitals`, which then follow the last one."""
        self.orbitals = orbitals
        self._space, self._terms, self._free, self._reference, self._progress = space, terms, free, reference, progress
        self._options = replace(options, tolerance=min(options.tolerance, _SCF_TOLERANCE))
        self._accepted_error = options.tolerance
        self._frozen: Moment | None = None

    def evaluate(self, stage: str, values: Array, gradient: str) -> Step:
        """`gradient` is "none", "fixed" for that at fixed orbitals, or "full" for the orbitals' response too."""
        coefficients = dict(zip(self._terms, values, strict=True))
        hamiltonian = self._space.model.hamiltonian(coefficients, self._progress)
        derivative = np.zeros(len(values))
        if stage == "frozen":
            self._frozen = moment = self._frozen or self._space.moment(self._reference)
            energy = hamiltonian.mean_field(self._reference).energy
        else:
            result = solve(
                hamiltonian, self._reference, self._options, self.orbitals, lambda *_: self._progress("", 0, 0)
            )
            if not result.error < self._accepted_error:
                return Step(stage, values, np.nan, np.nan, derivative)
            self.orbitals, energy = result.determinant, result.energy
            moment = self._space.moment(result.determinant)
        maps = self._space.maps(hamiltonian, coefficients, self._progress)
        assert maps is not None
        if gradient == "fixed" or (gradient == "full" and stage == "frozen"):
            value, derivative = moment.with_gradient(maps)
            return Step(stage, values, value, energy, derivative * self._free)
        value = moment.value(maps)
        del hamiltonian, maps
        return Step(stage, values, value, energy, self._differences(values) if gradient == "full" else derivative)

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
