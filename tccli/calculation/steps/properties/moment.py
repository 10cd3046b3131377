"""The second-order moment U, on the bi-variational orbitals."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from tccli.calculation.routes.choice import WITH_AN_SCF
from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.determinant import doubles_memory, moment_system
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.steps.contract import Inputs, Reporter, Step
from tccli.calculation.steps.determinant.scf import Scf, on_orbitals
from tccli.calculation.steps.result import Kinds, Quantity, StepResult
from tccli.deck.job import Job
from tccli.files.store.hdf5 import Tree

_MOMENT = Quantity("som", "second-order moment U", form="{:.6e}")


@dataclass(frozen=True, eq=False)
class MomentU(StepResult):
    value: float

    quantities = (_MOMENT,)

    @property
    def values(self) -> tuple[float]:
        return (self.value,)

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        value = _MOMENT.read(tree)
        return None if value is None else cls(value)


class MomentStep(Step[MomentU]):
    gives, title, routes = MomentU, "second-order moment", WITH_AN_SCF
    optional_key = "properties"

    def wanted(self, job: Job) -> bool:
        return job.needs_moment

    def needs(self, job: Job) -> Kinds:
        return on_orbitals("tc")

    def memory(self, costs: Costs) -> Iterator[Stage]:
        yield costs.beside_grid(doubles_memory(moment_system(costs.job), costs.job.restricted))

    def run(self, inputs: Inputs, partial: MomentU | None, report: Reporter[MomentU]) -> MomentU:
        space, correlator = inputs.workspace.moment_space, inputs.correlator
        moment = space.moment(inputs.result(Scf).determinant)
        return MomentU(moment.evaluate(space.maps(correlator) if correlator else None).value)
