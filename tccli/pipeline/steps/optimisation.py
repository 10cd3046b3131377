"""The step that `tc som` adds."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tccli.arrays import Array
from tccli.correlator.contract import Correlator
from tccli.deck.job import Job
from tccli.optimise.objective import SomObjective
from tccli.optimise.root import find_root
from tccli.optimise.trials import Trial
from tccli.optimise.variance import least_variance, sum_samples
from tccli.pipeline.step import Inputs, Kinds, Reporter, Step
from tccli.sampling.metropolis import Chain
from tccli.sampling.wavefunction import Slater
from tccli.store.results import HartreeFockResult, Optimisation


class OptimiserStep(Step[Optimisation]):
    gives, title = Optimisation, "optimiser"
    limits = ("optimiser.tolerance", "optimiser.max_steps")

    def wanted(self, job: Job) -> bool:
        return job.task == "som"

    def needs(self, job: Job) -> Kinds:
        return (HartreeFockResult,)

    def within_limits(self, result: Optimisation, job: Job) -> bool:
        return bool(result.converged) and abs(result.moment or 0.0) < job.deck.optimiser.tolerance

    def run(self, inputs: Inputs, partial: Optimisation | None, report: Reporter[Optimisation]) -> Optimisation:
        start = inputs.correlator
        assert start is not None
        free = np.array([label not in (*start.form.pinned, *inputs.job.fixed) for label in start.form.labels])
        search = _find_root if inputs.job.deck.optimiser.objective == "som" else _fit_variance
        return search(inputs, start, free, partial or Optimisation(), report)


def _show(report: Reporter[Optimisation], trials: Sequence[Trial]) -> None:
    trial, name = trials[-1], "variance" if trials[-1].stage == "variance" else "U"
    length = float(np.linalg.norm(trial.values - trials[max(len(trials) - 2, 0)].values))
    cells = {"stage": trial.stage, "step": len(trials) - 1, name: trial.objective, "energy": trial.energy}
    report.row("Optimiser", cells | {"length": length})


def _find_root(
    inputs: Inputs, start: Correlator, free: Array, result: Optimisation, report: Reporter[Optimisation]
) -> Optimisation:
    deck, reference, values = inputs.job.deck, inputs.orbitals("hf"), np.array(start.values)
    orbitals = result.orbitals or inputs.starting_orbitals or reference
    objective = SomObjective(inputs.workspace.excitations, start, free, reference, orbitals, deck.scf, report.tick)

    def stepped(trials: list[Trial]) -> None:
        nonlocal result
        if trials[-1].stage == "frozen":  # the relaxed stage will now start elsewhere
            result = replace(result, stages={"frozen": tuple(trials)})
        else:
            result = replace(result, stages={**result.stages, "relaxed": tuple(trials)}, orbitals=objective.orbitals)
        _show(report, trials)
        report.keep(result)

    for stage in deck.optimiser.stages:
        evaluate, earlier = functools.partial(objective.evaluate, stage), list(result.stages.get(stage, ()))
        best, converged = find_root(evaluate, values, free, deck.optimiser, earlier, stepped)
        values = best.values
    return replace(result, converged=converged, coefficients=tuple(values.tolist()), moment=best.objective)


def _fit_variance(
    inputs: Inputs, start: Correlator, free: Array, partial: Optimisation, report: Reporter[Optimisation]
) -> Optimisation:
    def swept(chain: Chain, total: int) -> None:
        report.keep(Optimisation(chain=chain))
        report.progress("Sampling", chain.sweeps, total)

    options = inputs.job.deck.optimiser
    sums = sum_samples(Slater(inputs.system, inputs.orbitals("hf")), start.form, options, partial.chain, swept)
    trials, converged = least_variance(sums, np.array(start.values), free, options)
    for count in (1, 2):
        _show(report, trials[:count])
    best = trials[-1]
    energy, error = sums.energy(best.values)
    return Optimisation(
        {"variance": tuple(trials)},
        converged=converged,
        coefficients=tuple(best.values.tolist()),
        variance=best.objective,
        sampled_energy=energy,
        sampled_error=error,
    )
