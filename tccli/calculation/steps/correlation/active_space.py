"""The active space of `correlation.fno` and `correlation.embedding`, with MP2's corrections for the rest."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from tccli.base.arrays import Array
from tccli.calculation.routes.choice import IN_FRAGMENTS, IN_ONE_PIECE
from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.steps.contract import Inputs, Reporter, Step, Uses
from tccli.calculation.steps.correlation.correlated_orbitals import (
    ORBITAL_KEYS,
    correlated_orbitals,
    determinant_energy,
    hamiltonian_over,
)
from tccli.calculation.steps.determinant.scf import on_orbitals
from tccli.calculation.steps.fragments.doubles import DOUBLES
from tccli.calculation.steps.result import Kinds, Quantity, Role, StepResult
from tccli.deck.job import Job
from tccli.electrons.hamiltonian.fitted.discretisation import FIELDS_SHARE
from tccli.electrons.hamiltonian.two_body.normal_ordered import Wanted
from tccli.electrons.quadrature.maps import Progress
from tccli.files.store.hdf5 import Tree
from tccli.files.store.layout import orbitals_tree, read_orbitals
from tccli.machine.scratch import Shelf
from tccli.system.core import is_1s
from tccli.system.orbitals import Determinant
from tccli.system.reordering import Reordering

if TYPE_CHECKING:
    from tccli.electrons.correlation.ground.second_order import ElectronPairs


@dataclass(frozen=True, eq=False)
class ActiveSpace(StepResult):
    determinant: Determinant  # with the frozen core first, and fewer virtual orbitals
    energy: float  # of the determinant, under H̄
    fock: tuple[Array, ...]  # [spin][p, q]
    dropped: int
    mp2: float  # the total energy within this space
    triples_ratio: float  # an estimate of the triples with all virtual orbitals, over those within this space
    core_correction: float | None  # only with an embedding
    virtual_correction: float
    right_doubles: float = 0.0  # within this space, as in `correlation/ground/second_order.py`

    quantities = (
        Quantity("core_correction", "core correction, by MP2", Role.CORRECTION),
        Quantity("virtual_correction", "dropped virtual orbitals, by MP2", Role.CORRECTION),
    )

    @property
    def values(self) -> tuple[float | None, float]:
        return self.core_correction, self.virtual_correction

    def tree(self) -> Tree:
        numbers = {name: getattr(self, name) for name in ("energy", "dropped", "mp2", "triples_ratio", "right_doubles")}
        return {"active_space": numbers | {"fock": np.array(self.fock)} | orbitals_tree(self.determinant)}

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        if not (own := tree.get("active_space")):
            return None
        core, virtual = (quantity.read(tree) for quantity in cls.quantities)
        return cls(
            read_orbitals(own),
            own["energy"],
            tuple(own["fock"]),
            own["dropped"],
            own["mp2"],
            own["triples_ratio"],
            core,
            virtual,
            own.get("right_doubles", 0.0),
        )

    def reordered(self, reordering: Reordering) -> Self:
        return replace(self, determinant=reordering.determinant(self.determinant))

    @property
    def notes(self) -> tuple[str, ...]:
        kept = self.determinant[0].count - self.determinant[0].occupied
        return (f"The active space has {kept} of {kept + self.dropped} virtual orbitals.",)


class ActiveSpaceStep(Step[ActiveSpace]):
    gives, title, keys, routes = ActiveSpace, "MP2 and natural orbitals", ORBITAL_KEYS, IN_ONE_PIECE

    def wanted(self, job: Job) -> bool:
        return job.has_active_space

    def needs(self, job: Job) -> Kinds:
        return on_orbitals(job.deck.correlation.orbitals)

    def memory(self, costs: Costs) -> list[Stage]:
        return costs.active_space_memory()

    def operations(self, costs: Costs) -> float:
        return costs.active_space_operations()

    def run(self, inputs: Inputs, partial: ActiveSpace | None, report: Reporter[ActiveSpace]) -> ActiveSpace:
        from tccli.electrons.correlation.ground.embedding import embedded

        (determinant, names), options = correlated_orbitals(inputs), inputs.job.deck.correlation
        innermost = [at for at, name in enumerate(names) if options.core_pairs == "outer" and is_1s(name)]
        shelf = Shelf(inputs.route.memory_beside_integrals(inputs.workspace) * (1 - FIELDS_SHARE))
        energy, pairs = self._electron_pairs(inputs, determinant, innermost, shelf, report.progress)
        found = embedded(pairs, options.fno)
        return ActiveSpace(
            found.determinant,
            energy,
            tuple(found.fock),
            dropped=determinant[0].count - found.determinant[0].count,
            mp2=energy + found.active.energy,
            triples_ratio=found.triples_ratio,
            core_correction=found.core if inputs.job.is_embedded else None,
            virtual_correction=found.dropped,
            right_doubles=found.active.right_doubles,
        )

    def _electron_pairs(
        self, inputs: Inputs, determinant: Determinant, innermost: list[int], shelf: Shelf, progress: Progress
    ) -> tuple[float, "ElectronPairs"]:
        """With the energy of the determinant."""
        from tccli.electrons.correlation.ground.valence_pairs import ValencePairs

        hamiltonian = hamiltonian_over(inputs, determinant, Wanted(doubles_only=True))
        if inputs.job.system is None:  # an FCIDUMP's orbitals come with no energies
            by_spin = zip(determinant, hamiltonian.fock, strict=True)
            determinant = tuple(replace(orbitals, energies=fock.diagonal()) for orbitals, fock in by_spin)
        frozen = inputs.job.deck.correlation.frozen_core
        return hamiltonian.energy, ValencePairs(hamiltonian, determinant, frozen, shelf, progress, innermost)


class ActiveSpaceByTiles(ActiveSpaceStep):
    routes = IN_FRAGMENTS

    def uses(self, job: Job) -> Uses:
        return (DOUBLES,)

    def _electron_pairs(
        self, inputs: Inputs, determinant: Determinant, innermost: list[int], shelf: Shelf, progress: Progress
    ) -> tuple[float, "ElectronPairs"]:
        from tccli.electrons.correlation.local.pair_tiles import PairTiles

        doubles, frozen = inputs.shared(DOUBLES), inputs.job.deck.correlation.frozen_core
        tiles = PairTiles(doubles, determinant, frozen, innermost, shelf, inputs.spread, inputs.workspace.saved.pieces)
        return determinant_energy(inputs, doubles.energy), tiles
