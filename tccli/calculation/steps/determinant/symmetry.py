"""The point group that fitted integrals use, and how far the nuclei were moved to have it."""

from dataclasses import dataclass
from typing import Any, Self

from pyscf.data.nist import BOHR

from tccli.calculation.routes.choice import route_of
from tccli.calculation.steps.contract import Inputs, Reporter, Step
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.calculation.steps.result import Kinds, StepResult
from tccli.deck.job import Job
from tccli.files.store.hdf5 import Tree
from tccli.system.abelian import AbelianGroup
from tccli.system.adapted_orbitals import state_symmetry

_BEYOND_ROUNDING = 0.001  # Å: more than three decimals can account for


@dataclass(frozen=True, eq=False)
class Symmetry(StepResult):
    moved: float  # Å, by the nucleus that went furthest
    nuclei: AbelianGroup | None = None  # exact integrals use no group
    state: AbelianGroup | None = None

    def tree(self) -> Tree:
        groups = {name: group.operations for name in ("nuclei", "state") if (group := getattr(self, name))}
        return {"symmetry": {"moved": self.moved} | groups}

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        if not (own := tree.get("symmetry")):
            return None
        groups = (AbelianGroup(tuple(own[name].tolist())) for name in ("nuclei", "state") if name in own)
        return cls(own["moved"], *groups)

    @property
    def entries(self) -> dict[str, Any]:
        return {"symmetry": ({"group": self.state.name} if self.state else {}) | {"moved": self.moved}}

    @property
    def notes(self) -> tuple[str, ...]:
        notes = [f"The nuclei were moved by up to {self.moved:.1e} Å, to make a symmetry exact."] if self.moved else []
        if self.nuclei and self.state:
            found = f"The largest Abelian point group of the nuclei is {self.nuclei.name}"
            if self.state == self.nuclei:
                notes.append(f"{found}, and the calculation uses it.")
            else:
                notes.append(
                    f"{found}. The electronic state has only {self.state.name}, and the calculation uses that."
                )
        return tuple(notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.moved < _BEYOND_ROUNDING:
            return ()
        return (
            f"The nuclei were moved by up to {self.moved:.4f} Å to make a symmetry exact, which changes the energy by"
            " a few µEh at most. `symmetry: exact` leaves them where they are.",
        )

    @property
    def casts_doubt(self) -> bool:
        return False


class SymmetryStep(Step[Symmetry]):
    gives, title, keys = Symmetry, "Hartree-Fock", ("symmetry",)

    def wanted(self, job: Job) -> bool:
        return job.system is not None and (route_of(job).group is not None or job.deck.symmetry == "near")

    def needs(self, job: Job) -> Kinds:
        return (HartreeFockResult,)

    def run(self, inputs: Inputs, partial: Symmetry | None, report: Reporter[Symmetry]) -> Symmetry:
        moved = BOHR * inputs.job.moved
        if inputs.route.group is None:
            return Symmetry(moved)
        determinant = inputs.result(HartreeFockResult).solution.determinant
        return Symmetry(moved, AbelianGroup.of(inputs.system.geometry), state_symmetry(inputs.system, determinant))
