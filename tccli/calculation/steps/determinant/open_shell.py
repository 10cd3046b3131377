"""The step that `scf.open_shell: restricted` adds: all that follows starts from a determinant of pure spin."""

from dataclasses import dataclass, replace
from typing import Self

from tccli.calculation.steps.contract import Inputs, Reporter, Step
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.calculation.steps.result import Kinds, StepResult
from tccli.deck.job import Job
from tccli.electrons.hartree_fock.quasi_restricted import are_spins_paired, quasi_restricted, with_only_bonds_broken
from tccli.electrons.hartree_fock.solvers import HartreeFock, Solvers
from tccli.files.store.hdf5 import Tree
from tccli.files.store.layout import orbitals_tree, read_orbitals
from tccli.system.orbitals import Determinant, spin_squared
from tccli.system.reordering import Reordering

_CLOSED = 1e-6  # <S²> of an unrestricted singlet whose spins have not parted


@dataclass(frozen=True, eq=False)
class OpenShell(StepResult):
    pure: HartreeFock | None  # None where the determinant stays as it is
    has_broken_pair: bool = False  # which it keeps

    def tree(self) -> Tree:
        own = {"energy": self.pure.energy} | orbitals_tree(self.pure.determinant) if self.pure else {}
        return {"open_shell": {"restricted": self.pure is not None, "broken_pair": self.has_broken_pair} | own}

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        if not (own := tree.get("open_shell")):
            return None
        pure = HartreeFock(own["energy"], True, read_orbitals(own)) if own["restricted"] else None
        return cls(pure, bool(own.get("broken_pair", pure is None)))

    def reordered(self, reordering: Reordering) -> Self:
        if self.pure is None:
            return self
        return replace(self, pure=replace(self.pure, determinant=reordering.determinant(self.pure.determinant)))

    @property
    def notes(self) -> tuple[str, ...]:
        if self.pure is None:
            return ()
        spin = "their broken pairs" if self.has_broken_pair else "a pure spin"
        return (f"The starting orbitals are quasi-restricted, with {spin} and {self.pure.energy:.6f} Eh.",)

    @property
    def warnings(self) -> tuple[str, ...]:
        if not self.has_broken_pair:
            return ()
        return ("A pair of electrons has come apart in Hartree–Fock, so its starting orbitals stay unrestricted.",)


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
        has_pairs = job.system is not None and not job.restricted and job.electrons_by_spin[1] > 0
        return job.deck.scf.open_shell == "restricted" and has_pairs

    def needs(self, job: Job) -> Kinds:
        return (HartreeFockResult,)

    def run(self, inputs: Inputs, partial: OpenShell | None, report: Reporter[OpenShell]) -> OpenShell:
        determinant = inputs.result(HartreeFockResult).solution.determinant
        solvers = Solvers(inputs.system, False, inputs.workspace.discretisation.coulomb, inputs.tick)
        if inputs.system.multiplicity > 1 and are_spins_paired(determinant, inputs.system.overlap):
            return OpenShell(quasi_restricted(solvers, determinant))
        is_broken = spin_squared(determinant, inputs.system.overlap) > _CLOSED
        return OpenShell(with_only_bonds_broken(solvers, determinant), True) if is_broken else OpenShell(None)
