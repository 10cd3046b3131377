"""Coupled cluster by fragments. Each is a task, and the costliest go first."""

import time
from collections.abc import Callable, Iterator
from functools import partial

from tccli.base.arrays import Array
from tccli.base.text import duration
from tccli.calculation.routes.choice import IN_FRAGMENTS
from tccli.calculation.routes.costs.contract import Costs
from tccli.calculation.routes.costs.limit import held_throughout, require_memory
from tccli.calculation.routes.costs.stage import Stage
from tccli.calculation.routes.fitted import fitted_space
from tccli.calculation.routes.local import Local, local_costs
from tccli.calculation.steps.contract import Inputs, Reporter, Step
from tccli.calculation.steps.correlation.active_space import ActiveSpace
from tccli.calculation.steps.correlation.triples import left_tolerance
from tccli.calculation.steps.determinant.hartree_fock import HartreeFockResult
from tccli.calculation.steps.determinant.scf import on_orbitals
from tccli.calculation.steps.fragments.fragment_energies import Fragment, Fragments, Whole
from tccli.calculation.steps.fragments.local_orbitals import LocalOrbitals, active_spins, nucleus_name
from tccli.calculation.steps.result import Kinds
from tccli.deck.job import Job
from tccli.electrons.correlation.local.shares import Shares
from tccli.machine.spread import Part

_FINE = 1e-6  # `local.particles`, up to which a fragment has the molecule's grid and not that of the level before


class FragmentStep(Step[Fragments]):
    gives, title, routes = Fragments, "fragments", IN_FRAGMENTS
    keys = ("correlation.method", "correlation.left_amplitudes", "correlation.tolerance")
    limits = ("correlation.max_iterations",)

    def wanted(self, job: Job) -> bool:
        return job.method.coupled_cluster

    def needs(self, job: Job) -> Kinds:
        return *on_orbitals("hf"), ActiveSpace, LocalOrbitals

    def within_limits(self, result: Fragments, job: Job) -> bool:
        return result.usable

    def memory(self, costs: Costs) -> Iterator[Stage]:
        local = local_costs(costs)
        yield local.fragment(*local.inner_fragment)

    def operations(self, costs: Costs) -> float:
        local = local_costs(costs)
        return local.distinct_fragments * local.fragment_operations(*local.mean_fragment)

    def run(self, inputs: Inputs, so_far: Fragments | None, report: Reporter[Fragments]) -> Fragments:
        job, result, costs = inputs.job, so_far or _unsolved(inputs), Local(inputs.job).costs()
        sizes = {place: (own.holes, own.particles) for place, own in enumerate(result.fragments) if not own.shares}
        share = min(inputs.executor.shares, key=lambda share: share.allowed(job.deck.max_memory))
        needed = held_throughout(job) + max(costs.fragment(*size).needed for size in sizes.values())
        hint = f"{inputs.route.smaller} --restart keeps the work so far."
        require_memory(needed, limit := share.allowed(job.deck.max_memory), share, hint)
        work = {place: costs.fragment_operations(*size) for place, size in sizes.items()}
        waiting = sorted(work, key=work.__getitem__, reverse=True)

        def ended(turn: int, arrays: list[Array]) -> None:
            nonlocal result
            result = result.with_shares(place := waiting[turn], Shares(*arrays[0].tolist()))
            try:
                report.secure(result)
            finally:
                report.row("Fragments", _progress_row(result, place, work, time.monotonic() - began))

        inputs.workspace.release_tables()
        part, began = _parts(inputs, min(inputs.workspace.spare_memory, limit - needed)), time.monotonic()
        inputs.spread.run("Fragments", [partial(part, place) for place in waiting], ended=ended)
        return result


def _unsolved(inputs: Inputs) -> Fragments:
    active, hartree_fock = inputs.result(ActiveSpace), inputs.result(HartreeFockResult).solution.energy
    fragments = tuple(
        Fragment(tuple(nucleus_name(inputs.system, place) for place in own.places), *own.size, own.losses)
        for own in inputs.result(LocalOrbitals).fragments
    )
    whole = Whole(hartree_fock, active.energy, active.mp2 - active.energy, active.right_doubles)
    return Fragments(fragments, whole, inputs.job.method.triples)


def _parts(inputs: Inputs, memory: float) -> Callable[[int], Part]:
    """From the place of a fragment to its task, which may store so many bytes."""
    from tccli.electrons.correlation.local.fragment import FragmentSettings, solve_fragment  # loads numba
    from tccli.electrons.correlation.local.natural_orbitals import NaturalOrbitals
    from tccli.electrons.hamiltonian.fitted.fitting_basis import fitting_system
    from tccli.electrons.hamiltonian.local.fragment_factors import Surroundings

    job, orbitals, (spins, partition) = inputs.job, inputs.result(LocalOrbitals).fragments, active_spins(inputs)
    grids = fitted_space(inputs.workspace).grids_for_fragments(is_coarse=job.local_thresholds.particles > _FINE)
    around = Surroundings(inputs.system, fitting_system(inputs.system), grids, inputs.correlator)
    settings = FragmentSettings(
        integral_tolerance=job.local_thresholds.particles,
        precision=inputs.route.precision,
        tolerance=job.deck.correlation.tolerance,
        iterations=job.deck.correlation.max_iterations,
        with_triples=job.method.triples,
        triples_threshold=job.triples_threshold,
        has_own_particles=job.local_thresholds.particles > 0,
        left_tolerance=None if job.estimates_lambda else left_tolerance(job),
        memory=memory,
    )

    def part(place: int) -> Part:
        by_spin = zip(spins, partition.weights[orbitals[place].places[0]], orbitals[place].by_spin, strict=True)
        spaces = [spin.cut(weight, NaturalOrbitals(*arrays)) for spin, weight, arrays in by_spin]
        return partial(solve_fragment, around, spaces, settings)

    return part


def _progress_row(result: Fragments, place: int, work: dict[int, float], seconds: float) -> dict[str, object]:
    """`work` is that of the fragments which this run has had to solve."""
    own, solved = result.fragments[place], [at for at, each in enumerate(result.fragments) if each.shares]
    done = sum(cost for at, cost in work.items() if at in solved)
    return {
        "solved": f"{len(solved)} of {len(result.fragments)}",
        "nucleus": own.nuclei[0],
        "holes": own.holes,
        "particles": own.particles,
        "time left": "none" if result.ended else duration(seconds * (sum(work.values()) - done) / done),
    }
