"""The part of D2h that the nuclei and the densities have. A sum takes one of each set of equal atoms or points, times
their number, and its mean over the group is then the whole.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from tccli.base.arrays import Array, added
from tccli.system.abelian import AbelianGroup, Action, images, reversals

_UNCHANGED = 1e-5  # an element of a density. Its mean over the group then takes its place


class Image(NamedTuple):
    """One operation."""

    code: int
    atoms: Array  # where each goes
    functions: Action

    @property
    def axes(self) -> Array:
        return reversals(self.code)

    def on_orbitals(self, orbitals: Array, overlap: Array) -> Array:
        """[i, j] for orbitals[m, i] that it only mixes."""
        return orbitals.T @ overlap @ self.functions.on_rows(orbitals)

    def on_halves(self, values: Array, of_orbitals: Array) -> Array:
        """values[..., m, i]"""
        return self.functions.signs[:, None] * values[..., self.functions.places, :] @ of_orbitals


@dataclass(frozen=True)
class Symmetry:
    images: list[Image]  # the identity comes first

    @classmethod
    def of_nuclei(cls, mol: Any) -> Self:
        kinds, positions = [mol.atom_symbol(atom) for atom in range(mol.natm)], mol.atom_coords()
        found = {code: images(kinds, positions, code) for code in range(8)}
        return cls([Image(code, own, Action.on_basis(mol, code)) for code, own in found.items() if own is not None])

    def kept_by(self, densities: Sequence[Array]) -> Self:
        def keeps(image: Image) -> bool:
            return all(np.abs(image.functions.on_matrix(each) - each).max() < _UNCHANGED for each in densities)

        group = self.group.subgroup(each.code for each in self.images[1:] if keeps(each))
        return type(self)([each for each in self.images if each.code in group.operations])

    @property
    def group(self) -> AbelianGroup:
        return AbelianGroup(tuple(each.code for each in self.images))

    @cached_property
    def distinct(self) -> dict[int, int]:
        """The first of each set of equal atoms, and how many it stands for."""
        firsts, counts = np.unique(np.min([each.atoms for each in self.images], axis=0), return_counts=True)
        return dict(zip(firsts.tolist(), counts.tolist(), strict=True))

    def equals_of(self, atom: int) -> Iterator[tuple[int, Image]]:
        """Each with an operation that takes it there. It is the first itself."""
        places = [int(each.atoms[atom]) for each in self.images]
        return ((place, self.images[places.index(place)]) for place in dict.fromkeys(places))

    def _mean(self, parts: Iterator[Array]) -> Array:
        return added(parts) / len(self.images)

    def of_a_matrix(self, matrix: Array) -> Array:
        return self._mean(each.functions.on_matrix(matrix) for each in self.images)

    def of_a_gradient(self, gradient: Array) -> Array:
        return self._mean(gradient[each.atoms] * each.axes for each in self.images)

    def of_a_hessian(self, blocks: Array) -> Array:
        """[A, B, x, y]"""
        return self._mean(blocks[np.ix_(e.atoms, e.atoms)] * np.outer(e.axes, e.axes) for e in self.images)

    def of_fock_changes(self, changes: Array, holes: Array, overlap: Array) -> Array:
        """[Ax, m, i]"""
        by_atom = changes.reshape(len(changes) // 3, 3, *holes.shape)
        return self._mean(
            each.on_halves(by_atom[each.atoms] * each.axes[:, None, None], each.on_orbitals(holes, overlap))
            for each in self.images
        ).reshape(changes.shape)
