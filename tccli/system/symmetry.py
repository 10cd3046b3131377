"""Mirror planes that hold every nucleus: three for an atom, two for a linear molecule, one for a planar one.

Each basis function and orbital is even or odd in each such plane. Its *parity* has bit k set if it is odd in
coordinate k, so the parity of a product is the exclusive or. An integral of an odd product vanishes, and an even
one needs only the points on one side of each plane.
"""

import numpy as np
from pyscf import gto

from tccli.base.arrays import Array

_FLAT = 1e-6  # bohr


def standard_orientation(charges: Array, positions: Array) -> tuple[Array, bool]:
    """Positions[A, x] in a frame that the nuclei fix, so that grids turn with the molecule.

    A linear molecule lies along z and a planar one in the plane x = 0. The change is a proper rotation: where the
    nuclei fix a left-handed frame, x is reversed, and the second result says so.
    """
    centred = positions - charges @ positions / charges.sum()
    distances = np.linalg.norm(centred[:, None] - centred, axis=2)
    surroundings = np.exp(-distances / 4) @ charges
    axes: list[Array] = []
    rest = centred
    for _ in range(3):
        lengths = np.linalg.norm(rest, axis=1)
        if lengths.max() < _FLAT:
            break
        # The keys do not depend on the frame or the order of the atoms; atoms that tie are equivalent.
        keys = [*np.round(np.array(axes).reshape(-1, 3) @ centred.T, 6), surroundings.round(6), lengths.round(6)]
        leader = np.lexsort(keys)[-1]
        axes.append(rest[leader] / lengths[leader])
        rest = rest - np.outer(rest @ axes[-1], axes[-1])
    if left_handed := len(axes) == 3 and bool(np.linalg.det(axes[::-1]) < 0):
        axes[2] = -axes[2]
    oriented = np.zeros_like(positions)
    for column, axis in zip((2, 1, 0), axes, strict=False):
        oriented[:, column] = centred @ axis
    return oriented.round(12) + 0.0, left_handed


def mirror_axes(positions: Array) -> tuple[int, ...]:
    return tuple(axis for axis in range(3) if not positions[:, axis].any())


def harmonic_parities(l: int) -> Array:
    """[2l + 1] parities of PySCF's real spherical harmonics in all three planes."""
    powers = np.array([(x, y, l - x - y) for x in range(l, -1, -1) for y in range(l - x, -1, -1)])
    leading_monomial = np.abs(gto.cart2sph(l)).argmax(axis=0)
    return powers[leading_monomial] % 2 @ [1, 2, 4]


def basis_parities(mol: gto.Mole, mirrors: tuple[int, ...]) -> Array:
    shells = [np.tile(harmonic_parities(mol.bas_angular(shell)), mol.bas_nctr(shell)) for shell in range(mol.nbas)]
    return np.concatenate(shells) & sum(1 << axis for axis in mirrors)
