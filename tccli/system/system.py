"""The nuclei, electrons and basis of a calculation."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from pyscf import gto

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.data import table
from tccli.system.elements import ground_multiplicity, hill_formula, species_name
from tccli.system.geometry import Centre, Geometry
from tccli.system.isotopes import nuclide
from tccli.system.library import Shells, named_pseudopotential, named_shells
from tccli.system.symmetry import basis_parities, mirror_axes

# Eigenvalue of the overlap matrix below which a direction is dropped; PySCF's value.
LINEAR_DEPENDENCE = 1e-6

_OUTSIDE_A_CORE = "def2-SVP"
_OUTSIDE_A_SMALL_CORE = dict.fromkeys(("Ga", "Ge", "As", "Se", "Br", "Kr"), "cc-pVDZ-PP")  # def2 has no core there


@dataclass(frozen=True)
class System:
    geometry: Geometry  # in bohr and in the standard orientation, with the nuclei before any ghosts
    charge: int
    multiplicity: int
    basis: dict[str, Shells] = field(hash=False, repr=False)
    given_up: tuple[int, ...] = ()  # mirror planes of the nuclei that the electronic state does not have
    left_handed: bool = False  # the grids are then mirrored in x, so that enantiomers have one energy

    def __reduce__(self) -> tuple[Any, ...]:
        # Worker processes get the fields, not the cached matrices.
        return type(self), tuple(getattr(self, each.name) for each in fields(self))

    @property
    def centres(self) -> tuple[Centre, ...]:
        return self.geometry.centres

    @property
    def coordinates(self) -> Array:
        """[A, x] of every centre."""
        return self.geometry.coordinates

    @cached_property
    def nuclei(self) -> Geometry:
        return self.geometry.nuclei

    @cached_property
    def symbols(self) -> tuple[str, ...]:
        """Of the nuclei."""
        return self.nuclei.symbols

    def on_nuclei_alone(self, basis: dict[str, Shells]) -> Self:
        """With another basis, which has no functions where there is no nucleus."""
        return replace(self, geometry=self.nuclei, basis=basis)

    def suited_shells(self, name: str, symbol: str) -> Shells:
        """Those of the named basis, or the system's own if that one is made for another core."""
        cores = named_pseudopotential(name, symbol), self.geometry.pseudopotentials.get(symbol)
        is_suited = len({core.electrons if core else 0 for core in cores}) == 1
        return named_shells(name, symbol) if is_suited else self.basis[symbol]

    def in_small_basis(self, name: str) -> Self:
        """The nuclei alone. An element with a pseudopotential gets a double-zeta basis for that."""
        basis = {symbol: self.suited_shells(name, symbol) for symbol in self.elements}
        return self.on_nuclei_alone(basis | {each: self.valence_shells(each) for each in self.nuclei.pseudopotentials})

    def valence_shells(self, symbol: str) -> Shells:
        """A double-zeta basis for an element that has a pseudopotential."""
        return self.suited_shells(_OUTSIDE_A_SMALL_CORE.get(symbol, _OUTSIDE_A_CORE), symbol)

    @property
    def functions(self) -> int:
        return sum(shell_size(shell) for symbol in self.geometry.symbols for shell in self.basis[symbol])

    @property
    def is_atom(self) -> bool:
        return len(self.geometry.atoms) == 1

    @property
    def elements(self) -> list[str]:
        return list(dict.fromkeys(self.symbols))

    @property
    def name(self) -> str:
        """By which tables know it, whatever its isotopes."""
        return self._formula(self.symbols)

    @property
    def isotopic_name(self) -> str:
        return self._formula(tuple(map(nuclide, self.nuclei.centres)))

    def _formula(self, names: tuple[str, ...]) -> str:
        if len(names) == 1:
            return species_name(names[0], self.charge)
        formula = hill_formula(names)
        return species_name(f"[{formula}]" if self.charge else formula, self.charge)

    @property
    def isotopes(self) -> dict[int, str]:
        """The label of each centre that has a mass, by its place."""
        return {place: centre.label for place, centre in enumerate(self.centres) if centre.mass}

    @property
    def electrons(self) -> int:
        return self.geometry.nuclear_charge - self.charge

    @property
    def replaced_electrons(self) -> int:
        return sum(centre.replaced_electrons for centre in self.nuclei.centres)

    @property
    def electrons_by_spin(self) -> tuple[int, int]:
        beta = (self.electrons - self.multiplicity + 1) // 2
        return self.electrons - beta, beta

    @property
    def is_ground_state_atom(self) -> bool:
        if not self.is_atom:
            return False
        all_electrons = self.electrons + self.replaced_electrons
        return self.multiplicity == ground_multiplicity(self.centres[0].atomic_number, all_electrons)

    @property
    def exact_energy(self) -> float | None:
        """The non-relativistic energy, where it is known for this very state."""
        if not self.is_ground_state_atom or self.nuclei.pseudopotentials:
            return None
        if self.electrons == 1:
            return -0.5 * self.centres[0].charge ** 2
        return next((float(row["energy"]) for row in table("exact_energies") if row["species"] == self.name), None)

    @cached_property
    def mol(self) -> gto.Mole:
        # Only numbers and element symbols get here: PySCF's text parsers can call eval.
        return gto.Mole().build(
            dump_input=False,
            parse_arg=False,
            atom=[(pyscf_name(centre), position) for centre, position in self.geometry.atoms],
            unit="bohr",
            basis={pyscf_name(centre): self.basis[centre.element] for centre in self.centres},
            ecp={symbol: each.for_pyscf() for symbol, each in self.nuclei.pseudopotentials.items()},
            charge=self.charge,
            spin=self.multiplicity - 1,
            verbose=0,
        )

    @cached_property
    def mirrors(self) -> tuple[int, ...]:
        return tuple(axis for axis in mirror_axes(self.coordinates) if axis not in self.given_up)

    @cached_property
    def parities(self) -> Array:
        """[m] symmetry label of each basis function."""
        return basis_parities(self.mol, self.mirrors)

    @cached_property
    def momenta(self) -> tuple[int, ...]:
        """l of each basis function."""
        return tuple(
            shell[0]
            for symbol in self.geometry.symbols
            for shell in self.basis[symbol]
            for _ in range(shell_size(shell))
        )

    @property
    def owners(self) -> Array:
        """[m] the place of each basis function's centre."""
        sizes = [sum(map(shell_size, self.basis[symbol])) for symbol in self.geometry.symbols]
        return np.repeat(np.arange(len(sizes)), sizes)

    @cached_property
    def overlap(self) -> Array:
        return self.mol.intor_symmetric("int1e_ovlp")

    @cached_property
    def is_dependent(self) -> bool:
        """Whether the overlap matrix is singular to rounding."""
        return bool(np.linalg.eigvalsh(self.overlap)[0] < 1e-12)

    @cached_property
    def core_hamiltonian(self) -> Array:
        matrix = self.mol.intor_symmetric("int1e_kin") + self.mol.intor_symmetric("int1e_nuc")
        return matrix + self.mol.intor_symmetric("ECPscalar") if self.nuclei.pseudopotentials else matrix

    @cached_property
    def orthonormal_basis(self) -> tuple[Array, Array]:
        """X[m, p] with XᵀSX = 1, and the parity of each column. Near dependence leaves fewer columns than rows."""
        return orthonormalise(np.eye(self.mol.nao), self.parities, self.overlap)


def pyscf_name(centre: Centre) -> str:
    return f"GHOST-{centre.element}" if centre.ghost else centre.element


def shell_size(shell: list[Any]) -> int:
    return (2 * shell[0] + 1) * (len(shell[1]) - 1)


def orthonormalise(vectors: Array, parities: Array, overlap: Array) -> tuple[Array, Array]:
    """Canonical orthogonalisation within each parity."""
    columns, labels = [], []
    for parity in np.unique(parities):
        block = vectors[:, parities == parity]
        values, directions = eigh(block.T @ overlap @ block)
        kept = values > LINEAR_DEPENDENCE
        columns.append(block @ directions[:, kept] / np.sqrt(values[kept]))
        labels.append(np.full(kept.sum(), parity))
    return np.hstack(columns), np.concatenate(labels)
