"""The step that `correlation.embedding` adds: it chooses the active space, and gives MP2's corrections for the rest."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from tccli.arrays import Array
from tccli.deck.job import Job
from tccli.hamiltonian.fitted.discretisation import FIELDS_SHARE
from tccli.quadrature.maps import Progress
from tccli.scratch import Shelf
from tccli.steps.contract import Inputs, Reporter, Step, Uses
from tccli.steps.correlated_orbitals import (
    ORBITAL_KEYS,
    correlated_orbitals,
    determinant_energy,
    hamiltonian_over,
    memory_beside_integrals,
)
from tccli.steps.costs.correlation import CorrelationCosts
from tccli.steps.costs.estimate import Estimate, Stage
from tccli.steps.costs.grid import grid_operations
from tccli.steps.costs.sizes import NUMBER, SINGLE_NUMBER, OrbitalSizes
from tccli.steps.costs.units import SINGLE_PRODUCT, gather
from tccli.steps.doubles import DOUBLES
from tccli.steps.result import Kinds, Quantity, Role, StepResult
from tccli.steps.scf import on_orbitals
from tccli.store.hdf5 import Tree
from tccli.store.layout import orbitals_tree, read_orbitals
from tccli.system.core import is_1s
from tccli.system.orbitals import Determinant

if TYPE_CHECKING:
    from tccli.correlation.ground.second_order import ElectronPairs

_HOLE_ARRAYS = 6  # over j, a and b, for one hole i
_MOVES = 12  # of each integral, in all passes
_AT_ONCE = 2.5  # times all integrals, while they are transformed


@dataclass(frozen=True, eq=False)
class ActiveSpace(StepResult):
    determinant: Determinant  # with the frozen core first, and fewer virtual orbitals
    energy: float  # of the determinant, under H̄
    fock: tuple[Array, ...]  # [spin][p, q]
    dropped: int
    mp2: float  # the total energy within this space
    triples_ratio: float  # an estimate of the triples with all virtual orbitals, over those within this space
    core_correction: float
    virtual_correction: float
    right_doubles: float = 0.0  # within this space, as in `correlation/ground/second_order.py`

    quantities = (
        Quantity("core_correction", "core correction, by MP2", Role.CORRECTION),
        Quantity("virtual_correction", "dropped virtual orbitals, by MP2", Role.CORRECTION),
    )

    @property
    def values(self) -> tuple[float, float]:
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

    @property
    def notes(self) -> tuple[str, ...]:
        kept = self.determinant[0].count - self.determinant[0].occupied
        return (f"The active space has {kept} of {kept + self.dropped} virtual orbitals.",)


def _whole(estimate: Estimate) -> OrbitalSizes:
    fitted = estimate.fitted
    return fitted.whole if fitted else OrbitalSizes.of_system(estimate.systems[0], estimate.job.restricted)


class EmbeddingStep(Step[ActiveSpace]):
    gives, title, keys = ActiveSpace, "MP2 and natural orbitals", ORBITAL_KEYS

    def wanted(self, job: Job) -> bool:
        return job.is_embedded

    def needs(self, job: Job) -> Kinds:
        return on_orbitals("hf")

    def uses(self, job: Job) -> Uses:
        return (DOUBLES,) if job.is_local else ()

    def memory(self, estimate: Estimate) -> Iterator[Stage]:
        if estimate.local:
            yield from estimate.local.doubles
            return
        sizes = _whole(estimate)
        needed, kept, _ = estimate.beside_grid()
        one_hole = NUMBER * sizes.o * sizes.v**2 * _HOLE_ARRAYS
        integrals = 0.0 if estimate.on_demand else _AT_ONCE * sizes.all_integrals
        yield Stage(needed + one_hole + integrals, kept + 2 * SINGLE_NUMBER * (sizes.spins * sizes.o * sizes.v) ** 2)

    def operations(self, estimate: Estimate) -> float:
        if estimate.local:
            return estimate.local.doubles_operations
        sizes = _whole(estimate)
        for_each = SINGLE_PRODUCT * (4 * CorrelationCosts(estimate).k * sizes.even**2 + 6 * sizes.v) + _MOVES * gather()
        mp2 = (sizes.spins * sizes.o * sizes.v) ** 2 * for_each
        if fitted := estimate.fitted:
            return mp2 + fitted.field_operations + fitted.factor_operations(fitted.pairs(sizes, doubles_only=True))
        return mp2 + 2 * estimate.coulomb_pass + grid_operations(estimate.job) / 2

    def run(self, inputs: Inputs, partial: ActiveSpace | None, report: Reporter[ActiveSpace]) -> ActiveSpace:
        from tccli.correlation.ground.embedding import embedded

        energy, pairs = _electron_pairs(inputs, report.progress)
        found = embedded(pairs, inputs.job.deck.correlation.fno or 0.0)
        return ActiveSpace(
            found.determinant,
            energy,
            tuple(found.fock),
            dropped=pairs.determinant[0].count - found.determinant[0].count,
            mp2=energy + found.active.energy,
            triples_ratio=found.triples_ratio,
            core_correction=found.core,
            virtual_correction=found.dropped,
            right_doubles=found.active.right_doubles,
        )


def _electron_pairs(inputs: Inputs, progress: Progress) -> tuple[float, "ElectronPairs"]:
    """With the energy of the determinant."""
    from tccli.correlation.ground.valence_pairs import ValencePairs

    (determinant, names), options = correlated_orbitals(inputs), inputs.job.deck.correlation
    innermost = [at for at, name in enumerate(names) if options.core_pairs == "outer" and is_1s(name)]
    shelf = Shelf(memory_beside_integrals(inputs) * (1 - FIELDS_SHARE))
    if inputs.job.is_local:
        from tccli.correlation.local.pair_tiles import PairTiles

        doubles, pieces_of = inputs.shared(DOUBLES), inputs.workspace.saved.pieces
        tiles = PairTiles(doubles, determinant, options.frozen_core, innermost, shelf, inputs.spread, pieces_of)
        return determinant_energy(inputs, doubles.energy), tiles
    hamiltonian = hamiltonian_over(inputs, determinant, doubles_only=True, frozen=0)
    return hamiltonian.energy, ValencePairs(hamiltonian, determinant, options.frozen_core, shelf, progress, innermost)
