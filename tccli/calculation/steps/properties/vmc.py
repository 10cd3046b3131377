"""The step that `vmc` adds."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from tccli.base.errors import InputError
from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.determinant import sampling_memory
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.steps.contract import Inputs, Reporter, Step
from tccli.calculation.steps.determinant.scf import on_orbitals, orbitals_named
from tccli.calculation.steps.result import Kinds, Quantity, Role, StepResult
from tccli.deck.job import Job
from tccli.electrons.sampling.metropolis import Chain
from tccli.electrons.sampling.vmc import variational_energy
from tccli.electrons.sampling.wavefunction import Slater
from tccli.files.store.hdf5 import Tree, at
from tccli.files.store.layout import chain_tree, read_chain


@dataclass(frozen=True, eq=False)
class Vmc(StepResult):
    chain: Chain | None = None
    energy: float | None = None
    error: float | None = None

    quantities = (
        Quantity("vmc", "VMC (upper bound)", Role.ENERGY),
        Quantity("vmc_error", "its standard error", Role.ERROR),
    )

    @property
    def values(self) -> tuple[float | None, ...]:
        return self.energy, self.error

    @property
    def ended(self) -> bool:
        return self.energy is not None

    def tree(self) -> Tree:
        return {"restart/chains/vmc": chain_tree(self.chain)}

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        found = cls(read_chain(at(tree, "restart/chains/vmc")), *(each.read(tree) for each in cls.quantities))
        return found if found.chain or found.ended else None


class VmcStep(Step[Vmc]):
    gives, title = Vmc, "VMC"
    keys = ("vmc.samples", "vmc.seed", "vmc.orbitals")
    optional_key = "vmc"

    def wanted(self, job: Job) -> bool:
        return job.deck.vmc is not None

    def needs(self, job: Job) -> Kinds:
        assert job.deck.vmc is not None
        return on_orbitals(job.deck.vmc.orbitals)

    def check(self, job: Job) -> None:
        if job.system and job.system.nuclei.pseudopotentials:
            raise InputError("VMC does not work with a pseudopotential", "Use an all-electron basis.", key="vmc")

    def memory(self, costs: Costs) -> Iterator[Stage]:
        yield costs.beside_grid(sampling_memory(costs.job.correlator))

    def run(self, inputs: Inputs, partial: Vmc | None, report: Reporter[Vmc]) -> Vmc:
        def swept(chain: Chain, total: int) -> None:
            report.keep(Vmc(chain))
            report.progress("Sampling", chain.sweeps, total)

        options = inputs.job.deck.vmc
        assert options is not None
        slater = Slater(inputs.system, orbitals_named(inputs, options.orbitals))
        chain = partial.chain if partial else None
        return Vmc(None, *variational_energy(slater, inputs.correlator, options, chain, swept))
