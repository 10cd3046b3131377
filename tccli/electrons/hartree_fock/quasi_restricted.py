"""A determinant of pure spin from an unrestricted one: Neese, J. Am. Chem. Soc. 128, 10213 (2006).

Both spins fill the natural orbitals of the unrestricted density, from the most occupied on. Coupled cluster from there
is nearly that from ROHF, and does not have to undo a spin contamination.
"""

from dataclasses import replace

import numpy as np

from tccli.base.arrays import Array
from tccli.base.linalg import eigh
from tccli.electrons.hartree_fock.solvers import HartreeFock, Solvers
from tccli.system.orbitals import Determinant, corresponding_orbitals

# The least overlap of a beta orbital with the alpha ones. Below it a pair has come apart.
PAIRED = 0.7
_FADING = (0.505, 0.75)  # of the widest angle. Beside a pair that is wholly apart, the first is that overlap
_NO_ANGLE = 1e-12


def are_spins_paired(determinant: Determinant, overlap: Array) -> bool:
    alpha, beta = (o.holes for o in determinant)
    return bool(np.linalg.svdvals(alpha.T @ overlap @ beta).min() > PAIRED)


def quasi_restricted(solvers: Solvers, determinant: Determinant) -> HartreeFock:
    """Each spin's Fock matrix is diagonal among its occupied orbitals and among its virtual ones."""
    alpha, beta = determinant
    shared = alpha.right.T @ solvers.system.overlap @ beta.holes
    density = shared @ shared.T  # over the alpha orbitals
    density[np.diag_indices(alpha.occupied)] += 1
    natural, occupations = np.empty_like(alpha.right), np.empty(alpha.count)
    for parity in np.unique(alpha.parities):
        own = alpha.parities == parity
        occupations[own], vectors = eigh(density[np.ix_(own, own)])
        natural[:, own] = alpha.right[:, own] @ vectors
    order = np.argsort(-occupations, kind="stable")
    natural, parities = natural[:, order], alpha.parities[order]
    pure = solvers.canonical(tuple(replace(o, left=natural, right=natural, parities=parities) for o in determinant))[0]
    return HartreeFock(solvers.energy(pure), True, pure)


def with_only_bonds_broken(solvers: Solvers, determinant: Determinant) -> HartreeFock:
    """The pairs that have come apart stay so, and the others are restricted as they are in the separate fragments.

    A pair is cos θ g ± sin θ u. Its θ fades out smoothly as it falls to half of the widest, which is at most 45°.
    """
    overlap, result = solvers.system.overlap, []
    pairs = []
    for parity in np.unique(determinant[0].parities):
        alpha, beta = (o.holes[:, o.parities[: o.occupied] == parity] for o in determinant)
        pairs.append((parity, *corresponding_orbitals(alpha, beta, overlap)))
    is_crossed = any(beta.shape[1] > alpha.shape[1] for _, alpha, beta, _ in pairs)  # a pair of two symmetries
    widest = np.pi / 2 if is_crossed else np.arccos(min(overlaps.min(initial=1.0) for *_, overlaps in pairs))
    for _, alpha, beta, overlaps in pairs:
        paired, angles = slice(len(overlaps)), np.arccos(overlaps.clip(max=1.0))  # 2θ
        share = np.interp(angles, widest * np.array(_FADING), (0.0, 1.0))
        kept = angles * share**2 * (3 - 2 * share)
        even = (alpha[:, paired] + beta[:, paired]) / (2 * np.cos(angles / 2))
        odd = (alpha[:, paired] - beta[:, paired]) / (2 * np.sin(angles / 2).clip(_NO_ANGLE))
        alpha[:, paired], beta[:, paired] = (
            np.cos(kept / 2) * even + sign * np.sin(kept / 2) * odd for sign in (1, -1)
        )
    for spin, o in enumerate(determinant):
        orbitals = np.empty_like(o.right)
        for parity, *by_spin, _ in pairs:
            own = o.right[:, o.parities == parity]  # the occupied ones first
            orbitals[:, o.parities == parity] = own @ np.linalg.qr(own.T @ overlap @ by_spin[spin], "complete")[0]
        result.append(replace(o, left=orbitals, right=orbitals))
    broken = solvers.canonical(tuple(result))[0]
    return HartreeFock(solvers.energy(broken), True, broken)
