"""The variational energy <e^τ Φ|H|e^τ Φ> / <e^τ Φ|e^τ Φ>: an upper bound, up to its error bar."""

from collections.abc import Callable

import numpy as np

from tccli.base.arrays import Array
from tccli.base.options import VmcOptions
from tccli.electrons.correlator.contract import Correlator
from tccli.electrons.sampling.metropolis import Chain, Sampler, mean_and_error
from tccli.electrons.sampling.wavefunction import Slater, total_local_energy


def variational_energy(
    slater: Slater,
    correlator: Correlator | None,
    options: VmcOptions,
    chain: Chain | None = None,
    callback: Callable[[Chain, int], None] = lambda *_: None,
) -> tuple[float, float]:
    """The energy and its standard error."""
    sampler = Sampler(slater, correlator, options.samples, options.seed, spacing=2)

    def measure(positions: Array, weights: Array) -> Array:
        return np.array([weights * total_local_energy(slater, correlator, positions), weights])

    return mean_and_error(*sampler.run(measure, chain, callback))
