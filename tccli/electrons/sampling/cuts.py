"""Cuts through two-electron wavefunctions of an atom, each normalised to ∫∫ |Ψ|² = 1."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from tccli.base.arrays import Array
from tccli.electrons.correlator.contract import VALUE, Correlator
from tccli.electrons.sampling.wavefunction import Slater

Wavefunction = Callable[[Array, Array], Array]  # of both positions, each [x, n]

# Six-term Hylleraas functions, as Lee and Thom quote them (helium's is Koga's).
# Each is ζ, then the factors of u, t², s, s², u².
HYLLERAAS = {
    "He": (1.755656, 0.337294, 0.112519, -0.145874, 0.023634, -0.037024),
    "Li+": (2.784751, 0.354317, 0.154657, -0.127225, 0.042220, -0.066731),
}


def hylleraas(species: str) -> Wavefunction:
    exponent, *factors = HYLLERAAS[species]

    def value(first: Array, second: Array) -> Array:
        r1, r2, u = (np.linalg.norm(vector, axis=0) for vector in (first, second, first - second))
        s, t = r1 + r2, r1 - r2
        return np.exp(-exponent * s) * (1 + np.dot(factors, [u, t * t, s, s * s, u * u]))

    return _normalised(value)


def correlated(slater: Slater, correlator: Correlator | None) -> Wavefunction:
    """e^τ Φ for a singlet."""

    def value(first: Array, second: Array) -> Array:
        determinant = slater.orbitals(0, first)[:, 0] * slater.orbitals(1, second)[:, 0]
        if correlator is None:
            return determinant
        one_body = correlator.one_body(first, False) + correlator.one_body(second, False)
        return np.exp(correlator.pair_values(first, second[:, None])[0] + one_body[VALUE]) * determinant

    return _normalised(value)


def _pair_rule() -> tuple[Array, Array, Array]:
    """Both positions and the weights, for a function of r1, r2 and the angle between them."""
    t, step = np.linspace(-2.6, 5.2, 60, retstep=True)
    radii = 0.15 * np.exp(t - np.exp(-t))
    shells = step * radii**3 * (1 + np.exp(-t))
    cosines, angular = legendre.leggauss(24)
    r1, r2, cosine = (axis.ravel() for axis in np.meshgrid(radii, radii, cosines, indexing="ij"))
    weights = 8 * np.pi**2 * np.einsum("a,b,c->abc", shells, shells, angular).ravel()
    return _in_plane(r1, 0 * r1), _in_plane(r2, np.arccos(cosine)), weights


def _normalised(function: Wavefunction) -> Wavefunction:
    first, second, weights = _pair_rule()
    values = function(first, second)
    scale = np.sign(weights @ (values * np.abs(values))) / np.sqrt(weights @ values**2)
    return lambda first, second: scale * function(first, second)


def mean_radius(function: Wavefunction) -> float:
    first, second, weights = _pair_rule()
    return float(weights @ (function(first, second) ** 2 * first[2]))


def _in_plane(radius: Array | float, angle: Array) -> Array:
    return np.array([radius * np.sin(angle), 0 * angle, radius * np.cos(angle)])


def angular_cut(function: Wavefunction, radius: float, angles: Array) -> Array:
    """Both electrons at one radius."""
    return function(_in_plane(radius, 0 * angles), _in_plane(radius, angles))


def radial_cut(function: Wavefunction, radius: float, places: Array) -> Array:
    """One electron at the radius, the other on the line through it and the nucleus."""
    return function(_in_plane(radius, 0 * places), _in_plane(places, 0 * places))
