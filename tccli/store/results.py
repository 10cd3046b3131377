"""The results of the steps that lead to an energy, and the order of all results."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

from tccli.arrays import Array
from tccli.hartree_fock.solvers import HartreeFock
from tccli.optimise.trials import Trial
from tccli.sampling.metropolis import Chain
from tccli.scf.solver import Iteration
from tccli.store.properties import Dipole, ExcitedStates
from tccli.store.step_result import Log, Quantity, StepResult
from tccli.system.orbitals import Determinant


@dataclass(frozen=True, eq=False)
class HartreeFockResult(StepResult):
    solution: HartreeFock

    quantities = (Quantity("hf", "Hartree-Fock", "energy"),)
    citations = (("PySCF", "Sun et al., J. Chem. Phys. 153, 024109 (2020)"),)

    @property
    def values(self) -> tuple[float]:
        return (self.solution.energy,)

    @property
    def failure(self) -> str | None:
        return (
            None
            if self.solution.converged
            else (
                "Hartree–Fock did not converge, even with a second-order solver, so hf is not a result and nothing was"
                " built on it. Check the geometry, its unit, the charge and the multiplicity, or try"
                " a less diffuse basis."
            )
        )

    @property
    def notes(self) -> tuple[str, ...]:
        return self.solution.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.solution.warnings


@dataclass(frozen=True, eq=False)
class Optimisation(StepResult):
    stages: Mapping[str, tuple[Trial, ...]] = field(default_factory=dict)
    orbitals: Determinant | None = None  # of the last relaxed trial
    chain: Chain | None = None
    converged: bool | None = None
    coefficients: tuple[float, ...] = ()  # the best ones
    moment: float | None = None
    variance: float | None = None
    sampled_energy: float | None = None
    sampled_error: float | None = None

    quantities = (
        Quantity("som_optimised", "U at the optimiser's best point", form="{:.6e}"),
        Quantity("variance", "variance of the local energy"),
        Quantity("sampled_energy", "its mean on Hartree-Fock samples"),
        Quantity("sampled_error", "standard error of that mean"),
    )

    @property
    def values(self) -> tuple[float | None, ...]:
        return self.moment, self.variance, self.sampled_energy, self.sampled_error

    @property
    def ended(self) -> bool:
        return self.converged is not None

    @property
    def usable(self) -> bool:
        return self.ended  # any coefficients make a correlator

    @property
    def failure(self) -> str | None:
        if self.converged is not False:
            return None
        if self.moment is None:
            return "The variance did not reach a minimum; the best point is kept."
        if math.isnan(self.moment):
            return "The SCF failed at the starting coefficients, so no root of U could be sought."
        return f"No root of U was found; the best point, with U = {self.moment:.3g}, is kept."

    def reopened(self) -> Self:
        return type(self)(self.stages, self.orbitals)


_AT_REFERENCE = Quantity("tc_at_hf", "TC at the starting orbitals", "energy")


@dataclass(frozen=True, eq=False)
class CounterTerm(StepResult):
    coefficients: tuple[float, ...]
    at_reference: float

    quantities = (_AT_REFERENCE,)

    @property
    def values(self) -> tuple[float]:
        return (self.at_reference,)


@dataclass(frozen=True, eq=False)
class Scf(StepResult):
    history: tuple[Iteration, ...]
    determinant: Determinant  # the result, or the orbitals to go on from
    at_reference: float | None  # None where the counter-term gives it
    converged: bool | None = None
    error: float | None = None
    parts: Mapping[str, float] = field(default_factory=dict)
    spin_squared: float | None = None

    quantities = (_AT_REFERENCE, Quantity("tc", "TC-SCF", "level"), Quantity("spin_squared", "<S^2>"))

    @property
    def values(self) -> tuple[float | None, ...]:
        return self.at_reference, sum(self.parts.values()) if self.parts else None, self.spin_squared

    @property
    def ended(self) -> bool:
        return self.converged is not None

    @property
    def failure(self) -> str | None:
        if self.converged is not False:
            return None
        cause = f"The SCF did not converge in {len(self.history)} iterations (error {self.error:.1e})"
        advice = "; if that fails, this correlator may be too strong to have a real solution" * bool(
            self.parts.get("K")
        )
        return f"{cause}, so its energy is not a result. Raise scf.max_iterations and use --restart{advice}."

    @property
    def log(self) -> Log:
        return Log("SCF", "FPS − SPF", tuple((row.energy, row.error) for row in self.history))

    def reopened(self) -> Self:
        return type(self)(self.history, self.determinant, self.at_reference)


@dataclass(frozen=True, eq=False)
class _Number(StepResult):
    value: float

    @property
    def values(self) -> tuple[float | None, ...]:
        return (self.value,)


class MomentU(_Number):
    quantities = (Quantity("som", "second-order moment U", form="{:.6e}"),)


@dataclass(frozen=True, eq=False)
class NaturalOrbitals(StepResult):
    determinant: Determinant  # with the frozen core first, and fewer virtual orbitals
    dropped: int
    mp2: float  # the total energy with all orbitals
    canonical_mp2: float  # its correlation energy in canonical orbitals, which no change of the virtual ones moves

    @property
    def notes(self) -> tuple[str, ...]:
        kept = self.determinant[0].count - self.determinant[0].occupied
        return (f"Coupled cluster keeps {kept} of {kept + self.dropped} virtual orbitals, and MP2 adds the rest.",)


@dataclass(frozen=True, eq=False)
class Mp2(_Number):
    frozen: tuple[str, ...] = ()  # the number and character of each orbital
    dropped_energy: float | None = None  # what frozen natural orbitals leave out

    quantities = (Quantity("mp2", "MP2", "level"), Quantity("fno_correction", "FNO correction, included in CCSD"))

    @property
    def values(self) -> tuple[float, float | None]:
        return self.value, self.dropped_energy

    @property
    def notes(self) -> tuple[str, ...]:
        return (f"Frozen orbitals: {', '.join(self.frozen)}.",) * bool(self.frozen)


@dataclass(frozen=True, eq=False)
class Amplitudes(StepResult):
    """An iterative solution for amplitudes, and the total energy that it leads to."""

    history: tuple[tuple[float, float], ...] = ()  # energy and residual
    amplitudes: Array | None = None
    converged: bool | None = None
    energy: float | None = None
    diagnostic: float | None = None

    title: ClassVar[str]
    diagnosed: ClassVar[str]  # what the diagnostic is
    limit: ClassVar[float]  # above which it warns; docs/states.md has the calibration

    @property
    def notes(self) -> tuple[str, ...]:
        return () if self.diagnostic is None else (f"{self.diagnosed} is {self.diagnostic:.3f}.",)

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.diagnostic is None or self.diagnostic <= self.limit:
            return ()
        cause = f"{self.diagnosed} is {self.diagnostic:.3f}, over {self.limit}"
        return (f"{cause}: one determinant is a poor start here, so distrust MP2 and the triples above all.",)

    @property
    def values(self) -> tuple[float | None]:
        return (self.energy,)

    @property
    def ended(self) -> bool:
        return self.converged is not None

    @property
    def failure(self) -> str | None:
        if self.converged is not False:
            return None
        count, residual = len(self.history), self.history[-1][1]
        return (
            f"The {self.title} amplitudes did not converge in {count} iterations (residual {residual:.1e}); the"
            " energies before them stand. If the residual is falling, raise correlation.max_iterations and use"
            " --restart. If not, one determinant is probably a poor start for this state."
        )

    @property
    def log(self) -> Log:
        return Log(self.title, "the residual", self.history)

    def reopened(self) -> Self:
        return type(self)() if self.amplitudes is None else replace(self, converged=None, energy=None, diagnostic=None)


class Ccsd(Amplitudes):
    title, diagnosed, limit = "CCSD", "The largest doubles amplitude", 0.17
    quantities = (Quantity("ccsd", "CCSD", "level"),)


@dataclass(frozen=True, eq=False)
class Triples(Amplitudes):
    summed: tuple[int, float] = (0, 0.0)  # how many sets of three holes are done, and their energy

    title, diagnosed, limit = "Lambda", "The triples' share of the correlation energy", 0.06
    quantities = (Quantity("ccsd_t", "Lambda-CCSD(T)", "level"),)
    citations = (("Lambda-CCSD(T)", "Kucharski and Bartlett, J. Chem. Phys. 108, 5243 (1998)"),)


class LeftAmplitudes(Amplitudes):
    """Λ, where a property needs it."""

    title = "Lambda for properties"

    @property
    def values(self) -> tuple[()]:  # type: ignore[override]
        return ()


@dataclass(frozen=True, eq=False)
class ReferenceCorrection(StepResult):
    value: float | None
    problem: str | None = None

    quantities = (Quantity("reference_correction", "reference correction", "correction"),)

    @property
    def values(self) -> tuple[float | None]:
        return (self.value,)

    @property
    def failure(self) -> str | None:
        return self.problem and (
            f"Hartree–Fock in the reference basis {self.problem}, so there is no reference correction."
            " Try another reference_basis, or none."
        )


@dataclass(frozen=True, eq=False)
class Vmc(StepResult):
    chain: Chain | None = None
    energy: float | None = None
    error: float | None = None

    quantities = (Quantity("vmc", "VMC (upper bound)", "energy"), Quantity("vmc_error", "its standard error", "error"))

    @property
    def values(self) -> tuple[float | None, ...]:
        return self.energy, self.error

    @property
    def ended(self) -> bool:
        return self.energy is not None


# In the order of the steps.
RESULTS = (
    HartreeFockResult,
    Optimisation,
    CounterTerm,
    Scf,
    MomentU,
    NaturalOrbitals,
    Mp2,
    Ccsd,
    Triples,
    LeftAmplitudes,
    ExcitedStates,
    Dipole,
    ReferenceCorrection,
    Vmc,
)
QUANTITIES = {quantity.key: quantity for kind in RESULTS for quantity in kind.quantities}
ENERGIES = tuple(key for key, quantity in QUANTITIES.items() if quantity.place in ("level", "energy", "error"))
LEVELS = tuple(key for key, quantity in QUANTITIES.items() if quantity.place == "level")
