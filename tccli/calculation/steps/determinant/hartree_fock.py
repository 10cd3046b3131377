"""Hartree–Fock, on which everything else is built."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from tccli.base.errors import InputError
from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.steps.contract import Inputs, Reporter, Step
from tccli.calculation.steps.result import Citation, Quantity, Role, StepResult
from tccli.deck.job import Job
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hartree_fock.solvers import HartreeFock
from tccli.files.store.hdf5 import Tree
from tccli.files.store.layout import orbitals_tree, read_orbitals
from tccli.system.orbitals import spin_squared
from tccli.system.reordering import Reordering

_CONTAMINATION = 0.1  # of S(S + 1), or of 1 if that is less


@dataclass(frozen=True, eq=False)
class HartreeFockResult(StepResult):
    solution: HartreeFock

    quantities = (Quantity("hf", "Hartree-Fock", Role.ENERGY),)

    @property
    def values(self) -> tuple[float]:
        return (self.solution.energy,)

    @property
    def failure(self) -> str | None:
        if self.solution.converged:
            return None
        return (
            "Hartree–Fock did not converge, even with a second-order solver, so hf is not a result and nothing was"
            " built on it. Check the geometry, its unit, the charge and the multiplicity, or try a less diffuse basis."
        )

    def reordered(self, reordering: Reordering) -> Self:
        return type(self)(replace(self.solution, determinant=reordering.determinant(self.solution.determinant)))

    def tree(self) -> Tree:
        hf = self.solution
        own = {
            "energy": hf.energy,
            "converged": hf.converged,
            "planes_given_up": hf.given_up or None,
            "notes": list(hf.notes) or None,
            "warnings": list(hf.warnings) or None,
        }
        return {"hf": own | orbitals_tree(hf.determinant)}

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        if not (hf := tree.get("hf")):
            return None
        given_up = tuple(map(int, hf.get("planes_given_up", ())))
        notes, warnings = tuple(hf.get("notes", ())), tuple(hf.get("warnings", ()))
        return cls(HartreeFock(hf["energy"], hf["converged"], read_orbitals(hf), given_up, notes, warnings))

    @property
    def notes(self) -> tuple[str, ...]:
        return self.solution.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.solution.warnings

    def citations(self, start: Correlator | None) -> tuple[Citation, ...]:
        return (("PySCF", "Sun et al., J. Chem. Phys. 153, 024109 (2020)"),)


class HartreeFockStep(Step[HartreeFockResult]):
    gives, title = HartreeFockResult, "Hartree-Fock"
    keys = ("scf.stability",)

    def wanted(self, job: Job) -> bool:
        return job.system is not None

    def check_basis(self, job: Job) -> None:
        assert job.system is not None
        orbitals, needed = len(job.system.orthonormal_basis[1]), job.electrons_by_spin[0]
        if orbitals < needed:
            cause = f"the basis gives {orbitals} orbitals, too few for {needed} electrons of one spin"
            raise InputError(cause, "Use a larger basis.", key="basis")

    def memory(self, costs: Costs) -> Iterator[Stage]:
        yield costs.mean_field_memory()

    def operations(self, costs: Costs) -> float:
        return costs.mean_field_operations()

    def cautions(self, job: Job, result: HartreeFockResult) -> Iterator[str]:
        assert job.system is not None
        determinant = result.solution.determinant
        spin, pure = spin_squared(determinant, job.system.overlap), (job.system.multiplicity**2 - 1) / 4
        if result.usable and spin - pure > _CONTAMINATION * max(pure, 1):
            yield (
                f"<S²> of Hartree–Fock is {spin:.2f} in place of {pure:.2f}. With such spin contamination one"
                " determinant is a poor start, and MP2 above all is unreliable."
            )
        if dropped := job.system.functions - determinant[0].count:
            yield f"The basis is nearly dependent: {dropped} of its combinations were dropped."

    def run(
        self, inputs: Inputs, partial: HartreeFockResult | None, report: Reporter[HartreeFockResult]
    ) -> HartreeFockResult:
        return HartreeFockResult(inputs.workspace.hartree_fock(inputs.job, inputs.tick))
