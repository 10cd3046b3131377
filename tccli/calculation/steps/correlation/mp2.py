"""MP2, which every method of correlation gives first."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.steps.contract import Inputs, Reporter, Step, Uses
from tccli.calculation.steps.correlation.active_space import ActiveSpace
from tccli.calculation.steps.correlation.correlated_orbitals import correlated_orbitals
from tccli.calculation.steps.correlation.orbital_integrals import INTEGRALS
from tccli.calculation.steps.determinant.scf import on_orbitals
from tccli.calculation.steps.result import Citation, Kinds, Quantity, Role, StepResult
from tccli.deck.job import Job
from tccli.electrons.correlator.contract import Correlator
from tccli.files.store.hdf5 import Tree

_DENSE_TEMPORARIES = 5  # over oovv, beside the two blocks (ai|bj) and (ia|jb)


@dataclass(frozen=True, eq=False)
class Mp2(StepResult):
    energy: float
    frozen: tuple[str, ...] = ()  # the number and character of each orbital
    dropped_energy: float | None = None  # only a file up to format 3 has it, from a sharp cut of the natural orbitals

    quantities = (Quantity("mp2", "MP2", Role.LEVEL), Quantity("fno_correction", "FNO correction, included in CCSD"))

    @property
    def values(self) -> tuple[float, float | None]:
        return self.energy, self.dropped_energy

    @property
    def is_outdated(self) -> bool:
        return self.dropped_energy is not None

    def tree(self) -> Tree:
        return {"frozen": list(self.frozen) or None}

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        energy, dropped_energy = (each.read(tree) for each in cls.quantities)
        return None if energy is None else cls(energy, tuple(tree.get("frozen", ())), dropped_energy)

    @property
    def frozen_characters(self) -> tuple[str, ...]:
        """Such as `N 1s`."""
        return tuple(name.partition("(")[2].rstrip(")") for name in self.frozen)

    @property
    def notes(self) -> tuple[str, ...]:
        return (f"Frozen orbitals: {', '.join(self.frozen)}.",) if self.frozen else ()

    def citations(self, start: Correlator | None) -> tuple[Citation, ...]:
        return (("xTC", "Christlmaier et al., J. Chem. Phys. 159, 014113 (2023)"),) if start else ()


class Mp2Step(Step[Mp2]):
    gives, title = Mp2, "integrals and MP2"

    def wanted(self, job: Job) -> bool:
        return job.method.correlated

    def uses(self, job: Job) -> Uses:
        return () if job.has_active_space else (INTEGRALS,)

    def needs(self, job: Job) -> Kinds:
        return *on_orbitals(job.deck.correlation.orbitals), ActiveSpace

    def memory(self, costs: Costs) -> Iterator[Stage]:
        if costs.job.has_active_space:  # it has found the energy already
            return
        solver, sizes = costs.correlation, costs.orbitals
        doubles = solver.doubles * (_DENSE_TEMPORARIES + 2 * sizes.even * sizes.spins**2)
        yield costs.after_grid(solver.integrals + doubles, solver.half_transformed)

    def cautions(self, job: Job, result: Mp2) -> Iterator[str]:
        frozen = job.deck.correlation.frozen_core
        if frozen and not job.is_embedded and sum(job.electrons_by_spin) - 2 * frozen < 2:
            yield "With this core frozen, no pair of electrons is left: there is nothing to correlate."

    def run(self, inputs: Inputs, partial: Mp2 | None, report: Reporter[Mp2]) -> Mp2:
        from tccli.electrons.correlation.ground.mp2 import second_order

        frozen = correlated_orbitals(inputs)[1]
        if active := inputs.earlier.get(ActiveSpace):
            return Mp2(active.mp2, frozen)
        spaces = inputs.shared(INTEGRALS)
        energy = spaces.hamiltonian.energy + second_order(spaces, inputs.job.deck.correlation.orbitals == "tc")
        return Mp2(energy, frozen)
