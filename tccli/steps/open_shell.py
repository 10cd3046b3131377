"""The step that `scf.open_shell: restricted` adds: all that follows starts from a determinant of pure spin."""

from dataclasses import dataclass
from typing import Self

from tccli.deck.job import Job
from tccli.hartree_fock.quasi_restricted import are_spins_paired, quasi_restricted
from tccli.hartree_fock.solvers import HartreeFock, Solvers
from tccli.steps.contract import Inputs, Reporter, Step
from tccli.steps.hartree_fock import HartreeFockResult
from tccli.steps.result import Kinds, StepResult
from tccli.store.hdf5 import Tree
from tccli.store.layout import orbitals_tree, read_orbitals
from tccli.system.orbitals import Determinant


@dataclass(frozen=True, eq=False)
class OpenShell(StepResult):
    pure: HartreeFock | None  # None where the unrestricted determinant has to stay

    def tree(self) -> Tree:
        own = {"energy": self.pure.energy} | orbitals_tree(self.pure.determinant) if self.pure else {}
        return {"open_shell": {"restricted": self.pure is not None} | own}

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        if not (own := tree.get("open_shell")):
            return None
        return cls(HartreeFock(own["energy"], True, read_orbitals(own)) if own["restricted"] else None)

    @property
    def notes(self) -> tuple[str, ...]:
        if self.pure is None:
            return ()
        return (f"The starting orbitals are quasi-restricted, with a pure spin and {self.pure.energy:.6f} Eh.",)

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.pure:
            return ()
        return ("A pair of electrons has come apart in Hartree–Fock, so the starting orbitals stay unrestricted.",)


def reference_solution(inputs: Inputs) -> HartreeFock:
    open_shell = inputs.earlier.get(OpenShell)
    return (open_shell and open_shell.pure) or inputs.result(HartreeFockResult).solution


def reference_orbitals(inputs: Inputs) -> Determinant:
    """An FCIDUMP's own orbitals stand for those of Hartree–Fock."""
    if inputs.job.integrals:
        return inputs.job.integrals.reference(inputs.job.restricted)
    return reference_solution(inputs).determinant


class OpenShellStep(Step[OpenShell]):
    gives, title = OpenShell, "Hartree-Fock"

    def wanted(self, job: Job) -> bool:
        alpha, beta = job.electrons_by_spin
        return job.deck.scf.open_shell == "restricted" and job.system is not None and alpha > beta > 0

    def needs(self, job: Job) -> Kinds:
        return (HartreeFockResult,)

    def run(self, inputs: Inputs, partial: OpenShell | None, report: Reporter[OpenShell]) -> OpenShell:
        determinant = inputs.result(HartreeFockResult).solution.determinant
        if not are_spins_paired(determinant, inputs.system.overlap):
            return OpenShell(None)
        solvers = Solvers(inputs.system, False, inputs.workspace.discretisation.coulomb, inputs.tick)
        return OpenShell(quasi_restricted(solvers, determinant))
