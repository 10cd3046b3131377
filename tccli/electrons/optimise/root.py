"""Find U = 0. U takes either sign, so its zeros form a surface and the one found depends on the start."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from tccli.base.arrays import Array
from tccli.base.options import OptimiserOptions
from tccli.electrons.optimise.trials import Trial, minimise

LONGEST_STEP = 0.5

Evaluate = Callable[[Array, str], Trial]  # from the coefficients and the kind of gradient wanted


class _Finished(Exception):
    pass


def find_root(
    evaluate: Evaluate,
    start: Array,
    free: Array,
    options: OptimiserOptions,
    earlier: list[Trial],
    callback: Callable[[list[Trial]], None],
) -> tuple[Trial, bool]:
    """The best point of one stage, and whether it is a root.

    The methods are deterministic, so a restart feeds them the `earlier` steps again and so regains their state.
    The callback gets all the steps so far after each new one.
    """
    steps: list[Trial] = []
    most = options.max_steps or (60 if options.method == "newton" else 3000)

    def recorded(values: Array, gradient: str) -> Trial:
        known = len(steps) < len(earlier) and np.allclose(earlier[len(steps)].values, values, rtol=0, atol=1e-11)
        steps.append(earlier[len(steps)] if known else evaluate(values, gradient))
        if not known:
            callback(steps)
        if abs(steps[-1].objective) < options.tolerance or len(steps) >= most or np.isnan(steps[0].objective):
            raise _Finished
        return steps[-1]

    with suppress(_Finished):
        if options.method == "newton":
            _newton(recorded, start)
        else:
            _minimise_square(recorded, start, free, options.method, most)
    best = min(steps, key=lambda step: np.nan_to_num(abs(step.objective), nan=np.inf))
    return best, bool(abs(best.objective) < options.tolerance)


def _newton(evaluate: Evaluate, start: Array) -> None:
    """Steps of least length, Δc = −U ∇U / |∇U|², halved whenever one fails to shrink U."""
    gradient, radius, scale, failures = "fixed", LONGEST_STEP, 1.0, 0
    point = evaluate(start, gradient)
    while radius > 1e-7 and (slope := scale * np.linalg.norm(point.gradient)) > 1e-14:
        length = min(abs(point.objective) / slope, radius)
        direction = -np.sign(point.objective) * point.gradient / np.linalg.norm(point.gradient)
        trial = evaluate(point.values + length * direction, gradient)
        if abs(trial.objective) < abs(point.objective):
            if point.stage == "relaxed" and length < 0.02:
                # The slope at fixed orbitals misses their response. The secant restores it along the step.
                scale *= np.clip(abs(trial.objective - point.objective) / (slope * length), 0.2, 5)
            point, radius, failures = trial, min(2 * radius, LONGEST_STEP), 0
            continue
        radius, failures = length / 2, failures + 1
        if point.stage == "relaxed" and gradient == "fixed" and failures == 3:
            gradient, radius, scale = "full", LONGEST_STEP, 1.0
            point = evaluate(point.values, gradient)


def _minimise_square(evaluate: Evaluate, start: Array, free: Array, method: str, most: int) -> None:
    def square(varied: Array) -> float | tuple[float, Array]:
        values = start.copy()
        values[free] = varied
        step = evaluate(values, "full" if method == "bfgs" else "none")
        size = 1e6 if np.isnan(step.objective) else step.objective
        return (size**2, 2 * size * step.gradient[free]) if method == "bfgs" else size**2

    minimise(method, square, start[free], most + 1, tolerance=0.0)
