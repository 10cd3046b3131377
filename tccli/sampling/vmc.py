"""The variational energy <e^τ Φ|H|e^τ Φ> / <e^τ Φ|e^τ Φ>: an upper bound, up to its error bar."""

from collections.abc import Callable

import numpy as np

from tccli.arrays import Array
from tccli.correlator.expansion import expand
from tccli.correlator.terms import Coefficients
from tccli.options import VmcOptions
from tccli.sampling.metropolis import Chain, Sampler, mean_and_error
from tccli.sampling.wavefunction import Slater, local_energy


def variational_energy(
    slater: Slater,
    coefficients: Coefficients,
    options: VmcOptions,
    chain: Chain | None = None,
    callback: Callable[[Chain, int], None] = lambda *_: None,
) -> tuple[float, float]:
    """The energy and its standard error."""
    expansion, values = expand(coefficients, slater.system), np.array(list(coefficients.values()))
    sampler = Sampler(slater, (expansion, values) if coefficients else None, options.samples, options.seed, spacing=2)

    def measure(positions: Array, weights: Array) -> Array:
        return np.array([weights * local_energy(slater, expansion, positions).at(values), weights])

    return mean_and_error(*sampler.run(measure, chain, callback))
