"""The potential along one motion. The guide relaxes many points, and the functional corrects a few of them.

The functional's gradient at such a point gives the slope, and what a relaxation of its own would still gain.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial, polynomial
from scipy.interpolate import CubicSpline

from tccli.base.arrays import Array
from tccli.nuclei.functionals.kohn_sham import KohnSham, Solved
from tccli.nuclei.motions.coordinates import Motion, Pucker
from tccli.nuclei.motions.guide import FIRM, Guide, Led, Targets
from tccli.nuclei.surfaces.surface import NoEquilibrium, longest

POINTS = 72  # of a tabulated potential
_NODES, _FEWEST_NODES = {1: 6, 2: 4}, 2  # of the functional in one period, by the periods of a turn
_STEPS = 3  # of the guide from one node to the next
_SMALL_GAIN, _SMALL_SHARE = 4e-4, 0.1  # Eh, or of the height: an estimate of so much is good enough
_MOST_CORRECTIONS, _LONGEST_CORRECTION = 8, 0.2  # and bohr
_LEAST_REACH, _BEYOND_THE_WELL = 0.75, 0.45  # bohr of a ring's amplitude
_WALL, _WIDEST = 0.08, 5.0  # Eh, and bohr within which a ring's potential must reach that


class Node(NamedTuple):
    energy: float  # above the base
    slope: float


class Potential(NamedTuple):
    start: float
    length: float  # of a turn, or from wall to wall
    values: Array  # at even steps from the start, in Eh above the base

    @property
    def places(self) -> Array:
        return self.start + self.length * np.arange(len(self.values)) / len(self.values)

    def mirrored(self) -> "Potential":
        return Potential(-self.start - self.length, self.length, np.roll(self.values[::-1], 1))


class Route(NamedTuple):
    """What the guide has found along a motion."""

    motion: Motion
    nodes: dict[float, Led]  # by their places, for the functional
    guided: Any = None  # its own potential round a turn, as a spline
    is_even: bool = False


@dataclass(frozen=True)
class Scanner:
    surface: KohnSham
    base: Solved
    guide: Guide

    def node(self, led: Led, targets: Targets, scanned: Motion | None = None) -> Node:
        """By the functional, with Newton's estimate of its own relaxation."""
        positions = led.positions
        for _ in range(_MOST_CORRECTIONS):
            site = self.surface.at(positions, self.base)
            gradient, height = self.surface.gradient(site).ravel(), site.energy - self.base.energy
            _, pull, springs = self.guide.springs(positions, targets, scanned)
            compliance, slope = np.linalg.inv(self.guide.curvature(positions) + springs), 0.0
            force = -gradient - pull
            if scanned:
                wilson = scanned.wilson(positions).ravel()
                tangent = compliance @ wilson / (wilson @ compliance @ wilson)
                slope, force = float(gradient @ tangent), force - wilson * (force @ tangent)
                height -= slope * scanned.offset(positions, targets[scanned])
            step = (compliance @ force).reshape(positions.shape)
            if (gain := float(np.vdot(force, step)) / 2) < max(_SMALL_GAIN, _SMALL_SHARE * height):
                return Node(height - gain, slope)
            positions = positions + step * min(1.0, _LONGEST_CORRECTION / longest(step))
        raise NoEquilibrium("the functional and GFN2-xTB disagree on the way")

    def _path(self, motion: Motion, targets: Array) -> list[Led]:
        """Each point starts from the one before."""
        path = [Led(self.base.positions, 0.0, 0.0)]
        for target in targets:
            led = self.guide.relaxed(path[-1].positions, {motion: target}, motion)
            path.append(led._replace(energy=led.energy + FIRM * motion.offset(led.positions, target) ** 2))
        return path

    def reached(self, motion: Motion, target: float) -> Array:
        """The guide's positions there."""
        return self._path(motion, np.linspace(0, target, 2 * _STEPS + 1)[1:])[-1].positions

    def route(self, motion: Motion, is_even: bool) -> Route:
        """Raises `NoEquilibrium`."""
        return self._across_a_ring(motion) if isinstance(motion, Pucker) else self._round(motion, is_even)

    def potential(self, route: Route) -> Potential:
        """Raises `NoEquilibrium`."""
        nodes = {at: self.node(led, {route.motion: at}, route.motion) for at, led in route.nodes.items()}
        of = _of_a_ring if isinstance(route.motion, Pucker) else _periodic
        return of(route, {0.0: Node(0.0, 0.0)} | nodes)

    def _round(self, motion: Motion, is_even: bool) -> Route:
        ahead = np.linspace(0, np.pi / motion.periods, _STEPS * _node_count(motion) // 2 + 1)
        forth = self._path(motion, ahead[1:])
        back = forth if is_even else self._path(motion, -ahead[1:])
        places, path = np.append(-ahead[:0:-1], ahead), [*back[:0:-1], *forth]
        energies, end = np.array([led.energy for led in path]), 0 if path[0].energy < path[-1].energy else len(path) - 1
        energies[[0, -1]] = energies[end]
        chosen = (*range(_STEPS, len(path) - 1, _STEPS), end)
        nodes = {places[at]: path[at] for at in chosen if places[at] > 0 or (places[at] < 0 and not is_even)}
        return Route(motion, nodes, CubicSpline(places, energies, bc_type="periodic"), is_even)

    def _across_a_ring(self, motion: Pucker) -> Route:
        wanted, nodes = motion.flat + _reach(motion) * np.linspace(-1, 1, 5), dict[float, Led]()
        for side in (wanted[wanted > 0], wanted[wanted < 0][::-1]):
            nodes |= zip(side, self._path(motion, side)[1:], strict=True)
        return Route(motion, nodes)


def _node_count(motion: Motion) -> int:
    return _NODES.get(motion.periods, _FEWEST_NODES)


def _reach(motion: Pucker) -> float:
    return max(abs(motion.flat) + _BEYOND_THE_WELL, _LEAST_REACH)


def _periodic(route: Route, nodes: dict[float, Node]) -> Potential:
    motion, led_by, half = route.motion, route.guided, np.pi / route.motion.periods
    if route.is_even:
        nodes[half] = nodes[half]._replace(slope=0.0)
        nodes |= {-at: Node(node.energy, -node.slope) for at, node in nodes.items() if 0 < at < half}
    at, (heights, slopes) = np.array(list(nodes)), np.array(list(nodes.values())).T
    grid, orders = 2 * np.pi * (np.arange(POINTS) / POINTS - 1 / 2), motion.periods * np.arange(_node_count(motion) + 1)
    correction = _smoothest(orders, at, heights - led_by(at), slopes - led_by(at, 1), grid)
    return Potential(-np.pi, 2 * np.pi, led_by(grid) + correction)


def _of_a_ring(route: Route, nodes: dict[float, Node]) -> Potential:
    """A quartic, as Laane found for small rings: J. Phys. Chem. A 104, 7715 (2000)."""
    assert isinstance(route.motion, Pucker)
    at, (heights, slopes) = np.array(list(nodes)), np.array(list(nodes.values())).T
    powers, reach = polynomial.polyvander(at, 4), _reach(route.motion)
    rows = np.vstack([powers[:, 2:], powers[:, 1:4] * [2, 3, 4] * reach / 4])  # the base is its minimum
    quartic = Polynomial([0, 0, *np.linalg.lstsq(rows, np.append(heights, slopes * reach / 4))[0]])
    roots = np.array((quartic - _WALL).roots(), complex)
    walls = roots[np.isreal(roots) & (np.abs(roots) < _WIDEST)].real.tolist()
    if len(walls) != 2 or np.prod(walls) > 0:
        raise NoEquilibrium("its potential is not that of a ring")
    start, length = min(walls), float(np.ptp(walls))
    return Potential(start, length, quartic(start + length * np.arange(POINTS) / POINTS))


def _smoothest(orders: Array, places: Array, values: Array, slopes: Array, grid: Array) -> Array:
    """On the grid, the Fourier series with these values and slopes that has the least of its high orders."""
    weights = np.maximum(orders / orders[1], 1.0) ** -2

    def waves(at: Array, derivative: int) -> Array:
        each = weights * (1j * orders) ** derivative * np.exp(1j * np.outer(at, orders))
        return np.hstack([each.real, each.imag])

    return (
        waves(grid, 0) @ np.linalg.lstsq(np.vstack([waves(places, 0), waves(places, 1)]), np.append(values, slopes))[0]
    )
