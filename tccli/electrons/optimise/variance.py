"""Handy's transcorrelated variance: that of the local energy H̄Φ/Φ over samples of |Φ|².

The local energy is z·m(c), with m = (1, c_t, c_t c_u) and z known at each sample. Its variance is mᵀ Cov(z) m, so
the samples are reduced to one small matrix as they are drawn, and the fit is a least-squares problem.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.optimize

from tccli.base.arrays import Array
from tccli.base.linalg import eigh, svd
from tccli.base.options import OptimiserOptions
from tccli.electrons.correlator.contract import Form
from tccli.electrons.optimise.trials import Trial, minimise
from tccli.electrons.sampling.metropolis import Chain, Sampler, mean_and_error
from tccli.electrons.sampling.wavefunction import Slater, local_energy


@dataclass(frozen=True)
class SampleSums:
    by_walker: Array  # [w, f] weighted sums of z
    weights: Array  # [w]
    root: Array  # [f, f] with rootᵀ root = Cov(z)

    def energy(self, values: Array) -> tuple[float, float]:
        """The mean local energy, which estimates <Φ|H̄|Φ>, and its standard error."""
        return mean_and_error(self.by_walker @ _monomials(values), self.weights)

    def residuals(self, values: Array) -> Array:
        return self.root @ _monomials(values)

    def jacobian(self, values: Array) -> Array:
        first, second = np.triu_indices(len(values))
        unit = np.eye(len(values))
        products = unit[first] * values[second, None] + unit[second] * values[first, None]
        return self.root[:, 1:] @ np.vstack([unit, products])


def _monomials(values: Array) -> Array:
    first, second = np.triu_indices(len(values))
    return np.concatenate([[1], values, values[first] * values[second]])


def sum_samples(
    slater: Slater,
    form: Form,
    options: OptimiserOptions,
    chain: Chain | None = None,
    callback: Callable[[Chain, int], None] = lambda *_: None,
) -> SampleSums:
    first, second = np.triu_indices(len(form.labels))
    sampler = Sampler(slater, None, options.samples, options.seed, spacing=4)

    def measure(positions: Array, weights: Array) -> Array:
        local = local_energy(slater, form, positions)
        gradients = np.ascontiguousarray(local.gradients.transpose(2, 0, 1))
        quadratic = (gradients @ gradients.swapaxes(1, 2))[:, first, second] * np.where(first == second, -0.5, -1)
        z = np.column_stack([np.ones(len(weights)), local.constant, local.linear.T, quadratic])
        weighted = weights[:, None] * z
        return np.vstack([weighted, weighted.T @ z])

    by_walker, products = np.split(sampler.run(measure, chain, callback), [sampler.walkers])
    products = products / products[0, 0]  # the column of ones puts the means in its first row
    variances, directions = eigh(products[1:, 1:] - np.outer(products[0, 1:], products[0, 1:]))
    return SampleSums(by_walker[:, 1:], by_walker[:, 0], np.sqrt(variances.clip(0))[:, None] * directions.T)


def least_variance(sums: SampleSums, start: Array, free: Array, options: OptimiserOptions) -> tuple[list[Trial], bool]:
    """The first and the last point, and whether the last is a minimum."""

    def whole(varied: Array) -> Array:
        values = start.copy()
        values[free] = varied
        return values

    def step(values: Array) -> Trial:
        residuals = sums.residuals(values)
        gradient = 2 * residuals @ sums.jacobian(values) * free
        return Trial("variance", values, float(residuals @ residuals), sums.energy(values)[0], gradient)

    most = options.max_steps or 200_000  # these evaluations take microseconds
    if options.method == "newton":
        varied = scipy.optimize.least_squares(
            lambda x: sums.residuals(whole(x)),
            start[free],
            lambda x: sums.jacobian(whole(x))[:, free],
            ftol=1e-15,
            xtol=1e-13,
            gtol=1e-13,
            max_nfev=most,
        ).x
    else:
        # The terms are nearly dependent. Coordinates in which the start's curvature is 1 let any method cope.
        _, sizes, axes = svd(sums.jacobian(start)[:, free], full_matrices=False)
        stretch = axes.T / np.maximum(sizes, 1e-6 * sizes[0])

        def variance(y: Array) -> float | tuple[float, Array]:
            values = whole(start[free] + stretch @ y)
            if options.method == "bfgs":
                point = step(values)
                return point.objective, point.gradient[free] @ stretch
            return float(np.sum(sums.residuals(values) ** 2))

        varied = start[free] + stretch @ minimise(options.method, variance, np.zeros(free.sum()), most, 1e-6).x
    end = step(whole(varied))
    # What one more Gauss–Newton step would gain tells a minimum from a method that gave up.
    newton = np.linalg.lstsq(sums.jacobian(end.values)[:, free], sums.residuals(end.values), rcond=1e-7)[0]
    return [step(start), end], bool(end.gradient[free] @ newton / 2 <= 1e-6 * end.objective)
