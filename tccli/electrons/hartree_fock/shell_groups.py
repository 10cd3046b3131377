"""A basis in groups of shells, so that whole pairs of groups can be skipped where their products vanish."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from pyscf import gto

from tccli.base.arrays import Array, boxes
from tccli.system.shells import with_shells

_TIGHT = 0.4  # least exponent of a shell that reaches no further than the atom's neighbours
_NEIGHBOURS = 3  # atoms that stay together in the order of the shells
_APART = 1e-11  # the largest overlap between two atoms' shells whose products are left out


def runs_of_shells(mol: gto.Mole, functions: float) -> list[range]:
    """Each has at most so many functions, unless one shell has more."""
    starts, edges = mol.ao_loc.tolist(), [0]
    for shell in range(1, mol.nbas):
        if starts[shell + 1] - starts[edges[-1]] > functions:
            edges.append(shell)
    return [range(*both) for both in pairwise([*edges, mol.nbas])]


@dataclass(frozen=True)
class ShellGroups:
    mol: gto.Mole  # with the wide shells before the tight ones, and those of neighbouring atoms together
    order: Array  # [m] where each of its functions stood
    pairs: list[tuple[range, range]]  # of runs of its shells that overlap. The second is never the later one

    @classmethod
    def of(cls, mol: gto.Mole, functions: float) -> Self:
        places = np.argsort(np.concatenate(boxes(mol.atom_coords(), _NEIGHBOURS)))
        is_tight = np.array([mol.bas_exp(shell).min() > _TIGHT for shell in range(mol.nbas)])
        families = places[mol._bas[:, gto.ATOM_OF]] + np.where(is_tight, mol.natm, 0)
        shells, starts = np.argsort(families, kind="stable"), mol.ao_loc
        ordered = with_shells(mol, shells)
        meet, runs = _overlapping(ordered, families[shells]), runs_of_shells(ordered, functions)
        pairs = [(a, b) for at, a in enumerate(runs) for b in runs[: at + 1] if meet[np.ix_(a, b)].any()]
        return cls(ordered, np.concatenate([np.arange(starts[at], starts[at + 1]) for at in shells]), pairs)


def _overlapping(mol: gto.Mole, families: Array) -> Array:
    """[shell, shell]. Two functions may be orthogonal by symmetry alone, so all of an atom's family count as one."""
    _, first, members = np.unique(families, return_index=True, return_inverse=True)
    starts, atoms = mol.ao_loc[first], mol._bas[first, gto.ATOM_OF]
    sizes = np.abs(mol.intor_symmetric("int1e_ovlp"))
    largest = np.maximum.reduceat(np.maximum.reduceat(sizes, starts, axis=0), starts, axis=1)
    return ((largest > _APART) | (atoms[:, None] == atoms))[np.ix_(members, members)]
