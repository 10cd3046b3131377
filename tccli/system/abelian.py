"""D2h and its subgroups: the operations that reverse some of the three coordinates.

An *operation* has bit k set if it reverses coordinate k. A function's *label* stands for its irrep: bit b is set if it
is odd under generator b of the group. So the label of a product is the exclusive or, as with the parities of
`symmetry.py`, and orbitals carry their labels in the place of those.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse
from pyscf import gto

from tccli.base.arrays import Array
from tccli.system.geometry import Geometry
from tccli.system.symmetry import basis_parities

AXES = (0, 1, 2)
SKEW = np.array([0.83, 0.47, 0.29])  # a direction that no element of symmetry is likely to hold or to face
_OPERATIONS = range(8)
_SAME_PLACE = 1e-9  # bohr
# By the numbers of mirror planes, twofold axes and centres of inversion.
_NAMES = {
    (0, 0, 0): "C1",
    (1, 0, 0): "Cs",
    (0, 1, 0): "C2",
    (0, 0, 1): "Ci",
    (2, 1, 0): "C2v",
    (1, 1, 1): "C2h",
    (0, 3, 0): "D2",
    (3, 3, 1): "D2h",
}


def reversals(operation: int) -> Array:
    """[x] the factor of each coordinate."""
    return np.array([-1.0 if operation >> axis & 1 else 1.0 for axis in AXES])


def characters(parities: Array, operation: int) -> Array:
    """±1 for functions that are odd in the coordinates whose bits are set."""
    return 1 - 2 * (np.sum([(parities & operation) >> axis & 1 for axis in AXES], axis=0) % 2)


def centre_kinds(geometry: Geometry) -> list[str]:
    """Equal for centres that an operation may exchange. No energy depends on the isotope."""
    return [f"{centre.element} {centre.charge}" for centre in geometry.centres]


def images(kinds: Sequence[str], positions: Array, operation: int) -> Array | None:
    """Where each centre goes, or None if this is no symmetry of theirs."""
    distances = np.linalg.norm((positions * reversals(operation))[:, None] - positions, axis=2)
    places = distances.argmin(axis=1)
    is_alike = all(kind == kinds[place] for kind, place in zip(kinds, places, strict=True))
    return places if is_alike and distances.min(axis=1).max() < _SAME_PLACE else None


class Action(NamedTuple):
    """What an operation does to a set of functions: number m becomes signs[m] times number places[m]."""

    places: Array
    signs: Array

    @classmethod
    def on_basis(cls, mol: gto.Mole, operation: int) -> Self:
        atoms = images([mol.atom_symbol(atom) for atom in range(mol.natm)], mol.atom_coords(), operation)
        assert atoms is not None
        edges = mol.aoslice_by_atom()[:, 2:]
        places = np.concatenate([np.arange(*edges[atom]) for atom in atoms])
        return cls(places, characters(basis_parities(mol, AXES), operation))

    def among(self, members: Array) -> Self:
        """For the functions of a mask, which the operation does not mix with the rest."""
        return type(self)((np.cumsum(members) - 1)[self.places[members]], self.signs[members])

    def on_rows(self, values: Array) -> Array:
        return (self.signs * values[self.places].T).T

    def on_matrix(self, matrix: Array) -> Array:
        return np.outer(self.signs, self.signs) * matrix[np.ix_(self.places, self.places)]


@dataclass(frozen=True)
class AbelianGroup:
    operations: tuple[int, ...] = (0,)

    @classmethod
    def of(cls, geometry: Geometry) -> Self:
        """In the frame that the geometry has."""
        kinds, positions = centre_kinds(geometry), geometry.coordinates
        return cls(tuple(each for each in _OPERATIONS if images(kinds, positions, each) is not None))

    def __len__(self) -> int:
        return len(self.operations)

    @property
    def name(self) -> str:
        reversed_axes = [operation.bit_count() for operation in self.operations]
        return _NAMES[reversed_axes.count(1), reversed_axes.count(2), reversed_axes.count(3)]

    @cached_property
    def generators(self) -> tuple[int, ...]:
        found: list[int] = []
        reached = {0}
        for operation in self.operations:
            if operation not in reached:
                found.append(operation)
                reached |= {operation ^ each for each in reached}
        return tuple(found)

    def subgroup(self, kept: Iterable[int]) -> Self:
        """As large as can be made of these operations, the earlier ones first."""
        allowed, reached = {0, *kept}, {0}
        for operation in self.operations:
            if (wider := reached | {operation ^ each for each in reached}) <= allowed:
                reached = wider
        return type(self)(tuple(sorted(reached)))

    def labels(self, parities: Array) -> Array:
        """Of functions about the origin that are odd in the coordinates whose bits are set."""
        labels = np.zeros(np.shape(parities), int)
        for bit, generator in enumerate(self.generators):
            labels[characters(parities, generator) < 0] += 1 << bit
        return labels

    def adapted(self, mol: gto.Mole) -> tuple[scipy.sparse.csr_array, Array]:
        """The orthogonal matrix [combination, m] to symmetry-adapted functions, and their parities, which rise.

        A combination transforms as a function about the origin with its parity does, also in any subgroup.
        """
        actions = [Action.on_basis(mol, operation) for operation in self.operations]
        places, signs = (np.array(each) for each in zip(*actions, strict=True))
        first = np.flatnonzero(places.min(axis=0) == np.arange(mol.nao))  # one of each set that the group mixes
        rows = np.broadcast_to(np.arange(len(first)), (len(self), len(first)))
        blocks, parities = [], []
        for parity in np.sort(np.unique(self.labels(np.arange(8)), return_index=True)[1]):
            weights = np.array([characters(parity, operation) for operation in self.operations], float)
            entries = (weights[:, None] * signs[:, first]).ravel(), (rows.ravel(), places[:, first].ravel())
            projected = scipy.sparse.csr_array(entries, shape=(len(first), mol.nao))
            norms = np.sqrt((projected**2).sum(axis=1))
            present = np.flatnonzero(norms)
            blocks.append(projected[present].multiply(1 / norms[present, None]))
            parities += [parity] * len(present)
        return scipy.sparse.csr_array(scipy.sparse.vstack(blocks)), np.array(parities)

    def folded(self, points: Array) -> Array:
        """For points[g, x] that the group maps onto each other: how many each stands for, and 0 for all but one."""
        leads = np.array([(points - points * reversals(operation)) @ SKEW for operation in self.operations])
        staying = np.count_nonzero(np.abs(leads) <= _SAME_PLACE, axis=0)
        return np.where(leads.min(axis=0) >= -_SAME_PLACE, len(self) / staying, 0.0)
