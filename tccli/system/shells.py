"""Parts of a basis of Gaussians."""

import copy
from collections.abc import Sequence

import numpy as np
from pyscf import gto

from tccli.base.arrays import Array

_VANISHED = 32.0  # α r², at which a Gaussian has fallen to 1e-14


def with_shells(mol: gto.Mole, shells: Sequence[int] | Array) -> gto.Mole:
    """Only these, in this order."""
    part = copy.copy(mol)
    part._bas = mol._bas[shells]
    return part


def reaching_shells(mol: gto.Mole, points: Array) -> Array:
    """[shell] whether it reaches any of points[g, x]. The one that comes nearest to that always counts."""
    squares = np.array([np.sum((points - nucleus) ** 2, axis=1).min() for nucleus in mol.atom_coords()])
    falls = np.array([own.min() for own in mol.bas_exps()]) * squares[mol._bas[:, gto.ATOM_OF]]
    return falls <= max(_VANISHED, falls.min())
