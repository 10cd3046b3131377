"""The scalar relativistic correction, and the spin–orbit lowering."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from pyscf.data.nist import HARTREE2WAVENUMBER

from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.sizes import NUMBER
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.routes.costs.units import coulomb_integral
from tccli.calculation.steps.contract import Inputs, Reporter, Step
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.calculation.steps.result import Citation, Kinds, OneNumber, Quantity, Role
from tccli.deck.job import Job
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hartree_fock import density_fitting
from tccli.electrons.hartree_fock.relativity import in_relativistic_basis, scalar_correction
from tccli.electrons.hartree_fock.same_state import NoCorrection
from tccli.files.store.hdf5 import Tree, at
from tccli.system.degeneracy import Level
from tccli.system.library import is_relativistic
from tccli.system.orbitals import Determinant
from tccli.system.system import System

SCALAR = Quantity("scalar_relativity", "scalar relativity", Role.CORRECTION)
SPIN_ORBIT = Quantity("spin_orbit", "spin-orbit lowering", Role.CORRECTION)
_EXCHANGE_PRODUCTS = 30  # for each electron, over the iterations of both solutions
_PAIR_ARRAYS = 4  # that MP2 holds at once, of each shape


@dataclass(frozen=True, eq=False)
class ScalarRelativity(OneNumber):
    problem: str | None = None

    quantities = (SCALAR,)

    @property
    def failure(self) -> str | None:
        return self.problem and (
            f"Hartree–Fock in the basis of the relativistic correction {self.problem}, so there is no such correction."
            " `relativity: none` does without it."
        )

    def tree(self) -> Tree:
        return {"restart/relativity_problem": self.problem}

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        value, problem = SCALAR.read(tree), at(tree, "restart/relativity_problem")
        return cls(value, problem) if problem or value is not None else None

    def citations(self, start: Correlator | None) -> tuple[Citation, ...]:
        return (("spin-free X2C", "Dyall, J. Chem. Phys. 115, 9136 (2001)"),)


class ScalarRelativityStep(Step[ScalarRelativity]):
    gives, title, keys = ScalarRelativity, "relativity", ("local.cutoff",)

    def wanted(self, job: Job) -> bool:
        return job.deck.relativity != "none"

    def needs(self, job: Job) -> Kinds:
        return (HartreeFockResult,)

    def cautions(self, job: Job, result: ScalarRelativity) -> Iterator[str]:
        assert job.system is not None
        for symbol, core in job.system.nuclei.pseudopotentials.items():
            if not is_relativistic(core, symbol):
                yield f"The scalar relativity of {symbol} is left to its pseudopotential, which may not have any."

    def memory(self, costs: Costs) -> Iterator[Stage]:
        n, fitting, holes = _sizes(costs.job)
        yield costs.after_grid(NUMBER * _PAIR_ARRAYS * holes * n * (fitting + n), NUMBER * fitting * n**2 / 2)

    def operations(self, costs: Costs) -> float:
        n, fitting, holes = _sizes(costs.job)
        return fitting * n**2 * (coulomb_integral() + fitting / 2 + holes * (2 * _EXCHANGE_PRODUCTS + holes / 2))

    def run(
        self, inputs: Inputs, partial: ScalarRelativity | None, report: Reporter[ScalarRelativity]
    ) -> ScalarRelativity:
        determinant = inputs.result(HartreeFockResult).solution.determinant
        inputs.workspace.release_tables()
        memory, by_distance = (
            inputs.workspace.spare_memory,
            bool(inputs.job.deck.local and inputs.job.local_thresholds.cutoff),
        )
        try:
            value = scalar_correction(inputs.system, determinant, memory, inputs.tick, by_distance)
        except NoCorrection as problem:
            return ScalarRelativity(None, str(problem))
        return ScalarRelativity(value)


def _sizes(job: Job) -> tuple[int, int, int]:
    """The functions of its basis and of the fitting basis, and the occupied orbitals of one spin."""
    assert job.system is not None
    functions = in_relativistic_basis(job.system).functions
    return functions, density_fitting.fitting_functions(job.system).nao, job.electrons_by_spin[0]


@dataclass(frozen=True, eq=False)
class SpinOrbit(OneNumber):
    levels: tuple[Level, ...] = ()
    problem: str | None = None

    quantities = (SPIN_ORBIT,)

    @property
    def failure(self) -> str | None:
        return self.problem and (
            f"Hartree–Fock in the basis of the spin–orbit coupling {self.problem}, so there is no such correction."
            " `relativity: scalar` does without it."
        )

    @property
    def is_outdated(self) -> bool:
        """A file with no levels had its lowering from the table alone."""
        return not (self.levels or self.problem)

    @property
    def entries(self) -> dict[str, Any]:
        levels = [[HARTREE2WAVENUMBER * energy, round(states)] for energy, states in self.levels]
        return {"spin_orbit_levels": levels} if levels else {}

    @property
    def notes(self) -> tuple[str, ...]:
        levels = (f"{HARTREE2WAVENUMBER * energy:.0f} ({states:.0f})" for energy, states in self.levels)
        return (
            (f"The spin–orbit levels, with their states, lie at {', '.join(levels)} cm⁻¹.",) if self.levels[1:] else ()
        )

    def tree(self) -> Tree:
        levels = np.array(self.levels, float) if self.levels else None
        return {"spin_orbit_levels": levels, "restart/spin_orbit_problem": self.problem}

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        value, problem = SPIN_ORBIT.read(tree), at(tree, "restart/spin_orbit_problem")
        levels = tuple((float(energy), float(states)) for energy, states in tree.get("spin_orbit_levels", ()))
        return cls(value, levels, problem) if problem or value is not None else None


class SpinOrbitStep(Step[SpinOrbit]):
    """It needs less memory and time than the scalar correction, whose basis is the larger."""

    gives, title = SpinOrbit, "relativity"

    def wanted(self, job: Job) -> bool:
        return job.deck.relativity == "full"

    def needs(self, job: Job) -> Kinds:
        return (HartreeFockResult,)

    def run(self, inputs: Inputs, partial: SpinOrbit | None, report: Reporter[SpinOrbit]) -> SpinOrbit:
        determinant = inputs.result(HartreeFockResult).solution.determinant
        return spin_orbit_of(inputs.system, determinant, inputs.workspace.spare_memory, inputs.tick)


def spin_orbit_of(system: System, determinant: Determinant, memory: float, tick: Callable[[], None]) -> SpinOrbit:
    from tccli.electrons.spin_orbit.levels import spin_orbit_levels  # loads scipy.sparse

    try:
        lowering, levels = spin_orbit_levels(system, determinant, memory, tick)
    except NoCorrection as problem:
        return SpinOrbit(None, problem=str(problem))
    return SpinOrbit(lowering, tuple(levels))
