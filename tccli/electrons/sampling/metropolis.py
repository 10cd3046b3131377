"""Metropolis sampling of |e^τ Φ|², one electron at a time in all walkers at once.

Gaussian orbitals have no nuclear cusp, so the local energy has a rare −Z/r tail that would make error bars too small.
Walkers therefore visit the nuclei more often than |e^τ Φ|² asks, and each sample's weight undoes that.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tccli.base.arrays import Array
from tccli.electrons.correlator.contract import VALUE, Correlator
from tccli.electrons.sampling.wavefunction import Slater

_WARM_UP = 120  # sweeps
_BOOST_RADIUS, _BOOST_CORE = 0.2, 0.01  # times 1/Z: visits grow as 1/r² between these
_MOST_PAIRS = 250_000  # of electrons, in all walkers: bounds the memory


@dataclass(frozen=True)
class Chain:
    """All that a restart needs. The random numbers of a sweep depend only on the seed and the sweep's number."""

    positions: Array  # [x, i, w]
    sweeps: int
    sums: Array  # of the measurements so far


class Sampler:
    def __init__(self, slater: Slater, correlator: Correlator | None, samples: int, seed: int, spacing: int) -> None:
        """Samples |Φ|² if there is no correlator. Measurements are `spacing` sweeps apart."""
        self._slater, self._seed, self._spacing = slater, seed, spacing
        self._correlator = correlator
        nuclei = slater.system.nuclei
        self._charges, self._centres = np.array([centre.charge for centre in nuclei.centres]), nuclei.coordinates
        self.walkers = max(100, min(samples // 50, 2000, _MOST_PAIRS // slater.system.electrons**2))
        self.measurements = -(-samples // self.walkers)

    def run(
        self, measure: Callable[[Array, Array], Array], chain: Chain | None, callback: Callable[[Chain, int], None]
    ) -> Array:
        """The mean over sweeps of measure(positions, weights). The callback gets each chain and the sweeps in all."""
        chain = chain or Chain(self._scatter(), 0, np.zeros(()))
        total = _WARM_UP + self._spacing * self.measurements
        for sweep in range(chain.sweeps + 1, total + 1):
            positions = self._sweep(chain.positions, np.random.default_rng([self._seed, sweep]))
            sums = chain.sums
            if sweep > _WARM_UP and (total - sweep) % self._spacing == 0:
                sums = sums + measure(positions, 1 / self._boost(self._distances(positions)).prod(axis=0))
            chain = Chain(positions, sweep, sums)
            callback(chain, total)
        return chain.sums / self.measurements

    def _scatter(self) -> Array:
        """Electrons dealt to the nuclei, innermost shells first, at about those shells' radii."""
        nuclei, widths = [], []
        held = np.zeros(len(self._charges))
        for spin, electrons in self._slater.spins:
            of_spin = np.zeros(len(self._charges))
            for _ in range(electrons.start, electrons.stop):
                # Alpha electrons take half of each nucleus's share, and beta ones what is left.
                nucleus = int(np.argmax(self._charges * (1 + spin) / 2 - held))
                shell = 1 + np.searchsorted([1, 5, 14], of_spin[nucleus], side="right")
                nuclei.append(nucleus)
                widths.append(min(shell**2 / max(self._charges[nucleus] - 1.5 * of_spin[nucleus], 1), 2.0))
                held[nucleus] += 1
                of_spin[nucleus] += 1
        noise = np.random.default_rng([self._seed, 0]).normal(size=(3, len(nuclei), self.walkers))
        return self._centres[nuclei].T[:, :, None] + 0.7 * np.array(widths)[:, None] * noise

    def _distances(self, points: Array) -> Array:
        """[..., A] from points[x, ...] to the nuclei."""
        return np.sqrt(sum((points[x, ..., None] - self._centres[:, x]) ** 2 for x in range(3)))

    def _boost(self, distances: Array) -> Array:
        return 1 + np.sum(_BOOST_RADIUS**2 / ((distances * self._charges) ** 2 + _BOOST_CORE**2), axis=-1)

    def _step_length(self, distances: Array, least: Array) -> Array:
        """Short near a nucleus, so that core and valence electrons both move."""
        return np.minimum(0.45 * (distances + least[:, None] / self._charges).min(axis=1), 1.5)

    def _sweep(self, positions: Array, random: np.random.Generator) -> Array:
        positions = positions.copy()
        if correlator := self._correlator:
            factors = correlator.form.factors(positions, False)[VALUE]
        for spin, electrons in self._slater.spins:
            inverse = np.linalg.inv(self._slater.orbitals(spin, positions[:, electrons]).swapaxes(0, 1))  # [w, j, i]
            for row, i in enumerate(range(electrons.start, electrons.stop)):
                old, noise = positions[:, i], random.normal(size=(3, self.walkers))
                least = np.where(random.random(self.walkers) < 0.6, 0.7, 0.05)  # the short steps serve the boost
                before = self._distances(old)
                forward = self._step_length(before, least)
                new = old + forward * noise
                after = self._distances(new)
                shrink = forward / self._step_length(after, least)
                logarithm = 3 * np.log(shrink) + 0.5 * np.sum(noise**2, axis=0) * (1 - shrink**2)  # of q(back)/q(there)
                logarithm += np.log(self._boost(after) / self._boost(before))
                if correlator:
                    moved = correlator.form.factors(new, False)[VALUE]
                    change = correlator.pair_values(new, positions, (moved, factors))
                    change -= correlator.pair_values(old, positions, (factors[:, i], factors))
                    change[i] = (correlator.one_body(new, False) - correlator.one_body(old, False))[VALUE]
                    logarithm += 2 * change.sum(axis=0)
                ratios = np.einsum("wj,wji->wi", self._slater.orbitals(spin, new), inverse)
                accepted = random.random(self.walkers) < ratios[:, row] ** 2 * np.exp(np.minimum(logarithm, 300))

                positions[:, i, accepted] = new[:, accepted]
                if correlator:
                    factors[:, i, accepted] = moved[:, accepted]
                # Sherman–Morrison, for the columns of the electrons still to move.
                scale = np.divide(1, ratios[:, row], out=np.zeros(self.walkers), where=accepted)
                inverse[:, :, row + 1 :] -= inverse[:, :, row, None] * (scale[:, None] * ratios[:, row + 1 :])[:, None]
        return positions


def mean_and_error(weighted: Array, weights: Array) -> tuple[float, float]:
    """From each walker's sums. Walkers are independent, so their scatter allows for autocorrelation along each."""
    mean = weighted.sum() / weights.sum()
    return float(mean), float(np.std(weighted - mean * weights, ddof=1) * np.sqrt(len(weights)) / weights.sum())
