"""The step that `correlation.fno` adds."""

from dataclasses import dataclass
from typing import Self

from tccli.deck.job import Job
from tccli.errors import InputError
from tccli.steps.contract import Inputs, Reporter, Step
from tccli.steps.correlated_orbitals import ORBITAL_KEYS, correlated_orbitals, spaces_over
from tccli.steps.result import Kinds, StepResult
from tccli.steps.scf import on_orbitals
from tccli.store.hdf5 import Tree
from tccli.store.layout import orbitals_tree, read_orbitals
from tccli.system.orbitals import Determinant


@dataclass(frozen=True, eq=False)
class NaturalOrbitals(StepResult):
    determinant: Determinant  # with the frozen core first, and fewer virtual orbitals
    dropped: int
    mp2: float  # the total energy with all orbitals
    canonical_mp2: float  # its correlation energy in canonical orbitals, which no change of the virtual ones moves

    def tree(self) -> Tree:
        numbers = {"dropped": self.dropped, "mp2": self.mp2, "canonical_mp2": self.canonical_mp2}
        return {"natural_orbitals": numbers | orbitals_tree(self.determinant)}

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        own = tree.get("natural_orbitals")
        return cls(read_orbitals(own), own["dropped"], own["mp2"], own["canonical_mp2"]) if own else None

    @property
    def notes(self) -> tuple[str, ...]:
        kept = self.determinant[0].count - self.determinant[0].occupied
        return (f"Coupled cluster keeps {kept} of {kept + self.dropped} virtual orbitals, and MP2 adds the rest.",)


class NaturalOrbitalStep(Step[NaturalOrbitals]):
    """It costs an MP2, which is less than the coupled cluster that follows is planned for."""

    gives, title, keys = NaturalOrbitals, "natural orbitals", ORBITAL_KEYS

    def wanted(self, job: Job) -> bool:
        return _drops_virtuals(job) and not job.is_embedded

    def needs(self, job: Job) -> Kinds:
        return on_orbitals(job.deck.correlation.orbitals)

    def run(
        self, inputs: Inputs, partial: NaturalOrbitals | None, report: Reporter[NaturalOrbitals]
    ) -> NaturalOrbitals:
        from tccli.correlation.ground.mp2 import second_order
        from tccli.correlation.ground.natural_orbitals import truncated

        options, determinant = inputs.job.deck.correlation, correlated_orbitals(inputs)[0]
        assert options.fno is not None
        spaces = spaces_over(inputs, determinant, doubles_only=True)
        kept, energy = truncated(spaces, determinant, options.fno), second_order(spaces, options.orbitals == "tc")
        dropped = determinant[0].count - kept[0].count
        return NaturalOrbitals(kept, dropped, spaces.hamiltonian.energy + energy, second_order(spaces, canonical=True))


def _drops_virtuals(job: Job) -> bool:
    return bool(job.deck.correlation.fno) and job.method.coupled_cluster


def require_all_virtuals(job: Job, spoilt: str) -> None:
    """For a step whose outcome, named in the plural, natural orbitals would spoil."""
    if _drops_virtuals(job):
        cause = f"these orbitals are chosen for the ground state's energy, and spoil {spoilt}"
        raise InputError(cause, "Remove it.", key="correlation.fno")
