"""Cis and trans, read from the string itself. RDKit forgets them in a small ring, and never knows a cumulene's."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from tccli.base.arrays import Array

_SMALLEST_WITH_TRANS = 8  # atoms in a ring, as RDKit has it


class Twist(NamedTuple):
    """About one double bond, or a straight chain of three or five."""

    chain: tuple[int, ...]  # its atoms
    outer: tuple[int, int]  # a further neighbour of each end
    is_cis: bool

    def _arms(self, positions: Array) -> tuple[Array, Array, Array]:
        """The axis, and what is left across it of the bonds to the outer atoms."""
        ends = positions[[self.chain[0], self.chain[-1]]]
        axis = (ends[1] - ends[0]) / np.linalg.norm(ends[1] - ends[0])
        first, last = (arm - (arm @ axis) * axis for arm in positions[list(self.outer)] - ends)
        return axis, first, last

    def holds(self, positions: Array) -> bool:
        _, first, last = self._arms(positions)
        return bool(first @ last > 0) == self.is_cis

    def imposed(self, molecule: Any, positions: Array) -> Array:
        """By turning one end of a cumulene, about which no force field has a potential."""
        from rdkit import Chem

        if len(self.chain) == 2 or molecule.GetBondBetweenAtoms(*self.chain[:2]).IsInRing():
            return positions
        axis, first, last = self._arms(positions)
        angle = np.arctan2(np.cross(last, first) @ axis, last @ first) + (0.0 if self.is_cis else np.pi)
        steps, pivot = Chem.GetDistanceMatrix(molecule), positions[self.chain[-1]]
        turned = Rotation.from_rotvec(angle * axis).apply(positions - pivot) + pivot
        return np.where((steps[self.chain[-1]] < steps[self.chain[-2]])[:, None], turned, positions)


def _chains(molecule: Any) -> Iterator[tuple[int, ...]]:
    """Each run of an odd number of double bonds."""

    def doubly_bound(index: int) -> list[int]:
        bonds = molecule.GetAtomWithIdx(index).GetBonds()
        return [bond.GetOtherAtomIdx(index) for bond in bonds if bond.GetBondTypeAsDouble() == 2]

    def is_inner(index: int) -> bool:
        return molecule.GetAtomWithIdx(index).GetDegree() == len(doubly_bound(index)) == 2

    for start in (index for index in range(molecule.GetNumAtoms()) if not is_inner(index)):
        for second in doubly_bound(start):
            chain = [start, second]
            while is_inner(chain[-1]):
                chain += [each for each in doubly_bound(chain[-1]) if each != chain[-2]]
            if len(chain) % 2 == 0 and start < chain[-1]:
                yield tuple(chain)


def stated_twists(molecule: Any) -> list[Twist]:
    """Of a molecule that still has the slashes of its string."""
    from rdkit import Chem

    def marked(end: int) -> tuple[int, bool] | None:
        """A neighbour, and whether it is drawn above."""
        for bond in molecule.GetAtomWithIdx(end).GetBonds():
            if bond.GetBondDir() in (Chem.BondDir.ENDUPRIGHT, Chem.BondDir.ENDDOWNRIGHT):
                rises = bond.GetBondDir() == Chem.BondDir.ENDUPRIGHT
                return bond.GetOtherAtomIdx(end), rises == (bond.GetBeginAtomIdx() == end)
        return None

    chains = list(_chains(molecule))
    ends, twists = {end for chain in chains for end in (chain[0], chain[-1])}, []
    for chain in chains:
        first, last = marked(chain[0]), marked(chain[-1])
        # Between two other double bonds, the slashes of a small ring are theirs.
        if first and last and not ({first[0], last[0]} <= ends and _is_in_a_small_ring(molecule, chain)):
            twists.append(Twist(chain, (first[0], last[0]), first[1] == last[1]))
    return twists


def _is_in_a_small_ring(molecule: Any, chain: tuple[int, ...]) -> bool:
    from rdkit import Chem

    return any(
        len(ring) < _SMALLEST_WITH_TRANS and set(chain) <= set(ring) for ring in Chem.GetSSSR(Chem.Mol(molecule))
    )


def open_cumulenes(molecule: Any, stated: list[Twist]) -> list[Twist]:
    """The cis form of each that has two, in a molecule with its hydrogens."""
    from rdkit import Chem

    ranks, found = Chem.CanonicalRankAtoms(molecule, breakTies=False), []
    for chain in set(_chains(molecule)) - {twist.chain for twist in stated}:
        first, last = (
            [each.GetIdx() for each in molecule.GetAtomWithIdx(end).GetNeighbors() if each.GetIdx() not in chain]
            for end in (chain[0], chain[-1])
        )
        if len(chain) > 2 and all(0 < len(own) == len({ranks[each] for each in own}) for own in (first, last)):
            found.append(Twist(chain, (first[0], last[0]), True))
    return sorted(found)


def with_twists(molecule: Any, twists: tuple[Twist, ...]) -> Any:
    """A copy whose embedding knows those of single double bonds."""
    from rdkit import Chem

    copy = Chem.Mol(molecule)
    for twist in twists:
        bond = copy.GetBondBetweenAtoms(*twist.chain[:2])
        if len(twist.chain) == 2 and bond.GetStereo() == Chem.BondStereo.STEREONONE:
            bond.SetStereoAtoms(*(twist.outer if bond.GetBeginAtomIdx() == twist.chain[0] else twist.outer[::-1]))
            bond.SetStereo(Chem.BondStereo.STEREOCIS if twist.is_cis else Chem.BondStereo.STEREOTRANS)
    return copy
