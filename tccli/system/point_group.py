"""The point group of the nuclei, as operations on displacements. Positions are [A, x] in bohr, in any frame."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

import numpy as np
import scipy.linalg

from tccli.base.arrays import Array
from tccli.base.linalg import svd
from tccli.system.congruence import best_rotation

MADE_EXACT = 1e-7  # bohr, as a tolerance for a structure whose symmetry has been made exact
_EXACT = 1e-11


class Operation(NamedTuple):
    places: tuple[int, ...]  # where each atom goes
    matrix: Array  # about the mean of the positions

    @property
    def is_proper(self) -> bool:
        return bool(np.linalg.det(self.matrix) > 0)

    def __call__(self, vectors: Array) -> Array:
        """Of vectors[..., A, x] on the atoms."""
        return (vectors @ self.matrix.T)[..., np.argsort(self.places), :]


@dataclass(frozen=True)
class PointGroup:
    """A linear molecule's infinite group is stood for by its fourfold subgroup."""

    operations: tuple[Operation, ...]

    @classmethod
    def of(cls, symbols: Sequence[str], positions: Array, tolerance: float) -> Self:
        """With the operations that move no atom further than the tolerance from a like one."""
        centred = positions - positions.mean(axis=0)
        axis = svd(centred)[2][0]
        if np.linalg.norm(np.cross(centred, axis), axis=1).max() <= tolerance:
            on_axis = np.outer(centred @ axis, axis)
            return cls(tuple(_matching(symbols, on_axis, _about(axis), tolerance)))
        found = list(_matching(symbols, centred, _candidates(symbols, centred, tolerance), tolerance))
        names = {(each.places, each.is_proper) for each in found}
        if any((tuple(p[at] for at in q), a == b) not in names for (p, a), (q, b) in product(names, repeat=2)):
            return cls.of(symbols, positions, tolerance / 3)  # those at the edge of the tolerance make no group
        for _ in range(50):  # each pass brings the matrices nearer to an exact group
            found = [
                Operation(each.places, best_rotation(centred, centred[list(each.places)], np.linalg.det(each.matrix)))
                for each in found
            ]
            centred, before = cls(tuple(found)).averaged(centred), centred
            if np.abs(centred - before).max() < _EXACT / 100:
                break
        return cls(tuple(found))

    def __len__(self) -> int:
        return len(self.operations)

    def subgroup(self, keeps: Callable[[Operation], bool]) -> Self:
        return type(self)(tuple(filter(keeps, self.operations)))

    def averaged(self, vectors: Array) -> Array:
        """The totally symmetric part of vectors[..., A, x]."""
        return np.mean([operation(vectors) for operation in self.operations], axis=0)

    def symmetrised(self, positions: Array) -> Array:
        return self.averaged(positions - positions.mean(axis=0)) + positions.mean(axis=0)

    def averaged_square(self, vectors: Array) -> Array:
        """[Ax, By] the totally symmetric part of Σ_k vectors[k] vectors[k]."""
        images = np.concatenate([operation(vectors).reshape(len(vectors), -1) for operation in self.operations])
        return images.T @ images / len(self)

    def relates(self, first: Array, second: Array) -> bool:
        return any(np.abs(operation(first) - second).max() < 1e-8 for operation in self.operations)

    def symmetry_number(self, masses: Array) -> int:
        """How many orders of the atoms a rotation gives that leaves every isotope in place."""
        kept = self.subgroup(lambda each: each.is_proper and np.array_equal(masses[list(each.places)], masses))
        return len({each.places for each in kept.operations})


def _about(axis: Array) -> Iterator[Array]:
    frame = np.column_stack([scipy.linalg.null_space(axis[None]), axis])
    for order, signs in product(([0, 1, 2], [1, 0, 2]), product((1, -1), repeat=3)):
        yield frame[:, order] * signs @ frame.T


def _candidates(symbols: Sequence[str], centred: Array, tolerance: float) -> Iterator[Array]:
    """Each takes two chosen atoms to a pair like them."""

    def frame(first: int, second: int) -> Array:
        q, r = np.linalg.qr(centred[[first, second]].T)
        q = q * np.copysign(1, r.diagonal())
        return np.column_stack([q, np.cross(*q.T)])

    radii = np.linalg.norm(centred, axis=1)
    a = int(radii.argmax())
    b = int(np.linalg.norm(np.cross(centred, centred[a]), axis=1).argmax())
    alike = [
        [c for c, s in enumerate(symbols) if s == symbols[x] and abs(radii[c] - radii[x]) <= tolerance] for x in (a, b)
    ]
    for c, d in product(*alike):
        if (
            c != d
            and abs(np.linalg.norm(centred[c] - centred[d]) - np.linalg.norm(centred[a] - centred[b])) <= 2 * tolerance
        ):
            yield from (frame(c, d) * [1, 1, sign] @ frame(a, b).T for sign in (1, -1))


def _matching(
    symbols: Sequence[str], centred: Array, matrices: Iterator[Array], tolerance: float
) -> Iterator[Operation]:
    unlike = np.not_equal.outer(symbols, symbols)
    for matrix in matrices:
        distances = np.where(unlike, np.inf, np.linalg.norm((centred @ matrix.T)[:, None] - centred, axis=2))
        if distances.min(axis=1).max() <= tolerance + _EXACT:
            yield Operation(tuple(distances.argmin(axis=1).tolist()), matrix)
