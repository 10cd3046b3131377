"""Directions on the sphere, and the coupling of two spherical harmonics."""

from functools import cache

import numpy as np
from numpy.polynomial import legendre
from pyscf import gto

from tccli.base.arrays import Array


def _product_rule(order: int, azimuths: int) -> tuple[Array, Array]:
    """Gauss–Legendre in cos θ, and the first `azimuths` of 2·order equal steps in φ, one meridian after another."""
    heights, weights = legendre.leggauss(order)
    z, phi = np.meshgrid(heights, (np.arange(azimuths) + 0.5) * np.pi / order)
    directions = np.array([np.sqrt(1 - z * z) * np.cos(phi), np.sqrt(1 - z * z) * np.sin(phi), z])
    return directions.reshape(3, -1), np.tile(weights, azimuths) * np.pi / order


@cache
def sphere(order: int) -> tuple[Array, Array]:
    """Directions[x, d] and weights[d], exact to degree 2·order − 1."""
    return _product_rule(order, 2 * order)


@cache
def octant(rings: int) -> tuple[Array, Array]:
    """rings² directions and weights, exact to degree 4·rings − 1 for a function that is even in x, y and z."""
    directions, weights = _product_rule(2 * rings, rings)
    upper = directions[2] > 0
    return directions[:, upper], 8 * weights[upper]


def harmonics(l: int, directions: Array) -> Array:
    """Y[2l + 1, d], real and in PySCF's order."""
    x, y, z = directions
    monomials = [x**a * y**b * z ** (l - a - b) for a in range(l, -1, -1) for b in range(l - a, -1, -1)]
    return gto.cart2sph(l).T @ np.array(monomials)


def coupled_momenta(l1: int, l2: int) -> range:
    return range(abs(l1 - l2), l1 + l2 + 1, 2)


@cache
def coupling(l1: int, l2: int, rings: int) -> Array:
    """[m1, m2, 4, d, L, 3] angular factors of the maps of Y_(l1 m1) Y_(l2 m2), on the octant's directions.

    The part of the product with angular momentum L is its Gaunt sum Π_L = Σ_M <LM|l1 m1, l2 m2> Y_LM. The addition
    theorem gives it as (2L + 1)/4π ∫ P_L(r̂·r̂') Y(r̂') Y(r̂') dΩ'. The last axis holds the factors of the radial part
    of W (r̂ Π_L), of its tangential part (∇_Ω Π_L), and of Q (Π_L).
    """
    directions, _ = octant(rings)
    sources, weights = sphere(l1 + l2 + 1)
    product = harmonics(l1, sources)[:, None] * harmonics(l2, sources) * weights
    cosine = sources.T @ directions
    tangent = sources.T[:, :, None] - cosine[:, None] * directions
    momenta = coupled_momenta(l1, l2)
    factors = np.zeros((2 * l1 + 1, 2 * l2 + 1, 4, directions.shape[1], len(momenta), 3))
    for index, momentum in enumerate(momenta):
        series = np.eye(momentum + 1)[momentum] * (2 * momentum + 1) / (4 * np.pi)
        part = product @ legendre.legval(cosine, series)
        slope = legendre.legval(cosine, legendre.legder(series))
        factors[:, :, :3, :, index, 0] = part[:, :, None] * directions
        factors[:, :, :3, :, index, 1] = np.tensordot(product, slope[:, None] * tangent, 1)
        factors[:, :, 3, :, index, 2] = part
    return factors
