"""The coordinates of wide motions. Each is zero at the structure that it was made for. Positions are [A, x] in bohr."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pyscf.data.nist import AMU2AU, HARTREE2WAVENUMBER
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.nuclei.gas.rotors import Rotor, rotors_of
from tccli.nuclei.gas.vibrations import NOISE, normal_modes
from tccli.nuclei.surfaces.constitution import rings
from tccli.nuclei.surfaces.internals import dihedrals, wrapped
from tccli.system.bonds import bonds_of
from tccli.system.geometry import Centre
from tccli.system.isotopes import mass

_SAME_PLACE = 0.35  # bohr, for an atom and the image of a like one, in a group that its neighbours distort
_SMALL_RINGS = (4, 5)  # atoms. A larger ring has its shapes in separate wells, which count as conformers
_PUCKERED = 0.28  # bohr of amplitude. Cyclopentane has 0.8
_SOFT_RING = 260.0  # cm⁻¹. A flat ring that is stiffer stays harmonic
_ACROSS = 0.7  # cosine between the softest puckering and the one that there is
_STEP = 1e-5  # bohr


@dataclass(frozen=True, eq=False)
class Motion(ABC):
    base: Array
    atoms: tuple[int, ...]  # of its axis or its ring
    periods: int  # in a whole turn, and 0 if it does not come round

    kind: ClassVar[str]

    @abstractmethod
    def offset(self, positions: Array, target: float) -> float:
        """Its value less the target."""

    def wilson(self, positions: Array) -> Array:
        """[A, x] the derivative of its value."""
        derivative, here = np.zeros_like(positions), self.offset(positions, 0.0)
        for atom, x in np.ndindex(len(self.atoms), 3):
            moved = positions.copy()
            moved[self.atoms[atom], x] += _STEP
            derivative[self.atoms[atom], x] = self.offset(moved, here) / _STEP
        return derivative

    def towards(self, positions: Array, target: float) -> Array:
        """A start for a structure with that value."""
        return positions


@dataclass(frozen=True, eq=False)
class Torsion(Motion):
    """The mean of the dihedral angles about an axis."""

    rotor: Rotor
    angles: Array  # at the base

    kind = "torsion"

    def offset(self, positions: Array, target: float) -> float:
        changes = dihedrals(positions, self.rotor.axis.quadruples)[0] - self.angles
        middle = np.angle(np.exp(1j * changes).sum())
        return float(wrapped(middle + wrapped(changes - middle).mean() - target))

    def wilson(self, positions: Array) -> Array:
        return dihedrals(positions, self.rotor.axis.quadruples)[1].mean(axis=0)

    def towards(self, positions: Array, target: float) -> Array:
        turned = _turned(positions, self.atoms, -self.offset(positions, target))
        return np.where(np.asarray(self.rotor.axis.turning)[:, None], turned, positions)


@dataclass(frozen=True, eq=False)
class Pucker(Motion):
    """A ring's amplitude in one direction, in bohr."""

    direction: complex

    kind = "pucker"

    @property
    def flat(self) -> float:
        """Its value where the ring is flat."""
        return -(puckering(self.base, self.atoms) / self.direction).real

    def offset(self, positions: Array, target: float) -> float:
        return (puckering(positions, self.atoms) / self.direction).real + self.flat - target


@dataclass(frozen=True, eq=False)
class Radius(Motion):
    """The whole amplitude of a ring, which is held while its phase turns."""

    kind = "radius"

    def offset(self, positions: Array, target: float) -> float:
        return abs(puckering(positions, self.atoms)) - abs(puckering(self.base, self.atoms)) - target


@dataclass(frozen=True, eq=False)
class Pseudorotation(Motion):
    """The phase of a ring of five, whose bulge runs round it."""

    kind = "pseudorotation"

    def offset(self, positions: Array, target: float) -> float:
        turned = puckering(positions, self.atoms) / puckering(self.base, self.atoms)
        return float(np.angle(turned * np.exp(-1j * target)))


def puckering(positions: Array, ring: Sequence[int]) -> complex:
    """q₂ e^(iφ₂) of Cremer and Pople, J. Am. Chem. Soc. 97, 1354 (1975). It is real for a ring of four."""
    centred, waves = positions[list(ring)] - positions[list(ring)].mean(axis=0), np.arange(len(ring)) / len(ring)
    first = np.exp(2j * np.pi * waves) @ centred
    normal = np.cross(first.imag, first.real)
    second = np.exp(-4j * np.pi * waves) @ centred @ normal / np.linalg.norm(normal)
    return complex(second.real / 2 if len(ring) == 4 else second * np.sqrt(2 / len(ring)))


def _turned(positions: Array, axis: Sequence[int], angle: float) -> Array:
    pivot, along = positions[axis[1]], positions[axis[1]] - positions[axis[0]]
    return Rotation.from_rotvec(angle * along / np.linalg.norm(along)).apply(positions - pivot) + pivot


def wide_motions(centres: Sequence[Centre], positions: Array, hessian: Array) -> Iterator[Motion]:
    frequencies, modes = normal_modes(positions, np.array(list(map(mass, centres))), hessian)
    quanta = np.abs(frequencies).clip(NOISE) / HARTREE2WAVENUMBER

    def amplitudes(wilson: Array) -> Array:
        """[k], whose squares add up to 1 over the force constant."""
        return np.tensordot(modes, wilson, 2) / (np.sqrt(AMU2AU) * quanta)

    for rotor in rotors_of(centres, positions):
        if rotor.is_soft(np.sum(amplitudes(rotor.wilson) ** 2)):
            angles = dihedrals(positions, rotor.axis.quadruples)[0]
            yield Torsion(positions, tuple(rotor.axis.ends), _periods(centres, positions, rotor), rotor, angles)
    every = rings(centres, bonds_of(centres, positions))
    for ring in every:
        if len(ring) in _SMALL_RINGS and all(len(set(ring) & set(other)) < 2 for other in every if other != ring):
            rows = np.array([amplitudes(Pucker(positions, ring, 0, each).wilson(positions)) for each in (1, 1j)])
            softest, bulge = eigh(rows @ rows.T)[1][:, -1], puckering(positions, ring)
            shares = (softest @ rows) ** 2
            if abs(bulge) < _PUCKERED:
                if HARTREE2WAVENUMBER * shares @ quanta < _SOFT_RING * shares.sum():
                    yield Pucker(positions, ring, 0, complex(*softest))
            elif abs((complex(*softest) / bulge).real) * abs(bulge) < _ACROSS:
                yield Pseudorotation(positions, ring, 1)
            else:
                yield Pucker(positions, ring, 0, bulge / abs(bulge))


def _periods(centres: Sequence[Centre], positions: Array, rotor: Rotor) -> int:
    """From the symmetry of either side about the axis. Isotopes have one potential."""
    elements, turning = np.array([centre.element for centre in centres]), np.asarray(rotor.axis.turning)

    def has_order(side: Array, order: int) -> bool:
        gaps = cdist(_turned(positions, list(rotor.axis.ends), 2 * np.pi / order)[side], positions[side])
        return np.where(np.equal.outer(elements[side], elements[side]), gaps, np.inf).min(axis=1).max() < _SAME_PLACE

    return math.lcm(1, *(order for side in (turning, ~turning) for order in (2, 3) if has_order(side, order)))
