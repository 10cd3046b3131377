"""Atomic centres, and where they are."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self

import numpy as np
from pyscf.data.nist import BOHR

from tccli.base.arrays import Array
from tccli.system.elements import atomic_number
from tccli.system.pseudopotential import Pseudopotential

Position = tuple[float, float, float]
Unit = Literal["angstrom", "bohr"]


@dataclass(frozen=True)
class Centre:
    """The element chooses the basis, the grid and the radii. The electrons feel the `charge`."""

    element: str
    ghost: bool = False  # it has its element's basis, and no nucleus or electrons
    mass: float | None = field(default=None, compare=False)  # a mass number, or daltons. No energy depends on it
    pseudopotential: Pseudopotential | None = None  # a ghost has its element's too, since that shapes the basis

    @property
    def atomic_number(self) -> int:
        return atomic_number(self.element)

    @property
    def replaced_electrons(self) -> int:
        return self.pseudopotential.electrons if self.pseudopotential else 0

    @property
    def charge(self) -> int:
        return 0 if self.ghost else self.atomic_number - self.replaced_electrons

    @property
    def label(self) -> str:
        """As a deck spells it."""
        name = f"ghost-{self.element}" if self.ghost else self.element
        return f"{name}@{self.mass:.12g}" if self.mass else name


class Atom(NamedTuple):
    centre: Centre
    position: Position


@dataclass(frozen=True)
class Geometry:
    atoms: tuple[Atom, ...]
    unit: Unit = "bohr"

    @classmethod
    def of(cls, centres: Iterable[Centre], coordinates: Array, unit: Unit = "bohr") -> Self:
        pairs = zip(centres, coordinates.tolist(), strict=True)
        return cls(tuple(Atom(centre, (x, y, z)) for centre, (x, y, z) in pairs), unit)

    @classmethod
    def of_one_atom(cls, element: str, pseudopotential: Pseudopotential | None = None) -> Self:
        return cls((Atom(Centre(element, pseudopotential=pseudopotential), (0.0, 0.0, 0.0)),))

    @property
    def centres(self) -> tuple[Centre, ...]:
        return tuple(atom.centre for atom in self.atoms)

    @property
    def symbols(self) -> tuple[str, ...]:
        return tuple(atom.centre.element for atom in self.atoms)

    @property
    def coordinates(self) -> Array:
        """[A, x] in bohr, whatever the unit."""
        given = np.array([atom.position for atom in self.atoms])
        return given if self.unit == "bohr" else given / BOHR

    @property
    def nuclear_charge(self) -> int:
        return sum(centre.charge for centre in self.centres)

    @property
    def nuclei(self) -> Self:
        return replace(self, atoms=tuple(atom for atom in self.atoms if not atom.centre.ghost))

    @property
    def ghosts(self) -> Self:
        return replace(self, atoms=tuple(atom for atom in self.atoms if atom.centre.ghost))

    @property
    def pseudopotentials(self) -> dict[str, Pseudopotential]:
        """By element."""
        return {centre.element: centre.pseudopotential for centre in self.centres if centre.pseudopotential}

    def with_pseudopotentials(self, by_element: Mapping[str, Pseudopotential]) -> Self:
        atoms = (Atom(replace(centre, pseudopotential=by_element.get(centre.element)), at) for centre, at in self.atoms)
        return replace(self, atoms=tuple(atoms))

    def nuclei_first(self) -> Self:
        return replace(self, atoms=self.nuclei.atoms + self.ghosts.atoms)

    def moved_to(self, coordinates: Array) -> Self:
        """The same centres at coordinates[A, x] in bohr."""
        return self.of(self.centres, coordinates)

    @property
    def text(self) -> str:
        """As a deck's `molecule`, with every digit."""
        return "; ".join(f"{centre.label} {x!r} {y!r} {z!r}" for centre, (x, y, z) in self.atoms)
