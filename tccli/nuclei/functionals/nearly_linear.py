"""The linear structure beside one that a functional bends a little, as it does C2H. Positions are [A, x] in bohr."""

from collections.abc import Callable, Sequence

import numpy as np
from pyscf.data.nist import AMU2AU, HARTREE2WAVENUMBER
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from tccli.base.arrays import Array
from tccli.base.linalg import svd
from tccli.nuclei.gas.vibrations import normal_modes
from tccli.system.bonds import bonds_of, is_linear
from tccli.system.geometry import Centre

_LEAST_ANGLE = np.radians(145)
_BENDS = np.radians([10, 20, 30, 40, 50])  # of the sharpest angle, at which the potential is sampled
_DEGENERATE = 0.3  # relative difference of the two frequencies of one bend, which the grid sets apart
_NARROWEST = 1e-3  # of the mean square amplitude, over the square of the widest that was sampled
_WIDEST = 0.5


def _links(positions: Array) -> tuple[Array, Array]:
    """The atoms' order along the chain, and the vectors from each to the next."""
    order = np.argsort(positions @ svd(positions - positions.mean(axis=0))[2][0])
    return order, np.diff(positions[order], axis=0)


def _chain(positions: Array, directions: Array) -> Array:
    """With the same bond lengths and centre."""
    order, links = _links(positions)
    scales = np.linalg.norm(links, axis=1) / np.linalg.norm(directions, axis=1)
    chain = np.zeros_like(positions)
    chain[order[1:]] = np.cumsum(scales[:, None] * directions, axis=0)
    return chain - chain.mean(axis=0) + positions.mean(axis=0)


def is_nearly_linear(centres: Sequence[Centre], positions: Array) -> bool:
    if is_linear(positions) or bonds_of(centres, positions).sum() != 2 * (len(centres) - 1):
        return False
    links = _links(positions)[1]
    links /= np.linalg.norm(links, axis=1, keepdims=True)
    return bool(np.sum(links[1:] * links[:-1], axis=1).min() > -np.cos(_LEAST_ANGLE))


def straightened(positions: Array) -> Array:
    links = _links(positions)[1]
    return _chain(positions, np.broadcast_to(links.sum(axis=0), links.shape))


def with_wide_bends(positions: Array, masses: Array, hessian: Array, rise: Callable[[Array], float]) -> Array:
    """The Hessian at the linear structure, where each imaginary bend gets the frequency that suits its whole well.

    `rise` gives the energy of other positions, less that of these.
    """
    order, links = _links(positions)
    lengths = np.linalg.norm(links, axis=1, keepdims=True)

    def quantum_of(mode: Array) -> float:
        tilts = np.diff(mode[order], axis=0) / lengths  # of each bond, for a unit of amplitude
        amplitudes = _BENDS / np.linalg.norm(np.diff(tilts, axis=0), axis=1).max()
        angles = np.linalg.norm(tilts, axis=1, keepdims=True)
        turned = (np.cos(q * angles) * links / lengths + q * np.sinc(q * angles / np.pi) * tilts for q in amplitudes)
        return _best_quantum(np.sqrt(AMU2AU) * amplitudes, [rise(_chain(positions, each)) for each in turned])

    quantum, before = 0.0, -np.inf
    for frequency, mode in zip(*normal_modes(positions, masses, hessian), strict=True):
        if frequency >= 0:
            break
        if not np.isclose(before, frequency, rtol=_DEGENERATE):
            quantum, before = quantum_of(mode), frequency
        force = (masses[:, None] * mode).ravel()
        hessian = hessian + AMU2AU * (quantum**2 + (frequency / HARTREE2WAVENUMBER) ** 2) * np.outer(force, force)
    return hessian


def _best_quantum(amplitudes: Array, energies: list[float]) -> float:
    """The ω that makes ω/2 + <V> least, for the Gaussian ground state of a bend in two directions. <q²> is 1/ω."""
    potential = CubicSpline([0.0, *amplitudes**2], [0.0, *energies], bc_type="natural")
    nodes, weights = np.polynomial.laguerre.laggauss(24)
    end = amplitudes[-1] ** 2

    def energy(width: float) -> float:
        inside = np.minimum(nodes * width, end)
        return float(1 / (2 * width) + weights @ (potential(inside) + potential(end, 1) * (nodes * width - inside)))

    return float(1 / minimize_scalar(energy, bounds=(_NARROWEST * end, _WIDEST * end), method="bounded").x)
