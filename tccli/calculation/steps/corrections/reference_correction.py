"""The correction for the basis error of Hartree–Fock."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.sizes import NUMBER
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.routes.costs.units import coulomb_integral
from tccli.calculation.steps.contract import Inputs, Reporter, Step
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.calculation.steps.result import Kinds, OneNumber, Quantity, Role
from tccli.deck.job import Job
from tccli.electrons.hartree_fock import density_fitting
from tccli.electrons.hartree_fock.basis_limit import Correction, Means, basis_correction
from tccli.electrons.hartree_fock.change_products import HELD, REGION_POINTS
from tccli.electrons.hartree_fock.same_state import NoCorrection
from tccli.electrons.hartree_fock.three_index import STRIP
from tccli.files.store.hdf5 import Tree, at

_CORRECTION = Quantity("reference_correction", "reference correction", Role.CORRECTION)
_RESOLUTION = 1e-6  # Eh, to which both energies are converged and fitted alike
_FRAME_MATRICES = 10  # that the solver holds
_INTEGRAL = 0.3  # the time of each (mn|P), with both orders of m and n counted, over that of a four-centre one
_PAIR_ARRAYS = 5  # over two occupied orbitals and the fit
_ON_A_REGION = 3  # arrays over its points, and the basis or the fit


@dataclass(frozen=True, eq=False)
class ReferenceCorrection(OneNumber):
    problem: str | None = None
    is_confined: bool = False

    quantities = (_CORRECTION,)

    @property
    def failure(self) -> str | None:
        return self.problem and (
            f"Hartree–Fock in the reference basis {self.problem}, so there is no reference correction."
            " Try another reference_basis, or none."
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.is_confined:
            return (
                "Hartree–Fock does not bind this anion's last electron, so the reference basis was made less diffuse."
                " Trust `total` only if it lies below that of the species with one electron less.",
            )
        if self.value is None or self.value < _RESOLUTION:
            return ()
        return (
            f"The reference correction is positive, {1e3 * self.value:+.3f} mEh: the reference basis is worse than the"
            " basis, and spoils `total`. Give a larger `reference_basis`, or `none`.",
        )

    def tree(self) -> Tree:
        return {"restart/reference_problem": self.problem, "reference_confined": self.is_confined or None}

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        value, problem = _CORRECTION.read(tree), at(tree, "restart/reference_problem")
        return cls(value, problem, bool(tree.get("reference_confined"))) if problem or value is not None else None


class ReferenceCorrectionStep(Step[ReferenceCorrection]):
    gives, title = ReferenceCorrection, "reference correction"
    keys = ("reference_basis", "scf.unbound")

    def wanted(self, job: Job) -> bool:
        return job.reference_basis is not None

    def needs(self, job: Job) -> Kinds:
        return (HartreeFockResult,)

    def memory(self, costs: Costs) -> Iterator[Stage]:
        n, fitting = _functions(costs.job)
        holes = costs.orbitals.spins * costs.job.electrons_by_spin[0]
        pairs = _PAIR_ARRAYS * holes * costs.job.electrons_by_spin[0] * fitting
        of_a_task = NUMBER * max(3 * n**2 + 3 * n * holes * STRIP, _ON_A_REGION * REGION_POINTS * (n + fitting) / 2)
        needed = NUMBER * (_FRAME_MATRICES * n**2 + pairs) + of_a_task + HELD
        yield costs.after_grid(needed, NUMBER * fitting * n * holes)
        yield Stage(of_a_task + HELD, is_a_task=True)

    def operations(self, costs: Costs) -> float:
        n, fitting = _functions(costs.job)
        return fitting * n**2 * (_INTEGRAL * coulomb_integral() + sum(costs.job.electrons_by_spin))

    def run(
        self, inputs: Inputs, partial: ReferenceCorrection | None, report: Reporter[ReferenceCorrection]
    ) -> ReferenceCorrection:
        try:
            found = in_the_reference_basis(inputs)
        except NoCorrection as problem:
            return ReferenceCorrection(None, str(problem))
        return ReferenceCorrection(found.energy, is_confined=found.is_confined)


def in_the_reference_basis(inputs: Inputs, for_density: bool = False) -> Correction:
    """Raises `NoCorrection`."""
    basis, solution, workspace = inputs.job.reference_basis, inputs.result(HartreeFockResult).solution, inputs.workspace
    assert basis is not None
    workspace.release_tables()
    means = Means(inputs.spread, workspace.spare_memory, workspace.replay("Reference basis"))
    may_confine = inputs.job.deck.scf.unbound == "confine"
    return basis_correction(inputs.system, solution.determinant, basis, means, for_density, may_confine)


def _functions(job: Job) -> tuple[int, int]:
    """Of the reference basis, and of the fitting basis."""
    assert job.system is not None and job.reference_basis is not None
    return replace(job.system, basis=job.reference_basis).functions, density_fitting.fitting_functions(job.system).nao
