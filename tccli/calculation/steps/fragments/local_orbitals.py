"""The fragments of a molecule, and the natural orbitals of each."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np

from tccli.base.arrays import Array, strips
from tccli.calculation.routes.choice import IN_FRAGMENTS
from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.routes.local import local_costs
from tccli.calculation.steps.contract import Inputs, Reporter, Step, Uses
from tccli.calculation.steps.correlation.active_space import ActiveSpace
from tccli.calculation.steps.correlation.correlated_orbitals import correlated_orbitals
from tccli.calculation.steps.fragments.doubles import DOUBLES
from tccli.calculation.steps.result import Kinds, StepResult
from tccli.deck.job import Job
from tccli.electrons.correlation.local.shares import Losses
from tccli.files.store.hdf5 import Tree, at
from tccli.machine.spread import Part
from tccli.system.system import System

if TYPE_CHECKING:
    from tccli.electrons.correlation.local.active_space import ActiveSpin
    from tccli.electrons.correlation.local.partition import Partition

_PARTS = ("holes", "particles", "occupations")  # of each spin's `NaturalOrbitals`
FAR, _SPREAD_OUT = 6.5, 0.03  # bohr, and the electrons that a fragment may have in common with those so far away


@dataclass(frozen=True, eq=False)
class FragmentOrbitals:
    places: tuple[int, ...]  # of the nuclei of this fragment and of those that are equal to it
    far_electrons: float
    losses: Losses
    arrays: list[Array]

    @property
    def by_spin(self) -> list[list[Array]]:
        return [self.arrays[at] for at in strips(len(self.arrays), len(_PARTS))]

    @property
    def size(self) -> tuple[int, int]:
        """The holes and the particles of the spin that has more electrons."""
        return self.arrays[0].shape[1], self.arrays[1].shape[1]


@dataclass(frozen=True, eq=False)
class LocalOrbitals(StepResult):
    fragments: tuple[FragmentOrbitals, ...]

    def tree(self) -> Tree:
        def of_one(own: FragmentOrbitals) -> Tree:
            spins = {str(spin): dict(zip(_PARTS, arrays, strict=True)) for spin, arrays in enumerate(own.by_spin)}
            numbers = {"far_electrons": own.far_electrons, "losses": own.losses._asdict()}
            return {"nuclei": np.array(own.places), "spins": spins} | numbers

        return {"local/orbitals": {f"{at:04}": of_one(own) for at, own in enumerate(self.fragments)}}

    @classmethod
    def read(cls, tree: Tree) -> Self | None:
        def one(own: Tree) -> FragmentOrbitals:
            arrays = [spin[part] for _, spin in sorted(own["spins"].items()) for part in _PARTS]
            places, losses = tuple(own["nuclei"].tolist()), Losses(**own["losses"])
            return FragmentOrbitals(places, float(own["far_electrons"]), losses, arrays)

        saved = at(tree, "local/orbitals")
        return None if saved is None else cls(tuple(one(own) for _, own in sorted(saved.items())))

    def finished_form(self) -> None:
        return None


def nucleus_name(system: System, place: int) -> str:
    """Such as `C3`, for the third nucleus of the input."""
    return f"{system.symbols[place]}{place + 1}"


def active_spins(inputs: Inputs) -> tuple[list["ActiveSpin"], "Partition"]:
    from tccli.electrons.correlation.local.active_space import ActiveSpin
    from tccli.electrons.correlation.local.partition import Partition

    active, frozen, system = inputs.result(ActiveSpace), inputs.job.deck.correlation.frozen_core, inputs.system
    by_spin = zip(correlated_orbitals(inputs)[0], active.determinant, active.fock, strict=True)
    return [ActiveSpin.of(*each, system.overlap, frozen) for each in by_spin], Partition(
        system, active.determinant, frozen
    )


class LocalOrbitalStep(Step[LocalOrbitals]):
    gives, title, routes = LocalOrbitals, "local natural orbitals", IN_FRAGMENTS
    keys = ("local.holes", "local.particles")

    def wanted(self, job: Job) -> bool:
        return job.method.coupled_cluster

    def needs(self, job: Job) -> Kinds:
        return (ActiveSpace,)

    def uses(self, job: Job) -> Uses:
        return (DOUBLES,)

    def memory(self, costs: Costs) -> Iterator[Stage]:
        yield local_costs(costs).natural_orbitals

    def operations(self, costs: Costs) -> float:
        return local_costs(costs).natural_orbital_operations

    def cautions(self, job: Job, result: LocalOrbitals) -> Iterator[str]:
        assert job.system is not None
        spread_out = sorted(
            place for own in result.fragments if own.far_electrons > _SPREAD_OUT for place in own.places
        )
        if spread_out and job.local_thresholds.particles:
            most = max(own.far_electrons for own in result.fragments)
            yield (
                f"The orbitals of {', '.join(nucleus_name(job.system, place) for place in spread_out)} do not localise:"
                f" such an atom has up to {most:.2f} electrons in common with distant ones. Their fragments are large,"
                " and the truncation error may exceed its estimate. Check it with `local: tight`."
            )

    def run(
        self, inputs: Inputs, partial_result: LocalOrbitals | None, report: Reporter[LocalOrbitals]
    ) -> LocalOrbitals:
        from tccli.electrons.correlation.local.active_space import neighbours_of
        from tccli.electrons.correlation.local.natural_orbitals import Thresholds, local_natural_orbitals

        (spins, partition), doubles, given = active_spins(inputs), inputs.shared(DOUBLES), inputs.job.local_thresholds
        thresholds, sets = Thresholds(given.holes, given.particles), partition.equal_sets()
        pairs = doubles.pairs.over([spin.particles for spin in spins])

        def part(place: int) -> Part:
            by_spin = zip(spins, partition.weights[place], neighbours_of(partition, place), strict=True)
            first_order = [spin.first_order_inputs(own, near) for spin, own, near in by_spin]
            return partial(local_natural_orbitals, pairs, first_order, thresholds)

        active = inputs.result(ActiveSpace).determinant
        pieces = inputs.workspace.saved.pieces([*doubles.defining, np.array(thresholds), *(o.right for o in active)])
        results = inputs.spread.run("Natural orbitals", [partial(part, places[0]) for places in sets], pieces)
        far = dict(zip(partition.weights, partition.beyond(FAR).tolist(), strict=True))
        return LocalOrbitals(
            tuple(
                FragmentOrbitals(places, far[places[0]], Losses(*losses().tolist()), [kept() for kept in arrays])
                for places, (losses, *arrays) in zip(sets, results, strict=True)
            )
        )
