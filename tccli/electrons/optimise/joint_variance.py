"""One set of coefficients for many systems, from the scatter of their local energies E about their own centres m:

    loss = Σ_systems weight · < 2w² (√(1 + (E − m)²/w²) − 1) >  +  ridge · |c|²

That is the variance for small deviations, and grows only linearly beyond the width w. No reference energy enters.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlator.contract import Form
from tccli.electrons.sampling.metropolis import Sampler
from tccli.electrons.sampling.wavefunction import LocalEnergy, Slater, local_energy

_MOST_STEPS = 200
_TOLERANCE = 1e-6  # on a step's largest change


@dataclass(frozen=True)
class SampledSystem:
    weight: float
    batches: list[tuple[Array, LocalEnergy]]  # the samples' own weights, which sum to one over all, and their energies


def sample_system(
    slater: Slater, form: Form, counter_terms: Array, weight: float, samples: int, seed: int, tick: Callable[[], None]
) -> SampledSystem:
    batches = []

    def measure(positions: Array, weights: Array) -> Array:
        local = local_energy(slater, form, positions, counter_terms)
        # The gradients are nearly all of the memory.
        batches.append((weights, LocalEnergy(local.constant, local.linear, local.gradients.astype(np.float32))))
        return weights.sum()

    total = Sampler(slater, None, samples, seed, spacing=4).run(measure, None, lambda *_: tick()) * len(batches)
    return SampledSystem(weight, [(weights / total, local) for weights, local in batches])


def least_joint_variance(
    systems: list[SampledSystem],
    start: Array,
    free: Array,
    width: float,
    ridge: float,
    callback: Callable[[int, float, float], None],
) -> tuple[Array, bool]:
    """The coefficients, and whether they converged. The callback gets the step's number, the loss and the step's size.

    Each step is Gauss–Newton's on a reweighted square, in the coefficients and the centres together.
    """
    values, count = start.copy(), int(np.count_nonzero(free))
    centres = np.array([np.median(system.batches[0][1].at(values)) for system in systems])
    for number in range(1, _MOST_STEPS + 1):
        curvature = np.diag(np.repeat([ridge, 0.0], [count, len(systems)]))
        slope = np.concatenate([ridge * values[free], np.zeros(len(systems))])
        loss = ridge * values[free] @ values[free]
        for index, system in enumerate(systems):
            own = np.append(np.arange(count), count + index)
            for weights, local in system.batches:
                gradients = local.gradients.astype(float)
                total = np.tensordot(values, gradients, 1)
                deviation = local.constant + values @ local.linear - 0.5 * np.sum(total**2, axis=0) - centres[index]
                by_values = local.linear - np.einsum("txw,xw->tw", gradients, total)
                jacobian, root = np.vstack([by_values[free], -np.ones(len(weights))]), np.hypot(1, deviation / width)
                reweighted = jacobian * (system.weight * weights / root)
                curvature[np.ix_(own, own)] += reweighted @ jacobian.T
                slope[own] += reweighted @ deviation
                loss += system.weight * weights @ (2 * width**2 * (root - 1))
        step = -np.linalg.solve(curvature, slope)
        step /= max(1.0, np.abs(step[:count]).max() / 4)  # the first ones overshoot, as E is quadratic in c
        values[free] += step[:count]
        centres += step[count:]
        callback(number, float(loss), float(np.abs(step).max()))
        if np.abs(step).max() < _TOLERANCE:
            return values, True
    return values, False
