"""The molecule that a SMILES string stands for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from pyscf.data.nist import BOHR

from tccli.base.arrays import Array
from tccli.base.errors import InputError
from tccli.base.text import quoted
from tccli.files.formats.geometry.reading import Reading
from tccli.files.formats.smiles.conformers import Effort, Shape
from tccli.files.formats.smiles.isomers import (
    Isomer,
    both_hands,
    enumerated,
    isomers_of,
    smiles_of,
    with_stereochemistry,
)
from tccli.files.formats.smiles.parsing import parsed
from tccli.files.formats.smiles.spin import Spin, spin_of
from tccli.files.formats.smiles.twists import Twist
from tccli.system.elements import element
from tccli.system.geometry import Centre, Geometry, Unit
from tccli.system.isotopes import with_mass

SEED = 1
UNOPTIMISED = (
    "The geometry of a SMILES string is only a force field's, which can cost tens of kJ/mol, and that has also chosen"
    " any isomer that the string leaves open. Every command but `tc som` optimises it."
)

# Past these a deck is checked at a few trial shapes, so that one too large is refused at once.
_MOST_ATOMS, _MOST_ISOMERS, _FEW_TRIALS = 32, 4, 2
_NO_SHAPE = "Check its valences, rings and stereochemistry, or give a geometry under `molecule`."


@dataclass(frozen=True, eq=False)
class Described:
    written: str
    seed: int
    molecule: Any  # RDKit's, with its hydrogens, and with only the stereochemistry that the string states
    twists: list[Twist]  # that it states
    centres: tuple[Centre, ...]
    charge: int
    spin: Spin | None  # None for an atom, which is in its ground state
    isomers: list[Isomer]  # by the force field's rising energy
    is_searched: bool  # whether they have all their conformers

    @property
    def conformers(self) -> list[Shape]:
        return self.isomers[0].conformers

    @property
    def bonds(self) -> Array:
        """[A, B]"""
        from rdkit import Chem

        return Chem.GetAdjacencyMatrix(self.molecule) > 0

    @property
    def text(self) -> str:
        """Of the force field's lowest isomer."""
        return self.text_of(self.isomers[0].molecule)

    def text_of(self, isomer: Any) -> str:
        """Canonical, unless RDKit cannot write what the string states."""
        bonds = (self.molecule.GetBondBetweenAtoms(*twist.chain[:2]) for twist in self.twists)
        return smiles_of(isomer) if all(bond.GetStereoAtoms() for bond in bonds) else self.written

    def searched(self, tick: Callable[[], None]) -> list[Isomer]:
        """With all their conformers."""
        return self.isomers if self.is_searched else _isomers(self.written, Effort(self.seed, tick=tick))

    def isomer_at(self, positions: Array) -> tuple[object, str]:
        """What tells it from the others, and its string. The positions are in ångström."""
        if len(self.isomers) == 1:
            return None, self.text
        placed = with_stereochemistry(self.molecule, positions)
        return (both_hands(placed), *(twist.holds(positions) for twist in self.isomers[0].twists)), self.text_of(placed)

    def reading(self, unit: Unit) -> Reading:
        """Of the force field's lowest conformer."""
        positions = self.conformers[0].positions / (BOHR if unit == "bohr" else 1)
        atoms = list(Geometry.of(self.centres, positions.round(8) + 0.0, unit).atoms)
        if self.spin is None:
            return Reading(atoms, "the SMILES string", {"charge": self.charge})
        has_either_hand = len(both_hands(self.isomers[0].molecule)) > len(both_hands(self.molecule))
        return Reading(
            atoms,
            "the SMILES string",
            {"charge": self.charge, "multiplicity": self.spin.multiplicity},
            other_multiplicities=self.spin.others,
            notes=("The string leaves open which enantiomer it is. Both have one energy.",) if has_either_hand else (),
            warnings=(UNOPTIMISED,),
        )


@lru_cache(maxsize=256)
def read_smiles(text: str, seed: int = SEED) -> Described:
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        molecule, twists = parsed(text)
    centres = tuple(
        with_mass(Centre(element(atom.GetSymbol())), atom.GetIsotope() or None) for atom in molecule.GetAtoms()
    )
    is_small = len(centres) <= _MOST_ATOMS and len(enumerated(molecule)) <= _MOST_ISOMERS
    isomers = _isomers(text, Effort(seed) if is_small else Effort(seed, _FEW_TRIALS))
    spin = spin_of(molecule) if len(centres) > 1 else None
    return Described(text, seed, molecule, twists, centres, Chem.GetFormalCharge(molecule), spin, isomers, is_small)


def _isomers(text: str, effort: Effort) -> list[Isomer]:
    from rdkit import rdBase

    with rdBase.BlockLogs():
        try:
            isomers = isomers_of(*parsed(text), effort)
        except InputError:
            raise
        except (ValueError, RuntimeError):  # as with a valence that no element has
            isomers = []
    if not isomers:
        raise InputError(f"RDKit finds no shape for {quoted(text)}", _NO_SHAPE)
    return isomers


def is_spelling_of(text: str, smiles: str) -> bool:
    """Whether any text is a string for the same atoms and bonds."""
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        try:
            return len({Chem.MolToSmiles(parsed(each)[0], isomericSmiles=False) for each in (text, smiles)}) == 1
        except InputError:
            return False
