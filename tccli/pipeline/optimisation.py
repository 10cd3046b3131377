"""The step that `tc som` adds."""

from functools import partial

import numpy as np

from tccli.arrays import Array
from tccli.correlator.expansion import expand
from tccli.correlator.terms import CUSP
from tccli.optimise.objective import SomObjective
from tccli.optimise.root import find_root
from tccli.optimise.search import Step
from tccli.optimise.variance import least_variance, sample_moments
from tccli.pipeline.context import Context
from tccli.pipeline.restart import forget_optimised_result
from tccli.sampling.wavefunction import Slater


def optimise_correlator(context: Context) -> None:
    record, options = context.record, context.job.deck.optimiser
    size = abs(record.properties.get("som_optimised", 0.0))
    if record.optimiser_converged and size < options.tolerance:
        return
    start = np.array(list(record.start.values()))
    free = np.array([term != CUSP and term not in context.job.correlator.fixed for term in record.start])
    context.workspace.release_tables()
    with context.timing("optimiser"):
        best, converged = (_find_root if options.objective == "som" else _fit_variance)(context, start, free)
    coefficients = dict(zip(record.start, best.values.tolist(), strict=True))
    if coefficients != record.coefficients:
        forget_optimised_result(record)
    record.coefficients = coefficients
    record.optimiser_converged = converged
    context.checkpoints.step_done(milestone=True)


def _show(context: Context, steps: list[Step]) -> None:
    step, name = steps[-1], "variance" if steps[-1].stage == "variance" else "U"
    length = float(np.linalg.norm(step.values - steps[max(len(steps) - 2, 0)].values))
    cells = {"stage": step.stage, "step": len(steps) - 1, name: step.objective, "energy": step.energy, "length": length}
    context.monitor.row("Optimiser", cells)


def _find_root(context: Context, values: Array, free: Array) -> tuple[Step, bool]:
    record, deck = context.record, context.job.deck
    assert context.space is not None
    orbitals = record.determinant or context.reference
    objective = SomObjective(
        context.space, list(record.start), free, context.reference, orbitals, deck.scf, context.progress
    )

    def stepped(steps: list[Step]) -> None:
        forget_optimised_result(record)
        if steps[-1].stage == "frozen":
            record.stages.pop("relaxed", None)
        else:
            record.determinant = objective.orbitals
        record.stages[steps[-1].stage] = list(steps)
        _show(context, steps)
        context.checkpoints.step_done(milestone=len(steps) == 1)

    for stage in deck.optimiser.stages:
        evaluate = partial(objective.evaluate, stage)
        best, converged = find_root(evaluate, values, free, deck.optimiser, record.stages.get(stage, []), stepped)
        values = best.values
    record.properties["som_optimised"] = best.objective
    return best, converged


def _fit_variance(context: Context, start: Array, free: Array) -> tuple[Step, bool]:
    record, options = context.record, context.job.deck.optimiser
    assert record.system is not None
    slater, expansion = Slater(record.system, context.reference), expand(record.start, record.system)
    moments = sample_moments(
        slater, expansion, options, record.chains.get("variance"), context.keeping_chain("variance")
    )
    steps, converged = least_variance(moments, start, free, options)
    for count in (1, 2):
        _show(context, steps[:count])
    energy, error = moments.energy(steps[-1].values)
    record.stages["variance"] = steps
    record.properties |= {"variance": steps[-1].objective, "sampled_energy": energy, "sampled_error": error}
    del record.chains["variance"]
    return steps[-1], converged
