"""Motions that change no stiff bond and no angle: of loose pieces against each other, and about single bonds.

No model knows their force constants, which run from a thousandth of a bond's down to nothing. So they are measured.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import scipy.linalg

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.nuclei.surfaces.bonding import stiff_pieces
from tccli.nuclei.surfaces.displacements import symmetric_basis
from tccli.nuclei.surfaces.optimiser import curved_steps, stiff_wilson
from tccli.nuclei.surfaces.surface import S, Surface
from tccli.system.point_group import PointGroup

_PROBE = 0.2  # bohr
_RIPPLE = 6e-6  # Eh from trough to crest, that the grid adds to the energy of two loose atoms
_BEYOND_A_RIPPLE = np.array([0.5, -0.5, 1.0, -1.0])  # bohr
_LOWER = 1e-6  # Eh that a probe must gain
_FIRM = 2e-3  # Eh/bohr²: ripples make no false minimum along a stiffer mode
_FREE = 1e-3  # change of a bond or an angle for each bohr, below which a motion leaves it alone


class SoftModes(NamedTuple):
    positions: Array  # where they were measured
    directions: Array  # [k, Ax], orthonormal
    curvatures: Array  # [k] in Eh/bohr²


class Survey(NamedTuple):
    lower: Array | None  # positions of less energy, if there are any
    width: float  # bohr, within which the ripples hide the minimum


def measured_soft_modes(surface: Surface[S], site: S, symbols: Sequence[str], group: PointGroup) -> SoftModes:
    """The m that keep the symmetry cost m² + m energies."""
    basis = symmetric_basis(site.positions, group)
    wilson = stiff_wilson(symbols, site.positions, stiff_pieces(symbols, site.positions)) @ basis
    values, vectors = eigh(wilson.T @ wilson)
    free = basis @ vectors[:, values < _FREE**2]
    if not (count := free.shape[1]):
        return SoftModes(site.positions, free.T, np.zeros(0))
    # The same directions for any library, so that a restart asks for the same energies.
    directions = scipy.linalg.polar(free @ free.T @ np.random.default_rng(0).normal(size=(count, len(free))).T)[0].T
    pairs = list(combinations(range(count), 2))
    probes = _PROBE * np.array([*directions, *((directions[k] + directions[l]) / np.sqrt(2) for k, l in pairs)])
    steps = curved_steps(symbols, site.positions, np.concatenate([probes, -probes]))
    rises = surface.rises(site, "soft mode", [group.averaged(step) for step in steps])
    along = np.add(*np.split(rises, 2)) / _PROBE**2
    hessian = np.diag(along[:count])
    for (k, l), mixed in zip(pairs, along[count:], strict=True):
        hessian[k, l] = hessian[l, k] = mixed - (along[k] + along[l]) / 2
    curvatures, mixing = eigh(hessian)
    return SoftModes(site.positions, mixing.T @ directions, curvatures)


def surveyed(surface: Surface[S], site: S, symbols: Sequence[str], group: PointGroup, soft: SoftModes) -> Survey:
    """On a noisy surface, a minimum may be only a ripple on a slope. Longer probes tell."""
    if not len(directions := soft.directions[soft.curvatures < _FIRM]):
        return Survey(None, 0.0)
    probes = np.concatenate([np.outer(_BEYOND_A_RIPPLE, direction) for direction in directions])
    steps = [group.averaged(step) for step in curved_steps(symbols, site.positions, probes)]
    rises = surface.rises(site, "ripple", steps)
    lower = site.positions + steps[rises.argmin()] if rises.min() < -_LOWER else None
    least_rise = rises.reshape(len(directions), -1)[:, :2].mean(axis=1).min()
    return Survey(lower, _BEYOND_A_RIPPLE[0] * np.sqrt(_RIPPLE / max(least_rise, _LOWER)))
