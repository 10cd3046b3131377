"""What the steps and the pipeline ask of a route."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from tccli.base.arrays import Array
from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.limit import held_throughout
from tccli.calculation.routes.costs.sizes import NUMBER
from tccli.calculation.routes.costs.stage import Memory, Stage
from tccli.calculation.routes.workspace import Workspace
from tccli.deck.job import Job
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.hamiltonian.discretisation import Discretisation
from tccli.electrons.hamiltonian.given.integrals import Integrals
from tccli.electrons.hamiltonian.mean_field.counter_term import counter_term_sums
from tccli.electrons.hamiltonian.transcorrelated import Transcorrelated
from tccli.electrons.hamiltonian.two_body.normal_ordered import NormalOrdered, TwoBody, Wanted
from tccli.electrons.hamiltonian.two_body.strips import STRIP_BYTES
from tccli.electrons.quadrature.maps import Progress
from tccli.electrons.quadrature.sums import SavedSums
from tccli.machine.resources import WHOLE_MACHINE, Share
from tccli.machine.spread import Spread
from tccli.system.abelian import AbelianGroup
from tccli.system.adapted_orbitals import adapted_orbitals
from tccli.system.orbitals import Determinant
from tccli.system.system import System

_STORAGE_SHARE = 0.8  # of what the limit leaves; the rest allows for the allocator and for error in the estimates
_STRIP_COPIES = 4  # in an export: a strip as a block and as a tensor, with its Coulomb part
_ONE_BODY_BLOCKS = 7  # with two occupied orbitals, which give an export's one-body part

StagesOf = Callable[[Costs], list[Stage]]  # the peaks of all of a job's steps


@dataclass(frozen=True)
class Route(ABC):
    job: Job

    discretisation: ClassVar[type[Discretisation]] = Discretisation
    has_tasks: ClassVar[bool] = False  # whether workers can share one molecule

    @property
    def system(self) -> System:
        assert self.job.system is not None
        return self.job.system

    # Its refusals

    @abstractmethod
    def check(self) -> None:
        """Raises `InputError` for what it cannot serve, by name."""

    @property
    def smaller(self) -> str:
        """What to try first for a job that does not fit."""
        return ""

    # Its costs

    @abstractmethod
    def costs(self, memory: Memory) -> Costs: ...

    @abstractmethod
    def plan_memory(self, stages_of: StagesOf, share: Share, limit: float | None) -> Memory:
        """Within a worker's `share`, unless the `limit` is known already. Refuses a job that does not fit."""

    def _plan(self, costs: Costs, stages: list[Stage], limit: float, most_storage: float = math.inf) -> Memory:
        held = held_throughout(self.job)
        least = held + max(stage.needed for stage in stages)
        storage = min(_STORAGE_SHARE * max(limit - least, 0), most_storage)
        coulomb = costs.stored_coulomb(storage)
        most = max(stage.needed + min(stage.storable, storage - coulomb) for stage in stages)
        return Memory(least, storage, held + coulomb + most, limit)

    def plan_export(self, limit: float) -> Memory:
        """For a job that has no frozen core and no active space."""

        def stages_of(costs: Costs) -> list[Stage]:
            sizes, building = costs.whole, costs.integrals_memory()
            strips = _STRIP_COPIES * min(STRIP_BYTES, NUMBER * sizes.spins * sizes.n**4)
            one_body = _ONE_BODY_BLOCKS * NUMBER * (sizes.o * sizes.n) ** 2
            return [Stage(max(building.needed, costs.correlation.integrals) + strips + one_body, building.storable)]

        return self.plan_memory(stages_of, WHOLE_MACHINE, limit)

    # Its symmetry

    @property
    def group(self) -> AbelianGroup | None:
        """That whose irreps label the orbitals, unless they keep their parities in the mirror planes."""
        return None

    def labelled(self, determinant: Determinant) -> Determinant:
        return adapted_orbitals(self.system, self.group, determinant) if self.group else determinant

    @property
    def labels_of_axes(self) -> list[int]:
        """Of x, y and z."""
        if self.group:
            return self.group.labels(1 << np.arange(3)).tolist()
        return [1 << axis if axis in self.system.mirrors else 0 for axis in range(3)]

    # Its integrals

    @property
    def precision(self) -> type:
        """Of the products of coupled cluster."""
        return float

    def set_up(self, workspace: Workspace, memory: Memory, progress: Progress, saved: SavedSums) -> None:
        workspace.begin(self.job, self.discretisation, memory, progress, saved)

    def share(self, workspace: Workspace, spread: Spread) -> None:  # noqa: B027
        """Lets the workers keep the Coulomb integrals, if it has tasks for them."""

    def hamiltonian(self, workspace: Workspace, correlator: Correlator | None) -> Transcorrelated | Integrals:
        """For the bi-variational SCF."""
        return workspace.discretisation.hamiltonian(correlator)

    def counter_term_sums(
        self, workspace: Workspace, spread: Spread, bare: Correlator, holes: list[Array]
    ) -> list[Array]:
        space = workspace.discretisation
        return counter_term_sums(space.quadrature(bare.form), bare, holes, space.progress, space.saved)

    def normal_ordered(
        self, workspace: Workspace, correlator: Correlator | None, determinant: Determinant, wanted: Wanted
    ) -> NormalOrdered:
        return self.hamiltonian(workspace, correlator).normal_ordered(determinant)

    def two_body(
        self, workspace: Workspace, correlator: Correlator | None, determinant: Determinant, wanted: Wanted
    ) -> TwoBody:
        """Over orbitals whose mean field is known."""
        return self.normal_ordered(workspace, correlator, determinant, wanted).two_body

    def determinant_energy(self, with_the_integrals: float, with_the_counter_term: float) -> float:
        """The better of the two."""
        return with_the_integrals

    def memory_beside_integrals(self, workspace: Workspace) -> float:
        """Bytes for what could go to a scratch file."""
        return workspace.spare_memory
